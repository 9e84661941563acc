"""The figures of docs/validation/artifacts.md: what the artifact rules reject, in 2 s epochs.

Usage: artifacts.py FOLDER, which holds the public cases' .mat files.
"""

import sys
import time
import tracemalloc
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import planted_eeg as planted
import yaml
from pymatreader import read_mat
from scipy import ndimage

from apensweep.datasets.simulator import simulate_eeg
from apensweep.io.recording import Channel, Stretch
from apensweep.preprocessing.conditioning import conditioned
from apensweep.preprocessing.epochs import Cause, Signal
from apensweep.preprocessing.settings import Conditioning, Rejection

RATE, N = planted.RATE, 250
CASES = (2, 5, 8, 11, 14, 17, 20, 23)  # the labelled ones, which are not held out
SETTINGS = Conditioning(RATE, (0.5, 32), 4, 0.1, 0)
DEFAULTS = yaml.safe_load((Path(__file__).parents[1] / "config.yaml").read_text("utf-8"))
ALL = Rejection(**DEFAULTS["rejection"] | {"skip_share": 0})  # so that a mark rejects its epoch
FIXED = replace(ALL, blink_ratio=None, pop_ratio=None, movement_ratio=None)
LABELS = pd.read_csv(Path(__file__).with_name("eye_labels.csv"))
PLANTED = (  # name, shape, peak in µV, seconds apart, and whether in awake EEG
    ("Blinks", planted.blink, (20, 50), (0.5, 15), True),
    ("Blinks", planted.blink, (50, 200), (0.5, 15), True),
    ("Glances", planted.glance, (20, 50), (0.5, 15), True),
    ("Glances", planted.glance, (50, 200), (0.5, 15), True),
    ("Blinks", planted.blink, (50, 200), (0.5, 15), False),
    ("Pops", planted.pop, (40, 100), (5, 60), False),
    ("Pops", planted.pop, (100, 500), (5, 60), False),
    ("Movement", planted.movement, (50, 100), (5, 60), False),
    ("Movement", planted.movement, (100, 500), (5, 60), False),
    ("Movement", planted.movement, (100, 500), (5, 60), True),
    ("Trains of blinks", planted.blink_train, (50, 200), (5, 60), True),
)
Trial = tuple[np.ndarray, dict[str, np.ndarray]]  # EEG, and the epochs that count for each row


def prepared(eeg: np.ndarray, rules: Rejection) -> Signal:
    return conditioned([Channel("EEG", RATE, (Stretch(0, eeg),))], SETTINGS, rules)


def rejected(eeg: np.ndarray, n: int = N) -> tuple[np.ndarray, np.ndarray]:
    """The epochs that the fixed rules reject, and those that all rules do."""
    causes = prepared(eeg, ALL).epoch_causes(n)[0]
    return causes >= Cause.AMPLITUDE, causes != Cause.NONE


