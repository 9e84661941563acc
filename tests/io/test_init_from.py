import csv

import monitor_writers as write
import numpy as np
import pytest
import yaml
from numpy.testing import assert_allclose

from apensweep.cli.init import init
from apensweep.config.load import load_config
from apensweep.errors import InputError
from apensweep.io.characteristics import Covariates, covariates
from apensweep.io.discovery.contents import FileContents, look_into
from apensweep.io.discovery.pairing import Pairing
from apensweep.io.manifest import read_manifest
from apensweep.io.read import read_recording


def paired(tmp_path, names):
    """Of files in which .edf stands for EEG, and .csv for a concentration."""
    files = [
        FileContents(tmp_path / name, has_eeg=True)
        if not name.endswith(".csv")
        else FileContents(tmp_path / name, concentrations={"": ""})
        for name in names
    ]
    pairing = Pairing(files, tmp_path)
    relative = {file.path: name for file, name in zip(files, names, strict=True)}
    found = {case.patient: [relative[file.path] for file in case.files] for case in pairing.cases}
    return found, [relative[file.path] for files in pairing.left_out.values() for file in files]


LAYOUTS = {
    "flat": {"P1": "P1_eeg.edf P1_gas.csv", "P10": "P10_eeg.edf P10_gas.csv"},
    "spelt apart": {"P01": "P01.edf gas_patient1.csv", "P02": "P02.edf gas-002.csv"},
    "by kind": {"a7": "eeg/a7.edf gas/a7.csv", "b7": "eeg/b7.edf gas/b7.csv"},
    "by patient": {"P01": "Ada/x.edf Ada/y.csv", "P02": "Ben/x.edf Ben/y.csv"},
    "by device": {"P01": "nt_1.edf zeus_1.csv", "P02": "nt_2.edf zeus_2.csv"},
    "with dates": {"P1": "P1_0314.edf P1.csv", "P2": "P2_0315.edf P2.csv"},
    "by site": {"A_P1": "A/P1.edf A/P1.csv", "B_P1": "B/P1.edf B/P1.csv"},
    "crossover": {"P1_des": "P1_des.edf P1_des_gas.csv", "P1_sevo": "P1_sevo.edf P1_sevo_gas.csv"},
    "in parts": {"P1": "P1_part1.edf P1_part2.edf P1.csv", "P2": "P2/a.edf P2/b.edf P2/gas.csv"},
    "bids": {
        "sub-01": "sub-01/eeg/sub-01_task-op_eeg.edf sub-01/sub-01_gas.csv",
        "sub-02": "sub-02/eeg/sub-02_task-op_eeg.edf sub-02/sub-02_gas.csv",
    },
    "bids with behaviour": {
        "sub-01": "sub-01/eeg/sub-01_task-op_eeg.edf sub-01/beh/sub-01_task-op_beh.csv",
        "sub-02": "sub-02/eeg/sub-02_task-op_eeg.edf sub-02/beh/sub-02_task-op_beh.csv",
    },
    "sedline": {
        "7": "7/Root_1_20240304_100000/EEG_240304_100000.edf "
        "7/Root_1_20240304_100000/EEG_240304_103000.edf 7/gas.csv",
        "8": "8/Root_1_20240305_100000/EEG_240305_100000.edf 8/gas.csv",
    },
    "usb stick": {"P01": "L03041000.r2a", "P02": "L03051000.r2a L03051000_gas.csv"},
    "no eeg": {"P1": "P1.csv", "P2": "P2.csv"},
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_ordinary_layouts(tmp_path, layout):
    expected = {patient: names.split() for patient, names in LAYOUTS[layout].items()}
    names = [name for names in expected.values() for name in names]
    assert paired(tmp_path, names) == (expected, [])


@pytest.mark.parametrize(
    ("eeg", "stray"),
    [
        ("P1.edf", "P2_gas.csv"),
        ("P1.edf P2.edf", "P12.csv"),
        ("P1.edf P2.edf", "gas.csv"),
        ("Ada/eeg.edf", "Ben/gas.csv"),
        ("P1_a.edf P1_b.edf", "P1.csv"),
        ("1_2.edf 3_4.edf", "2_1.csv"),
        ("A/P1.edf A/P2.edf", "B/P1.csv"),
        ("site1/P5.edf site1/P6.edf", "site1/gas.csv"),
        ("P1.edf", "P1_awake.edf"),
    ],
)
def test_a_file_that_is_not_surely_one_patients_is_left_out(tmp_path, eeg, stray):
    found, left_out = paired(tmp_path, [*eeg.split(), stray])
    assert (list(found.values()), left_out) == ([[name] for name in eeg.split()], [stray])


@pytest.mark.parametrize(
    ("name", "ids"),
    [
        ("Mustermann_Erika_1964-08-1{}", ["P01", "P02"]),
        ("EM_12.08.6{}", ["P01", "P02"]),
        ("12_08_6{}", ["P01", "P02"]),
        ("1964081{}", ["P01", "P02"]),
        ("pat_471108{}", ["P01", "P02"]),
        ("S_12-08-196{}", ["P01", "P02"]),
        ("Dayton_{}", ["P01", "P02"]),
        ("Li_{}", ["P01", "P02"]),
        ("P1{}_Mustermann", ["P13", "P14"]),
        ("sub-0{}_ses-1_eeg", ["sub-03_ses-1", "sub-04_ses-1"]),
        ("case {}", ["case 3", "case 4"]),
    ],
)
def test_a_name_or_a_date_becomes_no_id(tmp_path, name, ids):
    assert list(paired(tmp_path, [f"{name.format(number)}.edf" for number in (3, 4)])[0]) == ids


@pytest.fixture
def started(tmp_path, capsys):
    """Run init on tmp_path/data, and give its config, its entries and what it printed."""

    def started():
        before = {path: path.stat().st_mtime_ns for path in (tmp_path / "data").rglob("*")}
        assert init(tmp_path / "study", tmp_path / "data") == 0
        assert before == {path: path.stat().st_mtime_ns for path in (tmp_path / "data").rglob("*")}
        config = load_config([tmp_path / "study" / "config.yaml"])
        return config, read_manifest(config.manifest, config.input), capsys.readouterr().out

    return started


def test_monitors_folders_are_read_as_proposed(tmp_path, started):
    data = tmp_path / "data"
    write.bis_export(data / "Jürgen 1" / "DH03042359")
    write.ge_numerics(data / "Jürgen 1")
    write.vscapture_bis(data / "P2")
    write.vscapture_bis(data / "P2", "EEG2WaveExport.csv", seed=1)
    write.vscapture_ge(data / "P2", "DRI_WF_PLETHWaveExport.csv")
    write.philips_numerics(data / "P2")
    write.queensland(data / "P3", range(5), 1)
    write.queensland(data / "P3", range(5, 12), 2)
    write.vitaldb_track(data / "P4")
    write.save(data / "P4" / "case.adicht", ["\0"])
    write.save(data / "ages.csv", ["patient,age,weight", "P2,50,70", "P3,60,80"])
    config, entries, printed = started()

    assert (config.drug.agent, config.drug.unit) == ("sevoflurane", "vol%")
    assert [entry.patient for entry in entries] == ["P01", "P02", "P03", "P04"]
    for entry, channels in zip(entries[:3], (2, 2, 1), strict=True):
        recording = read_recording(entry, ["concentration"], agent=config.drug.agent)
        assert len(recording.channels) == channels
        assert_allclose(recording.trends["concentration"].time, np.arange(12))
        assert_allclose(recording.trends["concentration"].value, write.gas(np.arange(12)))
    guessed, left_out = printed.split("Left out:")
    assert "The drug is sevoflurane" in guessed
    for told in ("PLETH", "LabChart's own format", "concentration was found for P04"):
        assert told in left_out
    assert [entry.age for entry in entries] == [None, "50", "60", None]
    assert "../data/P2" in config.manifest.read_text("utf-8")


def test_bis_is_the_reference_and_the_rate_is_never_guessed(tmp_path, started):
    (tmp_path / "data").mkdir()
    for name in ("case1", "case2"):
        np.savez(tmp_path / "data" / name, EEG=write.eeg(128), bis=[80, 70, 60])
    config, entries, printed = started()
    assert (config.reference, config.input.rate, len(entries)) == ("bis", None, 2)
    assert "Set input.rate" in printed
    assert "Set input.trend_interval" in printed


def test_one_table_for_all_patients_and_a_pumps_log(tmp_path, started):
    rows = [f"{at / 128},{value}" for at, value in enumerate(write.eeg(128))]
    for name in ("P01", "P02"):
        write.save(tmp_path / "data" / f"{name}.csv", ["time,Fp1", *rows])
    doses = ["patient,time,Propofol (ml/h)", "1,0,50", "1,5,20", "2,0,60", "2,5,30", "3,0,9"]
    write.save(tmp_path / "data" / "pumps.csv", doses)
    config, entries, printed = started()
    assert (config.drug.agent, config.drug.model) == ("propofol", None)
    recording = read_recording(entries[1], agent="propofol", doses=True)
    assert list(recording.doses.rates.value) == [60, 30]
    assert "Set drug.model" in printed
    assert "1 of the patients in pumps.csv" in printed
    assert "replace them with codes" not in printed


def test_names_that_a_table_has_as_ids_are_to_be_replaced(tmp_path, started):
    lines = [f"{name},{second},50" for name in ("Ada", "Ben") for second in range(3)]
    write.save(tmp_path / "data" / "all.csv", ["patient,time,BIS", *lines])
    assert "replace them with codes" in started()[2].split("To do:")[1]


def test_doses_in_two_files_are_asked_about(tmp_path, started):
    write.save(tmp_path / "data" / "P1.csv", ["time,BIS", "0,90", "5,80"])
    write.save(tmp_path / "data" / "P1_pump.csv", ["time,Propofol (ml/h)", "0,50", "5,20"])
    write.save(tmp_path / "data" / "P1_doses.csv", ["time,bolus (mg)", "0,150"])
    assert "must be in one file. Join those of P1" in started()[2]


@pytest.mark.parametrize("separator", [";", "\t"])
def test_a_table_of_demographics_fills_the_manifest(tmp_path, started, separator):
    for name in ("P01", "P02", "P03"):
        lines = ["time,BIS,Propofol (ml/h)", "0,90,50", "5,80,20"]
        write.save(tmp_path / "data" / f"{name}.csv", lines)
    rows = ["Our patients", "ID;Name;Age;Sex;Weight (lb);Height", "2;Ben;60;M;200;180"]
    rows += ["1;Ada;45;F;154,5;n/a", "3;Cy;30;M;150;170", "3;Di;31;F;120;160", "9;Ed;20;M;99;170"]
    write.save(tmp_path / "data" / "list.txt", [row.replace(";", separator) for row in rows])
    config, (first, second, twice), printed = started()
    assert covariates(first, ["age", "sex", "weight"]) == Covariates(
        45, "f", pytest.approx(70.08, abs=0.01), None
    )
    assert (second.age, second.height, twice.age) == ("60", "180", None)
    assert "for 2 of 3 patients" in printed
    assert "Add the columns" not in printed
    assert "Ada" not in config.manifest.read_text("utf-8")


def test_recorded_indices_alone(tmp_path, started):
    lines = [f"{name},{second},{60 - second},{second + 1}" for name in "AB" for second in range(3)]
    write.save(tmp_path / "data" / "all.csv", ["patient,time,BIS,Des ET (kPa)", *lines])
    config, entries, _ = started()
    assert [(entry.patient, entry.eeg) for entry in entries] == [("A", None), ("B", None)]
    assert (config.drug.agent, config.drug.unit) == ("desflurane", "kPa")


def test_nothing_is_written_without_recordings(tmp_path):
    with pytest.raises(InputError, match="no such folder"):
        init(tmp_path / "study", tmp_path / "data")
    write.save(tmp_path / "data" / "case.adicht", ["\0"])
    (tmp_path / "data" / "again").symlink_to(tmp_path / "data")
    with pytest.raises(InputError, match=r"(?s)holds no EEG.*case\.adicht: this is LabChart's"):
        init(tmp_path / "study", tmp_path / "data")
    assert not (tmp_path / "study").exists()


def test_the_public_recordings(tmp_path, public_data):
    init(tmp_path, public_data / "eeg-bis")
    with (tmp_path / "recordings.csv").open(encoding="utf-8") as file:
        ids = [row["patient"] for row in csv.DictReader(file)]
    assert sorted(ids) == sorted(path.stem for path in (public_data / "eeg-bis").glob("*.mat"))
    assert yaml.safe_load((tmp_path / "config.yaml").read_text("utf-8"))["reference"] == "bis"


def test_a_slow_table_with_a_name_like_an_electrodes_has_its_columns_listed(tmp_path):
    rows = ["time,T1,AA_Exp (%)", *(f"{second},36.5,1.25" for second in range(3000))]
    problem = look_into(write.save(tmp_path / "monitor.csv", rows)).problem
    assert "are among #1 'T1', #2 'AA_Exp (%)'" in problem
