"""What the gas cleaner drops from simulated inductions (docs/validation/drugs.md)."""

from collections import Counter

import numpy as np

from apensweep.io.recording import Trend
from apensweep.preprocessing.gas import clean_gas

SECONDS = 3600
SPACINGS_S = (1, 2, 5, 10, 15, 30, 60)
# Desflurane, sevoflurane and isoflurane: MAC, the vaporiser's limit, and solubility in blood.
_AGENTS = np.array([[6.6, 18, 0.45], [1.8, 8, 0.65], [1.17, 5, 1.4]])
# Vessel-rich organs, muscle and fat: shares of the cardiac output, and time constants in s.
_PERFUSION, _TISSUE_S = np.array([[0.75], [0.19], [0.06]]), np.array([[150], [4000], [80_000]])


def inductions(rng: np.random.Generator, patients: int) -> np.ndarray:
    """Each patient's displayed end-tidal vol%, second by second: circuit, lungs and tissues."""
    mac, limit, solubility = _AGENTS[rng.integers(3, size=patients)].T
    dial = np.array([_dial(rng, *each) for each in zip(mac, limit, strict=True)])
    ventilation, output = rng.uniform(3, 8, patients) / 60, rng.uniform(3.5, 7, patients) / 60
    lung_litres, circuit_litres = rng.uniform(1.5, 3, patients), rng.uniform(2, 7, patients)
    fresh_gas = rng.uniform(2, 15, patients) / 60
    circuit, lung, tissues = np.zeros(patients), np.zeros(patients), np.zeros((3, patients))
    alveolar = np.empty((patients, SECONDS))
    for second in range(SECONDS):
        breathed = ventilation * (circuit - lung)
        uptake = solubility * output * (lung - (_PERFUSION * tissues).sum(axis=0))
        circuit += (fresh_gas * (dial[:, second] - circuit) - breathed) / circuit_litres
        tissues += (lung - tissues) / _TISSUE_S
        lung += (breathed - uptake) / lung_litres
        alveolar[:, second] = lung
    breath = rng.integers(3, 8, (patients, 1))
    measured = alveolar * rng.normal(1, 0.015, alveolar.shape) + rng.normal(0, 0.02, alveolar.shape)
    shown = np.take_along_axis(measured, np.arange(SECONDS) // breath * breath, axis=1)
    return np.round(np.maximum(shown, 0), 1)


def _dial(rng: np.random.Generator, mac: float, limit: float) -> np.ndarray:
    """Overpressure at induction, later bursts of it and of flushing, and a wash-out."""
    dial, now, burst = np.zeros(SECONDS), int(rng.integers(0, 400)), limit
    while now < SECONDS - 600:
        dial[now:] = burst
        now += int(rng.integers(20, 180))
        dial[now:] = mac * rng.uniform(0.6, 1.6)
        now += int(rng.integers(120, 600))
        burst = rng.choice([0, limit])
    dial[-400:] = 0
    return dial


def tally(traces: np.ndarray, spacing: int, rng: np.random.Generator) -> Counter[str]:
    """Clean each trace as it is, and with a high spike, a low spike and a calibration planted."""
    counts: Counter[str] = Counter()
    for trace in traces:
        time = np.arange(rng.integers(spacing), SECONDS, spacing)
        real = trace[time]
        counts["real"] += real.size
        counts["real dropped"] += real.size - clean_gas(Trend(time, real)).trend.time.size
        value, planted = real.copy(), {}
        for kind, earliest in zip(
            rng.permutation(["high", "low", "zero"]), (700, 1500, 2300), strict=True
        ):
            first = np.searchsorted(time, earliest + rng.integers(500))
            seconds = rng.uniform(10, 90) if kind == "zero" else rng.uniform(0, 10)
            planted[kind] = slice(first, first + 1 + int(seconds // spacing))
            factor = {"high": rng.uniform(3, 6), "low": rng.uniform(0.1, 0.3), "zero": 0}[kind]
            value[planted[kind]] = factor * real[first]
        gone = ~np.isin(time, clean_gas(Trend(time, value)).trend.time)
        for kind, where in planted.items():
            margin = max(3, 30 // spacing)
            around = real[where.start - margin : where.stop + margin]
            steady = np.ptp(around) <= 0.1 * around.min()
            for group in (kind, f"{kind}, steady") if steady else (kind,):
                counts[f"{group} planted"] += 1
                counts[f"{group} found"] += bool(gone[where].all())
            gone[where] = False
        counts["real dropped"] += int(gone.sum())
    return counts


def share(counts: Counter[str], group: str) -> float:
    return counts[f"{group} found"] / counts[f"{group} planted"]


def main(patients: int = 1000) -> None:
    rng = np.random.default_rng(7)
    traces = inductions(rng, patients)
    print("| Spacing, s | Real values | Of them dropped | High spikes found | Low spikes | Zeros |")
    print("|--:|--:|--:|--:|--:|--:|")
    for spacing in SPACINGS_S:
        counts = tally(traces, spacing, rng)
        found = " | ".join(
            f"{share(counts, kind):.0%} ({share(counts, f'{kind}, steady'):.0%})"
            for kind in ("high", "low", "zero")
        )
        print(f"| {spacing} | {counts['real']:,} | {counts['real dropped']} | {found} |")


if __name__ == "__main__":
    main()
