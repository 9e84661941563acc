"""The simulated cohort: patients under cycles of desflurane, and awake volunteers.

Their EEG slows as the drug's effect grows. They are written as ordinary input files.
Amplitudes and spectra were set to resemble real frontal EEG at the same BIS, and not to give any
particular PK.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import edfio
import numpy as np

from apensweep.io.drugs import mac_at_age
from apensweep.parallel import in_threads
from apensweep.validation import Real, Seed, Whole, within

MANIFEST = "recordings.csv"
AWAKE = "awake.csv"
NOTICE = "SIMULATED.txt"

RATE = 125
RAIL_UV = 250.0
_HOP = 250  # samples between spectra
_FREQUENCIES = np.fft.rfftfreq(2 * _HOP, 1 / RATE)
_EFFECTS = (0.0, 0.2, 0.4, 0.6, 0.75, 1.0)
# Each rhythm's centre (Hz), half width (Hz), and amplitude (µV RMS) at each of _EFFECTS.
_RHYTHMS = (
    ((1.0, 1.0, 1.0, 1.2, 1.4, 1.4), 1.2, (4.0, 4.4, 5.2, 6.6, 9.0, 11.0)),
    ((6.0, 6.0, 5.5, 5.0, 4.5, 4.0), 2.0, (2.5, 2.8, 3.6, 5.2, 6.8, 7.0)),
    ((10.5, 11.5, 11.5, 10.3, 9.2, 8.0), 1.8, (2.6, 3.6, 5.6, 6.8, 6.4, 4.0)),
    ((22.0, 19.0, 17.0, 15.5, 14.5, 14.0), 4.0, (3.8, 4.2, 3.9, 3.1, 2.3, 1.0)),
    ((35.0,) * 6, 18.0, (3.6, 2.2, 1.5, 1.1, 0.9, 0.7)),
)
_SUPPRESSION_BEGINS = 0.7
_AMPLIFIER_NOISE_UV = 0.6

TREND_INTERVAL_S = 5
_KE0 = (0.61, 0.11)  # per minute: the mean of Rehberg (1999), and an SD of our own
_C50 = (6.8, 1.0)  # vol% for a BIS of 50 during surgery (Röpcke 2001)
_GAMMA = (1.7, 0.3)

_LABELS = ("EEG Fp1-Fpz", "EEG Fp2-Fpz")
_NOTICE = """\
These recordings are simulated. They come from no person, and are no evidence for any finding.
The bis column is a stand-in, not the bispectral index. truth.csv holds the planted parameters.
While this file lies beside a manifest, every result from that manifest is labelled as simulated.
"""


@dataclass(frozen=True)
class Simulation:
    """The size of the simulated cohort: people, and the minutes of EEG that each one has."""

    seed: Seed
    patients: Annotated[Whole, within(1, 10_000)]
    minutes: Annotated[Real, within(5, 1440)]
    volunteers: Annotated[Whole, within(0, 200)]
    volunteer_minutes: Annotated[Real, within(0.5, 60)]
    # The share by which C50 falls in ten years. None: the manifest has neither age nor sex.
    age_effect: Annotated[Real, within(0, 0.5)] | None = None


def patient_name(number: int) -> str:
    """The id in the manifest: sim01 for number 0."""
    return f"sim{number + 1:02}"


def wander(rng: np.random.Generator, size: int, correlation_steps: float) -> np.ndarray:
    """`size` values of Gaussian noise with an SD of 1.

    The correlation of two values falls to 1/e over `correlation_steps` values.
    """
    kernel = np.exp(-np.arange(int(6 * correlation_steps) + 1) / correlation_steps)
    noise = rng.standard_normal(size + kernel.size - 1)
    return np.convolve(noise, kernel / np.sqrt(np.sum(kernel**2)), mode="valid")


def simulate_eeg(rng: np.random.Generator, effect: np.ndarray, channels: int) -> np.ndarray:
    """Frontal EEG that slows as the drug's effect grows.

    The EEG is Gaussian noise whose spectrum is the sum of five rhythms. The effect sets each
    rhythm's frequency and amplitude. Above an effect of 0.7, suppression begins. Channels share
    their spectrum, but not their noise.

    Parameters
    ----------
    rng : Generator
        The person's random stream.
    effect : (second,) array
        From 0, awake, to 1, the drug's full effect.
    channels : int
        How many channels to make.

    Returns
    -------
    (channel, sample) array
        In µV, at 125 Hz.
    """
    size = effect.size * RATE
    frames = size // _HOP + 2
    level = np.interp(np.arange(frames) * _HOP / RATE, np.arange(effect.size), effect)
    power = np.zeros((frames, _FREQUENCIES.size))
    overall, tempo = rng.lognormal(0, 0.2), rng.lognormal(0, 0.05)
    for centres, width, amplitudes in _RHYTHMS:
        centre = tempo * np.interp(level, _EFFECTS, centres)
        shape = np.exp(-0.5 * ((_FREQUENCIES - centre[:, None]) / width) ** 2)
        waxing = np.exp(rng.normal(0, 0.1) + 0.14 * wander(rng, frames, 8))
        amplitude = overall * waxing * np.interp(level, _EFFECTS, amplitudes)
        power += shape * (amplitude**2 / shape.sum(axis=1))[:, None]
    envelope = _suppression(rng, effect, size)
    eeg = np.array([_synthesise(rng, power)[:size] * envelope for _ in range(channels)])
    return eeg + _AMPLIFIER_NOISE_UV * rng.standard_normal(eeg.shape)


def _synthesise(rng: np.random.Generator, power: np.ndarray) -> np.ndarray:
    """Noise with each frame's spectrum, cross-faded so that the power stays even."""
    noise = rng.standard_normal((len(power), 2 * power.shape[1])).view(np.complex128)
    frames = np.fft.irfft(noise * np.sqrt(power) * _HOP)
    frames *= np.sin(np.pi * (np.arange(2 * _HOP) + 0.5) / (2 * _HOP))
    return (frames[:-1, _HOP:] + frames[1:, :_HOP]).ravel()


