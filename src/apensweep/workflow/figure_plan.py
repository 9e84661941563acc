"""Which figures a study has, and which of their files a run draws."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from apensweep.analysis.context import Context
from apensweep.config.schema import FIGURE_FORMATS, Config
from apensweep.errors import InputError
from apensweep.plotting import OWN_FONT
from apensweep.workflow import layout


class FigurePlan:
    """The batches and `with_signals` come from the cohort, or from saved results.

    Those of an earlier release lack some tables, and so the figures that read them.
    """

    def __init__(
        self,
        config: Config,
        context: Context,
        batch_size: int,
        batches: Callable[[], tuple[str, ...]],
        with_signals: bool,
        has_table: Callable[[str], bool] = lambda file: True,
    ) -> None:
        self._batch_size, self._batches = batch_size, batches
        self._with_signals = with_signals
        self.context, self.settings = context, config.figures
        self.groups: dict[str, list[str]] = {}  # the figures, by the job that draws them
        self.inputs: dict[str, list[str]] = {}  # the files that each such job reads
        for one in layout.FIGURES:
            reads = one.named(one.reads, context)
            files = [name if name.endswith(".csv") else f"tables/{name}.csv" for name in reads]
            if one.are_in(context) and all(map(has_table, files)):
                # Without a model to wait for, the flow diagram needs no job of its own.
                job = "cohort" if one.job == "population" and not context.has_model else one.job
                self.groups.setdefault(job, []).extend(one.named(one.names, context))
                self.inputs.setdefault(job, []).extend(files)
        self.names = [name for names in self.groups.values() for name in names]
        self.formats = tuple(dict.fromkeys(["png", *config.figures.formats]))  # PNG for the report
        self.other_formats = tuple(kind for kind in FIGURE_FORMATS if kind not in self.formats)
        self.page_formats = ("pdf", "svg") if "svg" in self.formats else ("pdf",)
        if config.figures.font != OWN_FONT:
            from apensweep.plotting.fonts import installed_font  # Matplotlib is slow to import

            installed_font(config.figures.font)

    def drawings(self, asked: Sequence[str], only_those: bool) -> dict[str, list[str]]:
        """The files that each job draws. A file that is asked for by name may have any format."""
        possible = self._files(self.names, FIGURE_FORMATS)
        if unknown := [file for file in asked if file not in possible]:
            raise InputError(
                f"This study has no {unknown[0]}. Its figures are {', '.join(self.names)}, each as "
                f"{', '.join(f'.{kind}' for kind in FIGURE_FORMATS)}."
            )
        wanted = {*asked, *(() if only_those else self._files(self.names, self.formats))}
        drawings = {
            group: [file for file in possible if file in wanted and Path(file).stem in names]
            for group, names in self.groups.items()
        }
        return {group: files for group, files in drawings.items() if files}

    def pages(self, wildcards: Any) -> list[str]:
        return [layout.PAGES.format(batch=batch) for batch in self._batches()]

    def files(self, wildcards: Any) -> list[str]:
        return self._files(self.names, self.formats) + self.pages(wildcards)

    def signals(self, wildcards: Any) -> list[str]:
        batches = own_or_all(wildcards, self._batches) if self._with_signals else ()
        return [layout.SIGNALS.format(batch=batch) for batch in batches]

    def rows(self, wildcards: Any) -> tuple[int, int]:
        return layout.batch_rows(wildcards.batch, self._batch_size)

    @staticmethod
    def _files(names: Sequence[str], formats: Sequence[str]) -> list[str]:
        return [f"figures/{name}.{kind}" for name in names for kind in formats]


def own_or_all(wildcards: Any, batches: Callable[[], tuple[str, ...]]) -> tuple[str, ...]:
    """The rule's own batch if it has one, or else every batch."""
    return (wildcards.batch,) if wildcards.get("batch") else batches()
