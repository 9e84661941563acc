"""The short report of `apensweep score`, and its tables for reading."""

from typing import Any

from apensweep.analysis.context import SIMULATED, Context
from apensweep.analysis.observed import TableScores
from apensweep.analysis.tidy import Tables
from apensweep.formatting import counted, estimate, fixed, interval, p_value
from apensweep.report.answer import Answer, rivals
from apensweep.report.markup import Display, TableColumn, from_columns
from apensweep.report.phrases import AGAINST_BEST, AS_GOOD, intervals
from apensweep.report.tables import display, labelled
from apensweep.report.templates import environment


def displays(tables: Tables, context: Context) -> dict[str, Display]:
    columns = [
        TableColumn("Index", lambda row: row.label, text=True),
        TableColumn("As anesthesia deepens", lambda row: row.direction, text=True),
        TableColumn("Patients", lambda row: f"{row.patients:,}"),
        TableColumn("Rows", lambda row: f"{row.observations:,}"),
        TableColumn("Pooled PK", lambda row: fixed(row.pk_pooled)),
        TableColumn("95% CI", lambda row: interval(row, "pk_pooled")),
    ]
    notes = [intervals(context)]
    if len(tables["ranking"]) > 1:
        columns.append(TableColumn(AGAINST_BEST, lambda row: p_value(row.p_best)))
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
    best, state = ranked[0], context.reference.name
    claim = f"a pooled PK against {state} of"
    if len(ranked) > 1:
        claim = f"the highest pooled PK against {state}:"
    headline = (
        f"{best.label} has {claim} {estimate(best, 'pk_pooled', prefix='95% CI ')},"
        f" in {counted(best.patients, 'patient')}."
    )
    details = [] if best.pk_pooled_low > 0.5 else ["It is not shown to beat a coin toss, at 0.5."]
    return Answer(headline, details + rivals(ranked, context), cautions)


def render(
    scores: TableScores, shown: list[Display], context: Context, source: dict[str, Any]
) -> str:
    """`source` has the input's `file` and `sha256`, the `release`, and the `seed`."""
    template = environment().get_template("score.html")
    return template.render(
        answer=answer(scores, context), scores=scores, tables=shown, context=context, **source
    )
