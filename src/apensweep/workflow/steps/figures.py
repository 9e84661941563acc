"""Drawing the figures and the patients' pages, from saved tables and signals alone."""

from pathlib import Path

from apensweep.analysis.context import Context
from apensweep.analysis.eeg_views import Views
from apensweep.files import atomic
from apensweep.plotting.catalogue import draw
from apensweep.plotting.fonts import use_font
from apensweep.plotting.migration import MigratedTables
from apensweep.plotting.pages import saved_pages, write_pages
from apensweep.plotting.saved_study import SavedStudy
from apensweep.plotting.saving import save
from apensweep.workflow.ownership import Record


def draw_figures(
    tables: list[Path],
    signals: list[Path],
    files: list[Path],
    context: Context,
    other_formats: tuple[str, ...],
    patient: str | None,
    column_mm: tuple[float, float],
    font: str,
    dpi: int,
) -> None:
    use_font(font)
    saved = MigratedTables(tables, context.primary)
    study = SavedStudy(saved, context, patient, Views(signals), column_mm)
    for name in dict.fromkeys(path.stem for path in files):
        own = [path for path in files if path.stem == name]
        _remove_other_formats(own, other_formats)
        save(draw(name, study), own, dpi)


def _remove_other_formats(files: list[Path], formats: tuple[str, ...]) -> None:
    """No rule renews those, so an earlier drawing would pass as the figure of the new PNG."""
    png = files[0].with_suffix(".png")
    if png in files and (record := Record.above(png)):
        for file in {png.with_suffix(f".{kind}") for kind in formats} - set(files):
            record.remove(file)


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
