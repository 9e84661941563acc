"""Drawing the figures and the patients' pages, from saved tables and signals alone."""

from pathlib import Path

from apensweep.analysis.context import Context
from apensweep.analysis.eeg_views import Views
from apensweep.files import atomic
from apensweep.plotting.catalogue import draw
from apensweep.plotting.migration import MigratedTables
from apensweep.plotting.pages import saved_pages, write_pages
from apensweep.plotting.saved_study import SavedStudy
from apensweep.plotting.style import save
from apensweep.workflow.ownership import Record


def draw_figures(
    tables: list[Path],
    signals: list[Path],
    images: list[Path],
    context: Context,
    patient: str | None,
    vector_formats: tuple[str, ...],
    dpi: int,
) -> None:
    study = SavedStudy(MigratedTables(tables, context.primary), context, patient, Views(signals))
    for path in images:
        if "svg" not in vector_formats and (record := Record.above(path)):
            record.remove(path.with_suffix(".svg"))  # or an earlier one would pass as this figure
        save(draw(path.stem, study), path, vector_formats, dpi)


def draw_pages(
    tables: list[Path],
    signals: list[Path],
    pages: Path,
    context: Context,
    rows: tuple[int, int],
    vector_formats: tuple[str, ...],
    vector_pages_up_to: int | None,
    dpi: int,
) -> None:
    study = SavedStudy(MigratedTables(tables, context.primary), context, views=Views(signals))
    if vector_pages_up_to is not None and len(study.tables["quality"]) > vector_pages_up_to:
        vector_formats = ()  # embedding a PDF's font takes several times as long as the drawing
    with atomic(pages) as folder:
        write_pages(study, saved_pages(study, slice(*rows)), folder, vector_formats, dpi)
