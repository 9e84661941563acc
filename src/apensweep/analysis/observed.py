"""The scores of a table of finished values, by the statistics of a study of clinical states."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from apensweep.analysis.cohort import cut_offs
from apensweep.analysis.comparison import PooledScoreTable, sign_of
from apensweep.io.observations import ObservedTable
from apensweep.stats.intervals import Bootstrap
from apensweep.stats.paired import FEWEST_PATIENTS, holm
from apensweep.stats.pooled import pk_by_patient

_TEST_COLUMNS = ["patients", "difference", "difference_low", "difference_high", "p"]


@dataclass(frozen=True)
class TableScores:
    """The tables of `apensweep score`, and the sentences of its report."""

    ranking: pd.DataFrame
    tests: pd.DataFrame  # of the first index against each other one
    cut_offs: pd.DataFrame  # empty unless there are two states
    assumptions: list[str]
    cautions: list[str]


def score_observed(table: ObservedTable, bootstrap: Bootstrap) -> TableScores:
    names, directions = list(table.directions), list(table.directions.values())
    indices = pd.DataFrame({"index": names, "label": names, "direction": directions})
    scores, (lead, *others) = _score_table(table, bootstrap), names
    ranking = (
        indices.set_axis(names)
        .join(scores.describe().drop(columns=["r2", "r2_sd"]))
        .assign(missing=table.values.isna().sum(), **scores.as_good_as_best())
        .sort_values("pk_pooled", ascending=False, kind="stable", ignore_index=True)
    )
    tests = pd.DataFrame(
        [
            {"index": name, "label": name, "against": lead} | scores.difference(lead, name)
            for name in others
        ],
        columns=["index", "label", "against", *_TEST_COLUMNS],
    )
    tests["p_holm"] = holm(tests["p"].to_numpy(float))
    cautions = table.remarks.cautions + _cautions(ranking, table)
    return TableScores(
        ranking, tests, cut_offs(scores, indices), table.remarks.assumptions, cautions
    )


def _score_table(table: ObservedTable, bootstrap: Bootstrap) -> PooledScoreTable:
    names, order = list(table.directions), np.argsort(table.patient, kind="stable")
    patient, depth = table.patient[order], table.depth[order]
    rising, own = np.empty((order.size, len(names)), order="F"), []
    for name, column in zip(names, rising.T, strict=True):
        column[:] = table.values[name].to_numpy()[order] * sign_of(table.directions[name])
        patients, pk = pk_by_patient(column, depth, patient)
        own.append(pd.DataFrame({"patient": patients, "index": name, "pk": pk, "r2": np.nan}))
    people = pd.Series(range(patient[-1] + 1))
    return PooledScoreTable(
        pd.concat(own), "index", names, people, bootstrap, rising, depth, patient
    )


def _cautions(ranking: pd.DataFrame, table: ObservedTable) -> list[str]:
    backwards = ", ".join(ranking.loc[ranking["pk_pooled"] < 0.5, "label"])
    unscored = ", ".join(ranking.loc[ranking["pk_pooled"].isna(), "label"])
    perfect = ", ".join(ranking.loc[ranking["pk_pooled"].isin([0, 1]), "label"])
    missing = table.values.isna().to_numpy()
    cautions = [
        (
            backwards,
            f"A PK under 0.5 means that an index runs against the direction that was taken:"
            f" {backwards}. Check the directions of the state and the index. The other direction"
            " gives 1 minus that PK, and other tests and cut-offs.",
        ),
        (unscored, f"No PK, since it has values in only one state: {unscored}."),
        (perfect, f"Check that this is an index, and not the state in other numbers: {perfect}."),
        (
            ranking["patients"].min() < FEWEST_PATIENTS,
            f"With fewer than {FEWEST_PATIENTS} patients, no paired test can reach 0.05, and this"
            " is little evidence about an index.",
        ),
        (
            (missing != missing[:, :1]).any(),
            "The indices' PKs rest on different rows. A paired test uses the rows that both have.",
        ),
    ]
    return [sentence for applies, sentence in cautions if applies]
