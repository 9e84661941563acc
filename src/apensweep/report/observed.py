"""The short report of `apensweep score`, and its tables for reading."""

from typing import Any

from apensweep.analysis.context import SIMULATED, Context
from apensweep.analysis.observed import TableScores
from apensweep.analysis.tidy import Tables
from apensweep.formatting import fixed, interval
from apensweep.report.answer import Answer, headline, rivals
from apensweep.report.columns import AGAINST_BEST, PATIENTS
from apensweep.report.markup import Display, TableColumn, from_columns
from apensweep.report.phrases import AS_GOOD, intervals
from apensweep.report.tables import display, labelled
from apensweep.report.templates import whole_page


def displays(tables: Tables, context: Context) -> dict[str, Display]:
    columns = [
        TableColumn("Index", lambda row: row.label, text=True),
        TableColumn("As anesthesia deepens", lambda row: row.direction, text=True),
        PATIENTS,
        TableColumn("Rows", lambda row: f"{row.observations:,}"),
        TableColumn("Pooled PK", lambda row: fixed(row.pk_pooled)),
        TableColumn("95% CI", lambda row: interval(row, "pk_pooled")),
    ]
    notes = [intervals(context)]
    if len(tables["ranking"]) > 1:
        columns.append(AGAINST_BEST)
        notes.append(AS_GOOD)
    title = f"Pooled PK against {context.reference.name}"
    ranking = labelled(from_columns(title, columns, tables["ranking"], notes), context)
    others = {name: display(name, tables, context) for name in ("wilcoxon", "cut_offs")}
    return {"ranking": ranking} | others


def answer(scores: TableScores, context: Context) -> Answer:
    ranked = list(scores.ranking.dropna(subset="pk_pooled").itertuples())
    cautions = [SIMULATED, *scores.cautions] if context.simulated else scores.cautions
    if not ranked:
        return Answer("No index has a PK.", [], cautions)
    best = ranked[0]
    details = [] if best.pk_pooled_low > 0.5 else ["It is not shown to beat a coin toss, at 0.5."]
    return Answer(headline(ranked, context), details + rivals(ranked, context), cautions)


def render(
    scores: TableScores, shown: list[Display], context: Context, source: dict[str, Any]
) -> str:
    """The HTML. `source` has the input's `file` and `sha256`, the `release`, and the `seed`."""
    return whole_page(
        "score.html",
        answer=answer(scores, context),
        scores=scores,
        tables=shown,
        context=context,
        **source,
    )
