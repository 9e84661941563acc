"""A second drug: its C50, the test of additivity, and an index's shift between its levels."""

import numpy as np
import pandas as pd
from two_drugs import OMEGA, TYPICAL, Kind, lagged, operation, table1

from apensweep.analysis.population import beyond_additive
from apensweep.analysis.second_drug import BAND, by_third
from calibrations.rates import ALPHA, PATIENTS, coverage, rate


def _covered(studies: list[pd.DataFrame], name: str, column: str = "mixed") -> str:
    ends = [column, f"{column}_low", f"{column}_high"]
    found = np.array([one.loc[name, ends] for one in studies], dtype=float)
    # The second drug's typical C50 is the patients' harmonic mean.
    truth = TYPICAL[name] * (np.exp(-(OMEGA[-1] ** 2) / 2) if name == "c50_second" else 1)
    return f"{name}: median {np.median(found[:, 0]):.2f}, covered {coverage(found, truth)}"


def second_c50(rng: np.random.Generator) -> None:
    designs: list[tuple[Kind, int, int]] = [
        ("additive", PATIENTS, 300),
        ("additive", 100, 200),
        ("inert", PATIENTS, 300),
        ("inert, given first", PATIENTS, 100),
        ("correlated", PATIENTS, 60),
        ("premixed", PATIENTS, 60),
        ("synergistic", PATIENTS, 100),
        ("synergistic", 30, 40),
    ]
    for kind, count, replicates in designs:
        studies = [table1([operation(rng, kind) for _ in range(count)]) for _ in range(replicates)]
        rows = pd.DataFrame([one.loc["c50_second"] for one in studies])
        print(
            f"{kind}: {replicates} studies of {count}",
            dict(rows["mixed_status"].value_counts().items()),
        )
        print(f"  an effect shown in {rate(np.isfinite(rows['mixed']))}")
        print(f"  not converged in {rate(rows['mixed_flags'].str.contains('not converged'))}")
        misfits = [beyond_additive(row) != 0 for row in rows.itertuples()]
        print(f"  p of additivity under {ALPHA} in {rate(rows['p_additive'] < ALPHA)}")
        print(f"  said not to fit in {rate(misfits)}", flush=True)
        if parted := [one for one in studies if one.loc["c50", "mixed_status"] != "inseparable"]:
            for name in ("c50", "c50_second")[: 1 if "inert" in kind else 2]:
                print(f"  {_covered(parted, name)}")
                print(f"  two steps' {_covered(parted, name, 'estimate')}")


def recorded_twice(rng: np.random.Generator) -> None:
    """Twelve people with two operations each, and intervals with and without knowing that."""
    persons, known, unknown = [str(place // 2) for place in range(2 * PATIENTS)], [], []
    for _ in range(100):
        etas = rng.normal(0, OMEGA, (PATIENTS, OMEGA.size)).repeat(2, axis=0)
        patients = [operation(rng, "additive", eta=eta) for eta in etas]
        known.append(table1(patients, persons=persons))
        unknown.append(table1(patients))
    for label, studies in (("by person", known), ("by recording", unknown)):
        print(label, *(_covered(studies, name) for name in TYPICAL), sep="\n  ")


def level_shift(rng: np.random.Generator) -> None:
    """An inert drug that partly follows the first must shift nothing. The true ke0 is used."""
    level, intervals = 3.2, []
    for _ in range(1000):
        parts = []
        for person in range(PATIENTS):
            eta = rng.normal(0, OMEGA)
            one = operation(rng, "inert", eta=eta)
            first = lagged(one.concentration, TYPICAL["ke0"] * np.exp(eta[0]))
            rows = [first - level, one.second + 2 * first, one.effect, np.full(first.size, person)]
            parts.append(np.array(rows)[:, np.abs(first - level) <= BAND * level])
        found = by_third(*np.hstack(parts))
        intervals.append([found.get(f"value_shift_{end}", np.nan) for end in ("low", "high")])
    print(f"no shift covered {coverage(intervals, 0)}")
