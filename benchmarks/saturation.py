"""Why ApEn (3, 0.2) turns back in light anesthesia, from the prepared EEG of a finished run.

Each patient's epochs are put in fifths by the primary ApEn's Ce, or else by the recorded reference.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from apensweep import approximate_entropy_grid
from apensweep.workflow.intermediates import Batch

N, R = 1024, 0.2


def measures(epochs: np.ndarray) -> np.ndarray:
    apen = approximate_entropy_grid(epochs, [2, 3], [R])[:, :, 0]
    return np.column_stack([apen, [[alone(one, m) for m in (2, 3)] for one in epochs]])


def alone(epoch: np.ndarray, m: int) -> float:
    """The share of templates that, with their next sample, match only themselves."""
    templates = np.lib.stride_tricks.sliding_window_view(epoch, m + 1)
    nearest = KDTree(templates).query(templates, k=2, p=np.inf)[0][:, 1]
    return float(np.mean(nearest > R * epoch.std(ddof=1)))


def by_fifth(results: Path) -> pd.DataFrame:
    series = pd.read_csv(results / "tables/series/epochs.csv", dtype={"patient": str})
    state, parts = "apen.ce" if "apen.ce" in series else "reference", []
    for batch in map(Batch, sorted((results / "work/prepared").glob("batch*"))):
        for patient in map(batch.open, batch.slots):
            values = patient.signal.per_epoch(N, measures, 4).T
            frame = pd.DataFrame(values, columns=["ApEn m=2", "ApEn m=3", "alone m=2", "alone m=3"])
            own = series[series["patient"] == patient.info.patient]
            frame = frame.assign(**{state: own[state].to_numpy()}).dropna()
            fifth = pd.qcut(frame[state].rank(method="first"), 5, labels=range(1, 6))
            parts.append(frame.groupby(fifth.rename("fifth"), observed=True).mean())
    return pd.concat(parts).groupby("fifth", observed=True).mean()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results", type=Path, help=f"a results folder whose primary N is {N}")
    print(by_fifth(parser.parse_args().results).round(3))
