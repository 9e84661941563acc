"""One invented recording, laid out as each monitor or recorder exports it.

No two samples are equal, so a value that was read tells which sample it is.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path

import numpy as np

BEGAN = datetime(2024, 3, 4, 23, 59, 55)  # a date with two readings, and just before midnight
SECONDS = 12


def eeg(rate, seconds=SECONDS, seed=0):
    """In µV, in steps of 0.05."""
    count = round(rate * seconds)
    return (np.random.default_rng(seed).permutation(count) - count // 2) / 20


def gas(second):
    return np.round(1 + np.floor(second) / 100, 2)


def bis(second):
    return 80 - np.floor(second) / 2


def stamp(second, form="%d-%m-%Y %H:%M:%S.%f"):
    text = (BEGAN + timedelta(seconds=float(second))).strftime(form)
    return text[:-3] if form.endswith("f") else text


def told(recording):
    """What was said in passing, and is no warning."""
    return " ".join(map(str, recording.notes.remarks))


def save(path, lines, encoding="utf-8"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes("".join(f"{line}\r\n" for line in lines).encode(encoding))
    return path


SPA_BLOCK = ("SR12", "SEF08", "MEDFRQ08", "BISBIT00", "DB13U01", "SQI10", "ARTF2", "ST")


def spa(folder, seconds=range(SECONDS), blocks=("Ch 1", "Ch 2", "Ch12"), stem="L03042359"):
    """The BIS of the second block is missing, and that of a fourth is 10 lower."""
    rows = [
        ["S_HDR3", "VISTA", "3.50", *[c for b in blocks for c in (b, *[""] * 7)]],
        ["Time", "SpSmooth", "PIC_ID", *SPA_BLOCK * len(blocks)],
    ]
    for second in seconds:
        rows.append([stamp(second, "%m/%d/%Y %H:%M:%S"), 3, 27])
        for value in (bis(second), -3276.8, bis(second), bis(second) - 10)[: len(blocks)]:
            sef = 20 - second / 4 if value > 0 else -327.7
            rows[-1] += [0.0, sef, 5.0, "201c", value, 90.0, "0200810c", 0]
    lines = [f"{row[0]:<19}|" + "".join(f"{cell!s:>8}|" for cell in row[1:]) for row in rows]
    return save(folder / f"{stem}.spa", lines)


def bis_export(folder, channels=2, gain=0.05, offset=-3000, stem="L03042359", seconds=SECONDS):
    """The raw EEG, its side files, and a .spa that begins 3 s before it."""
    spa(folder, range(-3, seconds), stem=stem)
    save(folder / f"{stem}.t_a", [stamp(0, "%m/%d/%Y %H:%M:%S")])
    header = bytearray(2048)
    header[186:188] = np.int16(128).tobytes()
    header[702 : 702 + 4 * channels] = np.full(channels, gain, "<f4").tobytes()
    header[766 : 766 + 4 * channels] = np.full(channels, offset, "<f4").tobytes()
    (folder / f"{stem}.h_a").write_bytes(header)
    samples = np.stack([eeg(128, seconds, seed) for seed in range(channels)], axis=1)
    path = folder / f"{stem}.r{channels}a"
    path.write_bytes(np.rint(samples / gain + offset).astype("<i2").tobytes())
    return path


def eeg_analyzer(folder, samples=None, period=3.0):
    rows = (eeg(128) if samples is None else samples).reshape(-1, 16)
    lines = ["\t".join(["Ch", "Time", *[f"ch[{at}]" for at in range(16)]])]
    for at, row in enumerate(rows):
        lines.append("\t".join(["ch1:", stamp(at // 24 * period, "%H:%M:%S"), *map(str, row)]))
    return save(folder / "case.tsv", lines)


def vscapture_bis(folder, name="EEG1WaveExport.csv", seed=0):
    rows = enumerate(eeg(128, seed=seed))
    lines = [f"{stamp(at // 16 / 8)},{round(at * 0.008, 3)},{value}," for at, value in rows]
    return save(folder / name, lines, "utf-8-sig")


def vscapture_philips(folder, lost=()):
    lines = []
    for at, value in enumerate(eeg(125)):
        if (packet := at // 32) not in lost:
            second, ticks = packet * 0.256, 1_000_000 + packet * 2048
            lines.append(f"{stamp(second)},{ticks},{stamp(second + 0.4)},{value},")
    return save(folder / "NOM_EEG_ELEC_POTL_CRTXWaveExport.csv", lines, "utf-8-sig")


def vscapture_ge(folder, name="DRI_WF_ENT_100WaveExport.csv", samples=None, form="%H:%M:%S"):
    """The time has no date and whole seconds, in the form that the computer is set to."""
    rows = enumerate(eeg(100) if samples is None else samples)
    lines = [f"{stamp(at // 100, form)},{value:g}," for at, value in rows]
    return save(folder / name, lines, "utf-8-sig")


PHILIPS = "Time,RelativeTime,NOM_PRESS_BLD_NONINV_SYS,NOM_CONC_AWAY_SEVOFL_ET,NOM_CONC_AWAY_O2_ET"


def philips_row(second):
    return f"{stamp(second)},{8000 * second},110,{gas(second)},45"


def philips_numerics(folder, seconds=SECONDS):
    lines = [PHILIPS, *map(philips_row, range(seconds))]
    return save(folder / "MPDataExport.csv", lines, "utf-8-sig")


def philips_values(folder):
    lines = [
        f"{stamp(second)},{8000 * second},{stamp(second + 0.4)},{name},{value}"
        for second in range(SECONDS)
        for name, value in (
            ("NOM_CONC_AWAY_O2_ET", 45),
            ("NOM_CONC_AWAY_SEVOFL_ET", gas(second)),
            ("NOM_EEG_BISPECTRAL_INDEX", bis(second)),
        )
    ]
    return save(folder / "MPDataExport.csv", lines, "utf-8-sig")


def ge_numerics(folder, agents=("SEV",) * SECONDS):
    lines = ["Time,ECG_HR,AA_ET,AA_FI,Agent_AA,BIS,BIS_SQI"]
    lines += [f"{stamp(s)},70,{gas(s)},2.5,{agent},{bis(s)},95" for s, agent in enumerate(agents)]
    return save(folder / "S5DataExport.csv", lines, "utf-8-sig")


def ge_old_numerics(folder):
    lines = ["VitalSignsCaptureWave v1.005", "Datex AS3 Monitor"]
    lines += ["Date,Time,ETCO2(mmHg),AA ET, AA FI, AA MAC SUM, AA, O2 FI, BIS, BIS SQI"]
    for s in range(SECONDS):
        when = stamp(s, "%d.%m.%Y,%H:%M:%S")
        lines.append(f"{when},35,0,160,{gas(s)},2.5,0.8,SEV,45.0,{bis(s)},95,")
    return save(folder / "AS3DataExport.csv", lines, "utf-8-sig")


def bis_numerics(folder):
    lines = ["Time,BSR,SEF95,BIS,TPOWER,EMG_LOW,SQI"]
    lines += [f"{stamp(s)},0.0,15.00,{bis(s)},60.00,30.00,90.0" for s in range(SECONDS)]
    return save(folder / "Numerics1BISDataExport.csv", lines, "utf-8-sig")


def draeger_numerics(folder):
    lines = ["Time,InspSevofluranePct,ExpSevofluranePct,ExpO2"]
    lines += [f"{stamp(s)},2.5,{gas(s)},45" for s in range(SECONDS)]
    return save(folder / "DrgVentMeasuredCP1DataExport.csv", lines, "utf-8-sig")


def queensland(folder, seconds=range(SECONDS), part=1, waves_last=False):
    counts = "Num Patient Alarms,Num Technical Alarms"
    order = "{1},{0}" if waves_last else "{0},{1}"
    lines = ["Time,RelativeTimeMilliseconds,Clock,etDES,etSEV,BIS," + order.format("EEG", counts)]
    for at, value in enumerate(eeg(100)):
        if (second := at // 100) in seconds:
            time = f"00:00:{second:02}_{at % 100 * 10:03},{at * 10},13:54"
            alarms = ["APNEA", "ECG LEADS OFF"][: at % 3]
            rest = order.format(value, f"{len(alarms)},0")
            lines.append(",".join([f"{time},,{gas(second)},{bis(second)},{rest}", *alarms]))
    return save(folder / f"uq_vsd_case01_fulldata_{part:02}.csv", lines)


def vitaldb_track(folder, samples=None):
    samples = eeg(128) if samples is None else samples
    times = {0: "0", 1: "0.0078125", len(samples) - 1: f"{(len(samples) - 1) / 128:.6g}"}
    rows = [f"{times.get(at, '')},{'' if np.isnan(v) else v}" for at, v in enumerate(samples)]
    return save(folder / "track.csv", ["Time,BIS/EEG1_WAV", *rows])


def labchart_block(samples, start=0, unit="mV"):
    day = (BEGAN - datetime(1899, 12, 30)) / timedelta(days=1) + start / 86_400
    lines = ["Interval=\t0.01 s", f"ExcelDateTime=\t{day:.16e}\t{stamp(start, '%x %H:%M:%S.%f')}"]
    lines += ["TimeFormat=\tStartOfBlock", "DateFormat=\t", "ChannelTitle=\tEEG\tconcentration"]
    lines += [f"Range=\t2.000 {unit}\t10.000 V", "UnitName=\t*\t%"]
    for at, value in enumerate(samples * {"mV": 1e-3, "µV": 1}[unit]):
        comment = "\t#* incision" if at == 300 else ""
        lines.append(f"{at / 100:g}\t{value:.5f}\t{gas(start + at / 100)}{comment}")
    return lines


def labchart_text(folder):
    return save(folder / "case.txt", labchart_block(eeg(100)))


def labchart_variables(blocks):
    """Blocks as (start, samples of the EEG). A second channel holds the gas at 1 Hz."""
    parts = [
        part for start, x in blocks for part in (x / 1e6, gas(start + np.arange(len(x) // 100)))
    ]
    ends = np.cumsum([len(part) for part in parts], dtype=float)
    day = BEGAN.toordinal() + 366 + (86_400 - 5) / 86_400
    return {
        "data": np.concatenate(parts)[None],
        "datastart": np.append(1, ends[:-1] + 1).reshape(-1, 2).T,
        "dataend": ends.reshape(-1, 2).T,
        "samplerate": np.tile([[100.0], [1.0]], len(blocks)),
        "titles": ["EEG          ", "concentration"],
        "unittext": ["V", "%"],
        "unittextmap": np.tile([[1.0], [2.0]], len(blocks)),
        "blocktimes": np.array([[day + start / 86_400 for start, _ in blocks]]),
    }


def save_mat(folder, variables):
    import scipy.io

    scipy.io.savemat(folder / "case.mat", variables)
    return folder / "case.mat"


def labchart_mat(folder):
    return save_mat(folder, labchart_variables([(0, eeg(100))]))


def biopac_text(folder, timed=True):
    samples = eeg(100)
    lines = ["case.acq", "10 msec/sample", "2 channels", "EEG", "microV", "concentration", "%"]
    rows = [("sec", "CH1", "CH2"), ("", len(samples), len(samples))]
    rows += [(at / 100, value, gas(at / 100)) for at, value in enumerate(samples)]
    lines += ["".join(f"{cell}\t" for cell in row[not timed :]) for row in rows]
    return save(folder / "case.txt", lines)


def biopac_mat(folder):
    data = np.stack([eeg(100) / 1000, gas(np.arange(100 * SECONDS) / 100)], axis=1)
    labels, units = ["EEG          ", "concentration"], ["mV", "% "]
    variables = {"data": data, "isi": 10.0, "isi_units": "ms", "labels": labels, "units": units}
    return save_mat(folder, variables | {"start_sample": 0.0})


def openbci(folder, has_names=True):
    lines = ["%OpenBCI Raw EXG Data", "%Number of channels = 1", "%Sample Rate = 250 Hz"]
    lines += ["Sample Index, EXG Channel 0, Accel Channel 0, Timestamp, Other"] * has_names
    for at, value in enumerate(eeg(250)):
        time = 1_709_596_795 + at // 8 * 0.032
        end = f"{time:.3f}, 0.0" if has_names else f"{time * 1000:.0f}"
        lines.append(f"{at % 256}, {value}, 0.0, {end}")
    return save(folder / "OpenBCI-RAW.txt", lines)


def wfdb_record(folder):
    """Written by hand: 128 samples of EEG and one of gas in each frame of a second."""
    frames = np.column_stack([eeg(128).reshape(-1, 128) * 20, gas(np.arange(SECONDS)) * 100 + 7])
    (folder / "case.dat").write_bytes(np.rint(frames).astype("<i2").tobytes())
    lines = [f"case 2 1 {SECONDS} {stamp(0, '%H:%M:%S %d/%m/%Y')}"]
    lines += ["case.dat 16x128 20/uV 16 0 0 0 0 EEG", "case.dat 16 100(7)/% 16 0 0 0 0 etSEV"]
    return save(folder / "case.hea", lines)


def npy(folder):
    np.save(folder / "case.npy", eeg(128))
    return folder / "case.npy"


def npz(folder):
    time = np.arange(float(SECONDS))
    np.savez_compressed(folder / "case.npz", eeg=eeg(128), fs=128, time=time, bis=bis(time))
    return folder / "case.npz"


GAS, BIS = {"concentration": gas}, {"bis": bis}


@dataclass(frozen=True)
class Kind:
    write: Callable[[Path], Path]
    rate: int | None = None  # None: it holds no EEG
    trends: dict = field(default_factory=dict)  # each as a function of the second
    delimiter: str | None = None  # None: it is not text
    has_clock: bool = True
    slack: float = 0.001  # seconds by which its stamps or counts leave a sample's time open
    settings: dict = field(default_factory=dict)


KINDS = {
    "r2a": Kind(bis_export, 128, BIS),
    "r4a": Kind(partial(bis_export, channels=4), 128, BIS),
    "spa": Kind(spa, None, BIS, "|"),
    "eeg_analyzer": Kind(eeg_analyzer, 128, {}, "\t", slack=3),
    "vscapture_bis": Kind(vscapture_bis, 128, {}, ",", slack=0.4),
    "vscapture_philips": Kind(vscapture_philips, 125, {}, ",", slack=0.256),
    "vscapture_ge": Kind(vscapture_ge, 100, {}, ",", slack=1),
    "philips_numerics": Kind(philips_numerics, None, GAS, ","),
    "philips_values": Kind(philips_values, None, GAS | BIS, ","),
    "ge_numerics": Kind(ge_numerics, None, GAS | BIS, ","),
    "ge_old_numerics": Kind(ge_old_numerics, None, GAS | BIS, ","),
    "bis_numerics": Kind(bis_numerics, None, BIS, ","),
    "draeger_numerics": Kind(draeger_numerics, None, GAS, ","),
    "queensland": Kind(queensland, 100, GAS | BIS, ",", False),
    "queensland_waves_last": Kind(partial(queensland, waves_last=True), 100, GAS, ",", False),
    "vitaldb_track": Kind(vitaldb_track, 128, {}, ",", False, slack=0.008),
    "labchart_text": Kind(labchart_text, 100, GAS, "\t"),
    "labchart_mat": Kind(labchart_mat, 100, GAS),
    "biopac_text": Kind(biopac_text, 100, GAS, "\t", False),
    "biopac_untimed": Kind(partial(biopac_text, timed=False), 100, GAS, "\t", False, slack=0.011),
    "biopac_mat": Kind(biopac_mat, 100, GAS, has_clock=False),
    "openbci": Kind(openbci, 250, {}, ",", False, slack=0.8),
    "openbci_old": Kind(partial(openbci, has_names=False), 250, {}, ",", False, slack=0.8),
    "wfdb": Kind(wfdb_record, 128, GAS),
    "npy": Kind(npy, 128, has_clock=False, settings={"rate": 128}),
    "npz": Kind(npz, 128, BIS, has_clock=False),
}
