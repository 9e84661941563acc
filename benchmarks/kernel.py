"""The kernel beside its peers, by CPU time on one core. Fails if the values differ."""

from functools import partial

import numpy as np
import polars as pl
import polars_ds
from peers import M, N, R, peer_grid, peer_value, sample_epochs, timed

from apensweep import approximate_entropy, approximate_entropy_grid

ROUNDS, EPOCHS = 15, 200


def one_by_one(epochs: np.ndarray) -> list[float]:
    return [approximate_entropy(epoch) for epoch in epochs]


def polars_value(epoch: np.ndarray, m: int, r: float) -> float:
    """Pincus's form, with the SD's divisor N − 1. It refuses m = 1 and r = 0, and so the grid."""
    entropy = polars_ds.query_approx_entropy("eeg", m, r, parallel=False)
    return pl.DataFrame({"eeg": epoch}).select(entropy).item()


def report(work: str, times: list[tuple[float, float]], difference: float) -> None:
    if not difference < 1e-12:
        raise SystemExit(f"{work}: the values differ from the peers' by {difference:.1e}.")
    ours, theirs = np.median(times, axis=0)
    ratio = np.median([peer / own for own, peer in times])
    print(
        f"| {work} | {ours * 1e6:.0f} µs | {theirs * 1e3:.1f} ms | {ratio:.0f}× |"
        f" {difference:.0e} |"
    )


def main() -> None:
    # The two sides take turns, so that a change in the machine's speed hits both.
    print("| Work | apensweep | Peers | Ratio | Largest difference |\n|:--|--:|--:|--:|--:|")
    for n in N:
        epochs, times, difference = sample_epochs(n, EPOCHS), [], 0.0
        pincus = approximate_entropy_grid(epochs, M, R, form="pincus")
        pincus[:, 0] = np.abs(pincus[:, 0])  # as neurokit2 gives it
        for place in range(0, EPOCHS, EPOCHS // ROUNDS):
            ours, _ = timed(partial(approximate_entropy_grid, epochs, M, R))
            theirs, values = timed(partial(peer_grid, epochs[place]))
            times.append((ours / EPOCHS, theirs))
            difference = max(difference, np.abs(values - pincus[place]).max())
        report(f"30 configurations, N = {n}", times[1:], difference)

    epochs = sample_epochs(1024, EPOCHS)
    for name, peer in (("antropy", peer_value), ("polars-ds", polars_value)):
        times, difference = [], 0.0
        for epoch in epochs[::4]:
            ours, _ = timed(partial(one_by_one, epochs))
            theirs, value = timed(partial(peer, epoch, 2, 0.2))
            times.append((ours / EPOCHS, theirs))
            difference = max(difference, abs(value - approximate_entropy(epoch, form="pincus")))
        report(f"One call at N = 1024, beside {name}", times[1:], difference)


if __name__ == "__main__":
    main()
