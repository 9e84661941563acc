"""The scores of a table of finished values, by the statistics of a study of clinical states."""

from dataclasses import dataclass

import pandas as pd

from apensweep.analysis.cohort import cut_offs
from apensweep.analysis.comparison import PooledScoreTable
from apensweep.analysis.references import sign_of
from apensweep.io.observations import ObservedTable
from apensweep.stats.intervals import Bootstrap
from apensweep.stats.paired import FEWEST_PATIENTS


@dataclass(frozen=True)
class TableScores:
    """The tables of `apensweep score`, and the sentences of its report."""

    ranking: pd.DataFrame
    tests: pd.DataFrame  # of the first index against each other one
    cut_offs: pd.DataFrame  # empty unless there are two states
    assumptions: list[str]
    cautions: list[str]


class _Scores(PooledScoreTable):
    """No branch has scored these patients, so their own PKs come with the pooled one."""

    def table(self, column: str = "pk") -> pd.DataFrame:
        return pd.DataFrame(
            {name: pd.Series(x.within, x.patients) for name, x in self.each.items()}
        )


def score_observed(table: ObservedTable, bootstrap: Bootstrap) -> TableScores:
    names, directions = list(table.directions), list(table.directions.values())
    indices = pd.DataFrame({"index": names, "label": names, "direction": directions}, names)
    rising = table.values[names].to_numpy(float) * list(map(sign_of, directions))
    unscored = pd.DataFrame(), "index", names, pd.Series()
    scores = _Scores(*unscored, bootstrap, rising, table.depth, table.patient)
    ranking = (
        indices.join(scores.describe(with_r2=False))
        .assign(missing=table.values.isna().sum(), **scores.as_good_as_best())
        .sort_values("pk_pooled", ascending=False, kind="stable", ignore_index=True)
    )
    paired = scores.tests(names[0], dict.fromkeys(names[1:], "all")).drop(columns="difference_sd")
    tests = indices[1:][["index", "label"]].assign(against=names[0]).join(paired)
    return TableScores(
        ranking,
        tests.reset_index(drop=True),
        cut_offs(scores, indices),
        table.remarks.assumptions,
        table.remarks.cautions + _cautions(ranking, table),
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
