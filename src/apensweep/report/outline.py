"""The sections of the report and the manuscript, and the place of each table, figure and sentence.

Whatever a study lacks is left out, and so is a section that has nothing to show.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import partial

from apensweep.analysis.context import Context, Sweep
from apensweep.analysis.tidy import Tables
from apensweep.indices.catalogue import APEN
from apensweep.plotting import caption_file
from apensweep.report import answer, second_drug, sentences
from apensweep.report.covariate_tables import association
from apensweep.report.markup import Display
from apensweep.report.model_checks import how_it_fits
from apensweep.report.people_tables import how_many, is_eventful
from apensweep.report.phrases import lead_label, swept
from apensweep.report.population_tables import what_to_quote
from apensweep.report.tables import display
from apensweep.report.templates import filled


@dataclass(frozen=True)
class Table:
    """A table, by the name of its file."""

    name: str
    folded: bool = False  # closed in the report, and in the manuscript's supplement
    in_manuscript: bool = True  # which has no row for each patient
    in_report: bool = True


@dataclass(frozen=True)
class Figure:
    """A figure, by the name of its file."""

    name: str
    in_report: bool = True
    folded: str = ""  # the words under which the report keeps it closed


@dataclass(frozen=True)
class Sentence:
    """A result in words, or "". It is asked for only if the study has the table that it needs."""

    say: Callable[[Tables, Context], str]
    needs: str
    in_report: bool = True  # not if the first box or a table's note says it there


Item = Table | Figure | Sentence


def _working(name: str) -> Table:
    return Table(name, folded=True, in_manuscript=False)


def plan(tables: Tables, context: Context) -> dict[tuple[str, str], list[Item]]:
    """All that a study may have, under each section's anchor and title."""
    sweeps = swept(tables, context)
    overview = "All indices" if len(tables["indices"]) > 1 else lead_label(tables, context)
    analysis = "The paper's comparisons" if context.has_eeg else "Patient by patient"
    apen_sweep: list[Item] = [Figure("figure7"), Table("table2"), Table("pk_by_n", folded=True)]
    return {
        ("patients", "Patients"): [
            Sentence(answer.analysed, "quality", in_report=False),
            Figure("flow", in_report=is_eventful(tables)),
            Table("flow", folded=True, in_report=is_eventful(tables)),
            Table("characteristics"),
        ],
        ("all", overview): [
            Sentence(answer.ranking, "ranking", in_report=False),
            Figure("ranking"),
            Table("ranking"),
            Sentence(sentences.cut_off, "cut_offs", in_report=False),
            Figure("states"),
            Table("cut_offs"),
            Table("measures", folded=True),
            Table("wilcoxon", folded=True),
            Sentence(how_many, "sample_size", in_report=False),
            Table("sample_size", folded=True, in_report=False),
            _working("indices"),
        ],
        ("pairs", "Agreement"): [
            Sentence(sentences.agreement, "agreement", in_report=False),
            Figure("agreement"),
            Table("agreement"),
        ],
        ("variants", _variants_title(context)): [
            Sentence(sentences.order_of_indices, "sensitivity", in_report=False),
            Figure("sensitivity"),
            Table("sensitivity", folded=True),
        ],
        ("everyone", "Covariates"): [
            Sentence(association, "covariates", in_report=False),
            Figure("covariates"),
            Table("covariates"),
        ],
        ("course", "One patient"): [Figure("figure1"), Figure("figure2")],
        ("model", "Population model"): [
            Sentence(what_to_quote, "table1", in_report=False),
            Table("table1"),
            Figure("figure3"),
            Sentence(how_it_fits, "model_checks"),
            Figure("vpc"),
            Figure("goodness_of_fit", folded="Predictions and residuals, value by value"),
            Table("model_checks", folded=True),
            _working("individuals"),
            _working("awake"),
        ],
        ("second", "The second drug"): [
            Sentence(second_drug.combined_result, "combined"),
            Table("combined"),
            Sentence(second_drug.level_result, "second_levels"),
            Table("second_levels"),
            Figure("surface"),
        ],
        ("paper", analysis): [
            Sentence(sentences.papers_comparisons, "wilcoxon"),
            Figure("figure4"),
            Table("pk_by_index"),
            Figure("figure5"),
            Figure("figure6", folded="The same for the patient with the lowest PK"),
            *(apen_sweep if any(sweep.index == APEN.name for sweep in sweeps) else []),
            Table("findings", folded=not context.like_paper),
            _working("pk"),
        ],
        ("choice", "Choosing settings"): [item for sweep in sweeps for item in _of_sweep(sweep)],
        ("data", "Data quality"): [
            Sentence(sentences.rejected, "quality", in_report=False),
            Sentence(answer.thin_levels, "coverage", in_report=False),
            Figure("spectrum"),
            Table("coverage"),
            Table("quality", in_manuscript=False),
            _working("flagged"),
        ],
    }


def _of_sweep(sweep: Sweep) -> list[Item]:
    return [
        Sentence(partial(sentences.about_sweep, sweep), sweep.named("selection")),
        Figure(sweep.named("heatmap")),
        Table(sweep.named("selection"), folded=True),
        _working(sweep.named("configurations")),
        _working(sweep.named("held_out")),
    ]


def _variants_title(context: Context) -> str:
    if not context.phases:
        return "Other settings"
    return "Phases" if context.phases == context.variants else "Phases and other settings"


@dataclass(frozen=True)
class ResultSection:
    """Each item with its content: a table's display, a figure's caption in HTML, or plain text."""

    anchor: str
    title: str
    items: list[tuple[Item, Display | str]]


def sections(
    tables: Tables, context: Context, figures: Collection[str], for_manuscript: bool = False
) -> list[ResultSection]:
    """Those of this study, which has the named figures and the tables whose files are given."""

    def content(item: Item) -> Display | str:
        if not (item.in_report or for_manuscript):
            return ""
        match item:
            case Figure(name) if name in figures:
                return _caption(name, tables, context)
            case Table(name) if name in tables.files and (item.in_manuscript or not for_manuscript):
                shown = display(name, tables, context)
                return shown if shown.rows else ""
            case Sentence(say, needs) if needs in tables.files:
                return say(tables, context)
        return ""

    found = [
        ResultSection(anchor, title, [(item, shown) for item in items if (shown := content(item))])
        for (anchor, title), items in plan(tables, context).items()
    ]
    return [section for section in found if section.items]


def _caption(figure: str, tables: Tables, context: Context) -> str:
    """The captions also serve `snakemake --report`, which gives them the context alone.

    So they do without what only the tables tell, such as which index leads in a study without EEG.
    """
    named = context if context.has_eeg else replace(context, lead=lead_label(tables, context))
    return filled(
        caption_file(figure),
        snakemake={"params": {"context": named}},
        alone=len(tables["indices"]) == 1,
        two_states="cut_offs" in tables.files and len(tables["cut_offs"]) > 0,
    )
