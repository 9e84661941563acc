"""Each index under a second drug: its PK against both, and whether its value means the same."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from apensweep.analysis.between import Scored
from apensweep.analysis.comparison import Comparison, cells
from apensweep.analysis.references import Reference
from apensweep.stats.intervals import Estimate, student

THIRDS = ("lowest", "middle", "highest")  # of the second drug's Ce
BAND = 0.25  # of the first drug's level, within which a value counts as near it
_FEWEST_PEOPLE = 3  # in a third
_ENDS = ("", "_low", "_high")
LEVEL_COLUMNS = [
    "ce_first",
    "shift_patients",
    *(f"ce_second_{third}" for third in THIRDS),
    *(f"value_{name}{end}" for name in (*THIRDS, "shift") for end in _ENDS),
]


def by_level(cohort: Sequence[Scored], reference: Reference) -> dict[str, float]:
    """One index's LEVEL_COLUMNS, at the median recorded concentration of the first drug."""
    scored = [one for one in cohort if one.has_pk and not math.isnan(one.ke0)]
    recorded = np.concatenate([[], *(one.aligned.level[one.aligned.scorable] for one in scored)])
    empty = dict.fromkeys(LEVEL_COLUMNS, math.nan)
    if not recorded.any():
        return empty
    level, parts = float(f"{np.median(recorded[recorded > 0]):.2g}"), []
    people = pd.factorize(np.array([one.person for one in scored]))[0]
    for person, one in zip(people, scored, strict=True):
        aligned, offset = one.aligned, reference.depth(one.aligned, one.ke0) - level
        second = aligned.patient.second_ce(aligned.scored_times)
        rows = [offset, second, aligned.scored_values, np.full(offset.size, person)]
        parts.append(np.array(rows)[:, np.abs(offset) <= BAND * level])
    return empty | {"ce_first": level} | by_third(*np.hstack(parts))


def by_third(
    offset: np.ndarray, second: np.ndarray, value: np.ndarray, person: np.ndarray
) -> dict[str, float]:
    """The mean value in each third of `second`, where the first drug's `offset` is zero.

    A common slope removes what the offset explains, or a second drug that merely rises with the
    first would seem to act. A third that lies to one side of zero gets no value. `value_shift` is
    the highest third's value less the lowest's. Intervals are from a jackknife of people.
    """
    if not value.size:
        return {}
    third = np.searchsorted(np.quantile(second, [1 / 3, 2 / 3]), second)
    members = {
        name: inside
        for place, name in enumerate(THIRDS)
        if np.unique(person[inside := third == place]).size >= _FEWEST_PEOPLE
        and np.quantile(offset[inside], 0.05) < 0 < np.quantile(offset[inside], 0.95)
    }
    if not members:
        return {}
    used = np.any(list(members.values()), axis=0)
    columns = np.column_stack([*members.values(), offset, value])[used]
    products = np.array([own.T @ own for _, own in pd.DataFrame(columns).groupby(person[used])])
    sums = products.sum(axis=0) - np.concatenate([0 * products[:1], products])
    solved = (np.linalg.pinv(sums[:, :-1, :-1]) @ sums[:, :-1, -1:])[:, :-1, 0]
    means = dict(zip(members, solved.T, strict=True))  # of everyone, and then without each person
    if {"lowest", "highest"} <= set(members):
        means["shift"] = means["highest"] - means["lowest"]
    count = len(products)
    found = {
        f"ce_second_{name}": float(np.median(second[inside])) for name, inside in members.items()
    }
    for name, (mean, *without) in means.items():
        margin = student(count) * math.sqrt((count - 1) * np.var(without))
        found |= cells(f"value_{name}", Estimate(mean, mean - margin, mean + margin))
    return found | {"shift_patients": count}


def second_drug_tables(
    results: Comparison, ranking: pd.DataFrame, tests: pd.DataFrame
) -> dict[str, pd.DataFrame]:
    """`combined` and `second_levels`, and the `ranking` without the columns that move to them.

    The lead's combined PK is tested against each other index's, in the families of `tests`.
    """
    scores = results.of_indices
    scores = replace(scores, rows=scores.rows.assign(pk=scores.rows["pk_combined"]))
    paired = scores.tests(results.lead, dict(zip(tests["index"], tests["family"], strict=True)))
    paired = paired[["difference", "difference_low", "difference_high", "p", "p_holm"]]
    ranked = ranking.loc[list(results.labels)]
    return {
        "combined": ranked.filter(regex="^(index|label|pk_held_out)|combined").join(paired),
        "second_levels": ranked[["index", "label", *LEVEL_COLUMNS]],
        "ranking": ranking.drop(columns=LEVEL_COLUMNS),
    }