def holds(marked: np.ndarray, n: int = N) -> np.ndarray:
    return np.asarray(marked[: marked.size // n * n].reshape(-1, n).any(axis=1))


def read_case(path: Path) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The EEG, and the samples that are awake and anesthetized by the BIS of 30 s later."""
    case = read_mat(path)
    shown = (np.arange(case["EEG"].size) // RATE + 30) // 5
    bis = case["bis"][np.minimum(shown, case["bis"].size - 1)]
    return case["EEG"].astype(float), bis > 80, (bis > 0) & (bis <= 60)


def trials(rng: planted.Rng, path: Path) -> Iterator[Trial]:
    eeg, is_awake, is_asleep = read_case(path)
    spoilt = prepared(eeg, FIXED).causes[0][: eeg.size] != Cause.NONE
    awake, asleep = (~holds(~state | spoilt) for state in (is_awake, is_asleep))
    calm = asleep & ~ndimage.maximum_filter1d(holds(spoilt), 11)
    yield eeg, {"Real, BIS > 80": awake, "Real, BIS ≤ 60": asleep, "Real, BIS ≤ 60, calm": calm}

    # Without its clipped stretches, so that what is planted has no rail to give it away.
    eeg = np.where(spoilt, np.nan, eeg)
    waves, present = planted.slow_waves(rng, eeg.size)
    yield eeg + waves, {"Slow waves": calm & holds(present)}
    faded = eeg * np.where(present, 0.3, 1) + rng.normal(0, 2, eeg.size) * present
    yield faded + waves, {"Slow waves, little alpha": calm & holds(present)}
    for low, high in ((0.5, 1.5), (2, 5)):
        deep, bursts, quiet = planted.burst_suppression(rng, eeg, (low, high))
        rows = {"Bursts": calm & holds(bursts), "Suppression": calm & ~holds(~quiet)}
        yield deep, {f"{name}, noise of {low}-{high} µV": at for name, at in rows.items()}
    kept = ~rejected(eeg)[1]
    for name, shape, peak, apart, in_awake in PLANTED:
        state, epochs = (is_awake, awake) if in_awake else (is_asleep, calm)
        added, present = planted.artifacts(rng, eeg.size, shape, peak, apart)
        row = f"{name}, {peak[0]}-{peak[1]} µV, {'awake' if in_awake else 'anesthetized'}"
        yield eeg + added * state, {row: epochs & kept & holds(present)}


def labelled(folder: Path, case: int) -> Trial:
    """Five random strips of 20 s at BIS > 80, model-labelled from plots that showed no marks.

    Each letter is an epoch: e for evident eye movement, c for clean, and a dot for neither.
    """
    eeg = read_case(folder / f"case{case}.mat")[0]
    labels = np.full(eeg.size // N, ".")
    for strip in LABELS[LABELS["case"] == case].to_dict("records"):
        labels[strip["start_s"] * RATE // N :][:10] = list(strip["labels"])
    return eeg, {"Labelled eye movement": labels == "e", "Labelled clean, awake": labels == "c"}


def simulated(rng: planted.Rng) -> Trial:
    effect = np.interp(np.arange(3600), [0, 1800, 3600], [0, 1, 0])
    level = effect[::2]
    rows = {"awake": level < 0.2, "anesthetized": abs(level - 0.45) < 0.25, "deep": level > 0.7}
    return simulate_eeg(rng, effect, 1)[0], {f"Simulator, {k}": v for k, v in rows.items()}


def table(folder: Path, cases: tuple[int, ...]) -> pd.DataFrame:
    counts = []
    for case in cases:
        rng = np.random.default_rng(case)
        for eeg, rows in (
            *trials(rng, folder / f"case{case}.mat"),
            labelled(folder, case),
            simulated(rng),
        ):
            fixed, every = rejected(eeg)
            counts += [
                (row, at.sum(), fixed[at].sum(), every[at].sum()) for row, at in rows.items()
            ]
    each = pd.DataFrame(counts, columns=["row", "epochs", "fixed", "all"]).set_index("row")
    total = each.groupby("row", sort=False).sum()
    shares = (100 * each["all"] / each["epochs"]).groupby("row").agg(["min", "max"])
    total[["fixed", "all"]] = 100 * total[["fixed", "all"]].div(total["epochs"], axis=0)
    return total.join(shares).round(1)


def long_epochs(folder: Path) -> None:
    for name, state in (("BIS > 80", 1), ("BIS ≤ 60", 2)):
        found = []
        for case in (read_case(folder / f"case{number}.mat") for number in CASES):
            inside = ~holds(~case[state], 1024)
            found.append([epochs[inside] for epochs in rejected(case[0], 1024)])
        fixed, every = 100 * np.hstack(found).mean(axis=1)
        print(f"N = 1024, {name}: {fixed:.0f}% by the fixed rules, {every:.0f}% by all")


def cost() -> None:
    eeg = simulate_eeg(np.random.default_rng(0), np.full(5400, 0.5), 1)[0]
    day = np.tile(eeg, 16)
    for name, rules in (("fixed", FIXED), ("all", ALL)):
        seconds = []
        for _ in range(7):
            start = time.process_time()
            prepared(eeg, rules)
            seconds.append(time.process_time() - start)
        tracemalloc.start()
        prepared(day, rules)
        peak = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        print(f"{name}: {min(seconds):.3f} s of CPU for 90 min, {peak:.0f} MB at most for 24 h")


if __name__ == "__main__":
    print(f"% rejected\n{table(Path(sys.argv[1]), CASES).to_string()}\n")
    long_epochs(Path(sys.argv[1]))
    cost()
