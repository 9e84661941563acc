"""The short report of `apensweep score`, and its tables for reading."""

from typing import Any

from apensweep.analysis.context import SIMULATED, Context
from apensweep.analysis.observed import TableScores
from apensweep.analysis.tidy import Tables
from apensweep.formatting import whole
from apensweep.report.answer import Answer, headline, rivals
from apensweep.report.display import Display
from apensweep.report.ranking_tables import add_against_best, cut_offs, wilcoxon
from apensweep.report.results import Results
from apensweep.report.templates import whole_page


def displays(tables: Tables, context: Context) -> dict[str, Display]:
    study = Results.of(tables, context)
    ranking = Display(f"Pooled PK against {study.reference.name}", study["ranking"])
    ranking.text("Index", "label")
    ranking.text("As anesthesia deepens", "direction")
    ranking.number("Patients", "patients", whole)
    ranking.number("Rows", "observations", whole)
    ranking.with_interval("Pooled PK", "pk_pooled")
    add_against_best(ranking.say(study.pk.intervals))
    made = {"ranking": ranking, "wilcoxon": wilcoxon(study), "cut_offs": cut_offs(study)}
    return {name: shown.labelled(study.simulated) for name, shown in made.items()}


def answer(scores: TableScores, context: Context) -> Answer:
    study = Results.of(Tables(), context)
    study.tables["ranking"] = scores.ranking
    cautions = [study.simulated and SIMULATED, *scores.cautions]
    if not study.ranked:
        return Answer("No index has a PK.", [], cautions)
    is_better = study.ranked[0].pk_pooled_low > 0.5
    details = [not is_better and "It is not shown to beat a coin toss, at 0.5.", rivals(study)]
    return Answer(headline(study), details, cautions)


def render(
    scores: TableScores, shown: list[Display], study: Context, source: dict[str, Any]
) -> str:
    """The HTML. `source` has the input's `file` and `sha256`, the `release`, and the `seed`."""
    said = answer(scores, study)
    return whole_page("score.html", study=study, answer=said, scores=scores, tables=shown, **source)