def _suppression(rng: np.random.Generator, effect: np.ndarray, size: int) -> np.ndarray:
    threshold = np.interp(effect, [_SUPPRESSION_BEGINS, 1], [2.0, -1.0])
    quiet = (effect > _SUPPRESSION_BEGINS) & (wander(rng, effect.size, 2) > threshold)
    return np.interp(np.arange(size) / RATE, np.arange(effect.size), np.where(quiet, 0.1, 1))


def add_artifacts(rng: np.random.Generator, eeg: np.ndarray) -> None:
    """Add artifacts, in place, to (channel, sample) EEG in µV at 125 Hz.

    An hour has on average six bursts of cautery (1 to 6 s, with an SD of 40 to 250 µV) and two
    flat lines (4 to 12 s). The EEG is then clipped at ±250 µV, as by an amplifier.
    """
    size = eeg.shape[1]
    hours = size / RATE / 3600
    for first in rng.integers(0, size, rng.poisson(6 * hours)):
        burst = eeg[:, first : first + int(rng.uniform(1, 6) * RATE)]
        burst += rng.normal(0, rng.uniform(40, 250), burst.shape)
    for first in rng.integers(0, size, rng.poisson(2 * hours)):
        eeg[:, first : first + int(rng.uniform(4, 12) * RATE)] = 0
    np.clip(eeg, -RAIL_UV, RAIL_UV, out=eeg)


@dataclass(frozen=True)
class Simulated:
    """One simulated person, with the parameters that were planted."""

    eeg: np.ndarray  # (channel, sample) in µV
    trends: dict[str, np.ndarray]  # one value each TREND_INTERVAL_S
    truth: dict[str, float]


def simulate_patient(
    rng: np.random.Generator, seconds: int, channels: int, age_effect: float = 0.0
) -> Simulated:
    """A patient under desflurane, which moves between 0.5 and 1.6 MAC every 8 to 14 min.

    The end-tidal concentration follows the vaporiser with a time constant of 90 to 150 s. The
    effect site follows that: dCe/dt = ke0 (Cet - Ce). The effect is Ce^γ / (Ce^γ + C50^γ), with
    slow noise that is unrelated to the drug. Each patient's ke0, C50 and γ are drawn log-normally
    around the typical values at the top of this module, where their sources are named.

    Parameters
    ----------
    rng : Generator
        The patient's random stream.
    seconds, channels : int
        The length of the recording, and its number of EEG channels.
    age_effect : float
        The share by which C50 falls with every ten years of age. It is typical at 50.

    Returns
    -------
    Simulated
        EEG in µV at 125 Hz, with artifacts. Every 5 s, the end-tidal `concentration` in vol% and
        a stand-in for `bis` from 1 to 98. The truth has `age` in years, `mac` and `c50` in vol%,
        `ke0` per minute, and `gamma`, which has no unit.
    """
    age = int(rng.integers(33, 66))
    mac = mac_at_age("desflurane", age)
    ke0, c50, gamma = (mean * rng.lognormal(0, sd / mean) for mean, sd in (_KE0, _C50, _GAMMA))
    c50 *= (1 - age_effect) ** ((age - 50) / 10)
    end_tidal = _lagged(mac * _vaporiser(rng, seconds), rng.uniform(90, 150))
    ce = _lagged(end_tidal, 60 / ke0)
    # Stimulation and whatever else moves the EEG apart from the drug.
    unrelated = 0.15 * wander(rng, seconds, 90)
    effect = 1 / (1 + np.exp(unrelated) * (c50 / ce) ** gamma)
    eeg = simulate_eeg(rng, effect, channels)
    add_artifacts(rng, eeg)
    sampled = end_tidal[::TREND_INTERVAL_S]
    measured = np.round(sampled + rng.normal(0, 0.03, sampled.size), 2)
    trends = {"concentration": measured, "bis": _bis_stand_in(rng, effect)}
    return Simulated(eeg, trends, {"age": age, "mac": mac, "ke0": ke0, "c50": c50, "gamma": gamma})


