"""The figures of a study, what each group reads, and its settings."""

import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from apensweep.analysis.context import Context
from apensweep.analysis.eeg_views import ViewSettings
from apensweep.config.choices import chosen_view
from apensweep.config.schema import Config
from apensweep.jobs.figure_settings import FiguresJob
from apensweep.planning import layout
from apensweep.planning.cohort import CohortPlan
from apensweep.planning.params import param
from apensweep.reruns.record import Record

PAGES = "figures/patients/{batch}"
SIGNALS = "signals/{batch}"
FIGURES = {
    "patients": ("figure1", "figure2", "figure5", "figure6", "spectrum", "states"),
    "cohort": ("figure4", "figure7", "heatmap", "ranking", "sensitivity"),
    "population": ("figure3", "goodness_of_fit"),
}


class FigurePlan:
    def __init__(self, config: Config, cohort: CohortPlan, context: Context) -> None:
        self._config, self._cohort, self._context = config, cohort, context
        self.groups = _groups(context)
        self.names = [name for names in self.groups.values() for name in names]
        self.page_inputs = [*layout.csv(layout.PATIENT_TABLES), layout.EPOCHS]
        by_state = [layout.OBSERVATIONS, *layout.csv(["cut_offs"])] if context.by_state else []
        cohort_tables = ["pk", "pk_by_index", "ranking"]
        cohort_tables += [sweep.named("configurations") for sweep in context.sweeps]
        cohort_tables += ["table2"] * context.has_eeg + ["sensitivity"] * bool(context.variants)
        self.inputs = {
            "patients": [*self.page_inputs, *by_state],
            "cohort": layout.csv(cohort_tables),
            "population": [*layout.csv(["table1", "indices"]), layout.RESIDUALS],
        }
        self.vector_formats = ("pdf", "svg") if config.figures.svg else ("pdf",)
        self.pages = cohort.each_batch(PAGES)
        self._drawing = FiguresJob(context, self.vector_formats, config.figures.dpi)

    def files(self, wildcards: Any) -> list[str]:
        kinds = ["png", *self.vector_formats]
        images = [f"figures/{name}.{kind}" for name in self.names for kind in kinds]
        return images + self.pages(wildcards)

    def signals(self, workflow: Any, group: str = "") -> Callable[[Any], list[str]]:
        """The saved EEG that a group of figures needs, or without a group, a batch of pages."""

        def folders(wildcards: Any) -> list[str]:
            if not self._context.has_eeg or _redraws_without_signals(
                workflow, self._cohort.results
            ):
                return []
            if not group:
                return [SIGNALS.format(batch=wildcards.batch)]
            return self._cohort.each_batch(SIGNALS)(wildcards) * ("spectrum" in self.groups[group])

        return folders

    @param
    def settings(self, wildcards: Any) -> FiguresJob:
        return replace(self._drawing, patient=self._config.figures.patient)

    @param
    def page_settings(self, wildcards: Any) -> FiguresJob:
        return replace(self._drawing, rows=self._cohort.rows(wildcards.batch)[1:])

    @param
    def view_settings(self, wildcards: Any) -> ViewSettings:
        return chosen_view(self._config)


def _groups(context: Context) -> dict[str, list[str]]:
    wanted = {
        **dict.fromkeys(["figure2", *FIGURES["population"]], context.has_model),
        **dict.fromkeys(["figure7", "heatmap", "spectrum"], context.has_eeg),
        "states": context.by_state,
        "sensitivity": bool(context.variants),
    }
    groups = {group: [n for n in names if wanted.get(n, True)] for group, names in FIGURES.items()}
    groups["cohort"] += [s.named("heatmap") for s in context.sweeps if s.index != "apen"]
    return {group: names for group, names in groups.items() if names}


def _redraws_without_signals(workflow: Any, results: Path) -> bool:
    """Tables that were kept without `signals` still give figures, and need no recording for it."""
    if (results / SIGNALS).parent.is_dir() or not (results / layout.EPOCHS).exists():
        return False
    prepared = Path(layout.PREPARED).parent
    if (results / prepared).is_dir() and any(
        Path(name).is_relative_to(prepared) for name in Record(results).made()
    ):
        return False
    if not workflow.is_main_process:  # a cluster job, whose `signals` would be there by now
        return True
    asked = [Path(target) for target in workflow.dag_settings.targets]
    return bool(asked) and all(_is_figure(target, results) for target in asked)


def _is_figure(target: Path, results: Path) -> bool:
    is_rule = target.parent == Path() and re.search("figures$|draw_", target.name)
    return bool(is_rule) or target.absolute().is_relative_to(results.absolute() / "figures")
