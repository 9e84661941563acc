"""The scores of a table of finished values, by the statistics of a study of clinical states."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from apensweep.analysis.cohort import cut_offs
from apensweep.analysis.comparison import Comparison
from apensweep.io.observations import ObservedTable
from apensweep.stats.intervals import Bootstrap
from apensweep.stats.paired import FEWEST_PATIENTS, holm
from apensweep.stats.pk import prediction_probability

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
    results = _comparison(table, bootstrap)
    scores, (lead, *others) = results.of_indices, results.labels
    ranking = (
        results.indices.set_axis(list(results.labels))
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
    return TableScores(ranking, tests, cut_offs(results), table.remarks.assumptions, cautions)


def _comparison(table: ObservedTable, bootstrap: Bootstrap) -> Comparison:
    names, directions = list(table.directions), list(table.directions.values())
    indices = pd.DataFrame({"index": names, "label": names, "direction": directions})
    rows = pd.DataFrame({"patient": table.patient, "depth": table.depth, "primary": True})
    observations = pd.concat(rows.assign(index=name, value=table.values[name]) for name in names)
    own = []
    for name in names:
        rising = table.values[name].to_numpy() * (1 if table.directions[name] == "rises" else -1)
        for patient, places in rows.groupby("patient").indices.items():
            known = places[np.isfinite(rising[places])]
            pk = prediction_probability(rising[known], table.depth[known])
            own.append({"patient": patient, "index": name, "pk": pk})
    pk_rows = pd.DataFrame(own).assign(primary=True, r2=np.nan)
    return Comparison(pk_rows, indices, bootstrap, observations.reset_index(drop=True))


def _cautions(ranking: pd.DataFrame, table: ObservedTable) -> list[str]:
    backwards = ", ".join(ranking.loc[ranking["pk_pooled"] < 0.5, "label"])
    unscored = ", ".join(ranking.loc[ranking["pk_pooled"].isna(), "label"])
    perfect = ", ".join(ranking.loc[ranking["pk_pooled"].isin([0, 1]), "label"])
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
            table.values.isna().nunique(axis=1).max() > 1,
            "The indices' PKs rest on different rows. A paired test uses the rows that both have.",
        ),
    ]
    return [sentence for applies, sentence in cautions if applies]
