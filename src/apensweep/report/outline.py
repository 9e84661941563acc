"""The sections of the report and the manuscript, and the place of each table, figure and sentence.

Whatever a study lacks is left out, and so is a section that has nothing to show.
"""

from collections.abc import Callable, Collection
from functools import partial
from typing import Any, Literal, NamedTuple

from apensweep.plotting import caption_file
from apensweep.report import answer, covariate_tables, model_checks, second_drug
from apensweep.report import paper_tables as paper
from apensweep.report import patient_tables as patients
from apensweep.report import people_tables as people
from apensweep.report import population_tables as population
from apensweep.report import ranking_tables as ranking
from apensweep.report import setting_tables as settings
from apensweep.report.display import Display
from apensweep.report.results import Results
from apensweep.report.templates import filled


class Item(NamedTuple):
    """`make` gives a table's display, a figure's caption in HTML, or a sentence as plain text."""

    kind: Literal["Table", "Figure", "Sentence"]
    name: str  # of its file, or of the table that a sentence needs
    make: Callable[[Results], Any]
    folded: bool | str = False  # closed in the report, under these words; a table of the supplement
    in_report: bool = True
    in_manuscript: bool = True  # which has no row for each patient


_table, _sentence = partial(Item, "Table"), partial(Item, "Sentence")
_folded = partial(_table, folded=True)
_working = partial(_folded, in_manuscript=False)
_summary = partial(_sentence, in_report=False)  # where the first box or a table's note says it


def _figure(name: str, **place: Any) -> Item:
    """The captions also serve `snakemake --report`, which gives them the context alone."""

    def caption(study: Results) -> str:
        return filled(caption_file(name), snakemake={"params": {"context": study}})

    return Item("Figure", name, caption, **place)


def plan(study: Results) -> dict[tuple[str, str], list[Item]]:
    """All that a study may have, under each section's anchor and title."""
    is_eventful, phases = people.is_eventful(study), study.phases
    of_phases = "Phases" if phases == study.variants else "Phases and other settings"
    choices = [
        item._replace(**_if_swept(sweep.index, study))
        for sweep in study.sweeps
        for item in [
            _sentence(sweep.named("selection"), partial(settings.about_sweep, sweep)),
            _figure(sweep.named("heatmap")),
            _folded(sweep.named("selection"), partial(settings.selection, sweep)),
            _working(sweep.named("configurations"), partial(settings.configurations, sweep)),
            _working(sweep.named("held_out"), partial(settings.held_out, sweep)),
        ]
    ]
    return {
        ("patients", "Patients"): [
            _summary("quality", people.analysed),
            _figure("flow", in_report=is_eventful),
            _folded("flow", people.flow, in_report=is_eventful),
            _table("characteristics", people.characteristics),
        ],
        ("all", "All indices" if study.compares else study.lead_label): [
            _summary("ranking", answer.about_ranking),
            _figure("ranking"),
            _table("ranking", ranking.ranking),
            _summary("cut_offs", ranking.about_cut_off),
            _figure("states"),
            _table("cut_offs", ranking.cut_offs),
            _folded("measures", ranking.measures),
            _folded("wilcoxon", ranking.wilcoxon),
            _summary("sample_size", ranking.about_power),
            _folded("sample_size", ranking.sample_size, in_report=False),
            _working("indices", patients.indices),
        ],
        ("pairs", "Agreement"): [
            _summary("agreement", ranking.about_agreement),
            _figure("agreement"),
            _table("agreement", ranking.agreement),
        ],
        ("variants", of_phases if phases else "Other settings"): [
            _summary("sensitivity", settings.about_order),
            _figure("sensitivity"),
            _folded("sensitivity", settings.sensitivity),
        ],
        ("everyone", "Covariates"): [
            _summary("covariates", covariate_tables.association),
            _figure("covariates"),
            _table("covariates", covariate_tables.covariates),
        ],
        ("course", "One patient"): [_figure("figure1"), _figure("figure2")],
        ("model", "Population model"): [
            _summary("table1", population.what_to_quote),
            _table("table1", population.table1),
            _figure("figure3"),
            _sentence("model_checks", model_checks.how_it_fits),
            _figure("vpc"),
            _figure("goodness_of_fit", folded="Predictions and residuals, value by value"),
            _folded("model_checks", model_checks.shrinkage),
            _working("individuals", population.individuals),
            _working("awake", population.awake),
        ],
        ("second", "The second drug"): [
            _sentence("combined", second_drug.about_combined),
            _table("combined", second_drug.combined),
            _sentence("second_levels", second_drug.about_levels),
            _table("second_levels", second_drug.levels),
            _figure("surface"),
        ],
        ("paper", "The paper's comparisons" if study.has_eeg else "Patient by patient"): [
            _sentence("wilcoxon", paper.about_comparisons),
            _figure("figure4"),
            _table("pk_by_index", paper.pk_by_index),
            _figure("figure5"),
            _figure("figure6", folded="The same for the patient with the lowest PK"),
            _figure("figure7", **_if_swept("apen", study)),
            _table("table2", paper.table2, **_if_swept("apen", study)),
            _folded("pk_by_n", paper.pk_by_n, **_if_swept("apen", study)),
            _table("findings", paper.findings, folded=not study.like_paper),
            _working("pk", patients.pk),
        ],
        ("choice", "Choosing settings"): choices,
        ("data", "Data quality"): [
            _summary("quality", patients.about_rejection),
            _summary("coverage", patients.about_thin_levels),
            _figure("spectrum"),
            _table("coverage", patients.coverage),
            _table("quality", patients.quality, in_manuscript=False),
            _working("flagged", patients.flagged),
        ],
    }


def _if_swept(index: str, study: Results) -> dict[str, Any]:
    """One configuration is no choice, so its tables are only written as files."""
    is_swept = any(sweep.index == index for sweep in study.swept)
    return {} if is_swept else {"in_report": False, "in_manuscript": False}


def displays(study: Results) -> dict[str, Display]:
    """Each table whose file is given."""
    items = (item for items in plan(study).values() for item in items if item.kind == "Table")
    given = (item for item in items if item.name in study.tables.files)
    return {item.name: item.make(study).labelled(study.simulated) for item in given}


def sections(
    study: Results, figures: Collection[str], for_manuscript: bool = False
) -> dict[tuple[str, str], dict[Item, Any]]:
    """As `plan`, with what each item makes. The study has the named figures."""

    def content(item: Item) -> Any:
        if not (item.in_manuscript if for_manuscript else item.in_report):
            return None
        if not (item.name in figures if item.kind == "Figure" else study.has_rows(item.name)):
            return None
        made = item.make(study)
        return made.rows and made.labelled(study.simulated) if item.kind == "Table" else made

    found = {
        heading: {item: made for item in items if (made := content(item))}
        for heading, items in plan(study).items()
    }
    return {heading: items for heading, items in found.items() if items}