def simulate_volunteer(rng: np.random.Generator, seconds: int, channels: int) -> Simulated:
    """An awake volunteer: `seconds` of EEG in µV at 125 Hz, and a stand-in for BIS every 5 s.

    The effect stays near 0. There is no drug, and there are no artifacts.
    """
    effect = np.abs(0.03 * wander(rng, seconds, 30))
    return Simulated(simulate_eeg(rng, effect, channels), {"bis": _bis_stand_in(rng, effect)}, {})


def _vaporiser(rng: np.random.Generator, seconds: int) -> np.ndarray:
    """The target in MAC: 1 at first, then 0.5 and 1.6 in turn."""
    target, now, low = np.ones(seconds), 120, True
    while now < seconds:
        target[now:] = 0.5 if low else 1.6
        now, low = now + int(rng.uniform(8, 14) * 60), not low
    return target


def _lagged(values: np.ndarray, time_constant_s: float) -> np.ndarray:
    """First-order lag by small steps, so that the planted truth does not use the fitted model."""
    share, lagged = 1 / (time_constant_s + 0.5), [float(values[0])]
    for middle in ((values[1:] + values[:-1]) / 2).tolist():
        lagged.append(lagged[-1] + share * (middle - lagged[-1]))
    return np.array(lagged)


def _bis_stand_in(rng: np.random.Generator, effect: np.ndarray) -> np.ndarray:
    """Not BIS: the planted effect with noise, averaged over the last minute."""
    noisy = 100 * (1 - effect) + 6 * wander(rng, effect.size, 30)
    averaged = np.convolve(np.pad(noisy, (59, 0), mode="edge"), np.ones(60) / 60, mode="valid")
    return np.clip(np.round(averaged[::TREND_INTERVAL_S]), 1, 98)


def write_cohort(folder: Path, size: Simulation, threads: int = 1) -> None:
    """Write each person's EEG (EDF) and trends (CSV), both manifests, truth.csv and the notice.

    Each person has a random stream of their own. So a larger cohort extends a smaller one, and the
    files do not depend on `threads`.
    """

    def write_patient(number: int) -> list[object]:
        rng = np.random.default_rng([size.seed, 0, number])
        person = simulate_patient(rng, round(size.minutes * 60), len(_LABELS), size.age_effect or 0)
        name = patient_name(number)
        _write_person(folder, name, person)
        return [name, *(f"{value:.6g}" for value in person.truth.values()), "simulated"]

    folder.mkdir(parents=True, exist_ok=True)
    (folder / NOTICE).write_text(_NOTICE, encoding="utf-8")
    truth = in_threads(write_patient, range(size.patients), threads)
    _write_csv(
        folder / "truth.csv", ["patient", "age", "mac", "ke0", "c50", "gamma", "data"], truth
    )
    awake = [f"simawake{number + 1:02}" for number in range(size.volunteers)]
    for number, name in enumerate(awake):
        rng = np.random.default_rng([size.seed, 1, number])
        _write_person(
            folder, name, simulate_volunteer(rng, round(size.volunteer_minutes * 60), len(_LABELS))
        )
    header = ["patient", "eeg", "trends", "age", "sex"]
    _write_csv(folder / AWAKE, header[:3], [[name, f"{name}.edf", f"{name}.csv"] for name in awake])
    rows = [
        [name, f"{name}.edf", f"{name}.csv", age, "FM"[number % 2]]  # sex has no effect
        for number, (name, age, *_) in enumerate(truth)
    ]
    width = 3 if size.age_effect is None else len(header)
    _write_csv(folder / MANIFEST, header[:width], [row[:width] for row in rows])


def _write_person(folder: Path, name: str, person: Simulated) -> None:
    signals = [
        edfio.EdfSignal(
            np.clip(samples, -RAIL_UV, RAIL_UV),
            RATE,
            label=label,
            physical_dimension="uV",
            physical_range=(-RAIL_UV, RAIL_UV),
        )
        for label, samples in zip(_LABELS, person.eeg, strict=True)
    ]
    edfio.Edf(signals, patient=edfio.Patient(code=name, name="simulated")).write(
        folder / f"{name}.edf"
    )
    columns = [values.tolist() for values in person.trends.values()]
    times = [TREND_INTERVAL_S * step for step in range(len(columns[0]))]
    _write_csv(folder / f"{name}.csv", ["time", *person.trends], zip(times, *columns, strict=True))


def _write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    lines = [",".join(map(str, row)) + "\n" for row in (header, *rows)]
    path.write_text("".join(lines), encoding="utf-8")
