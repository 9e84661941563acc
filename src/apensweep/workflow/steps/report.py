"""What goes to a colleague: the tables for reading, the models, manuscript and report."""

import shutil
from pathlib import Path

from apensweep.analysis.context import Context
from apensweep.analysis.tidy import Tables
from apensweep.files import atomic, read_json, write_text
from apensweep.report.answer import answer
from apensweep.report.markup import write_forms
from apensweep.report.outline import displays
from apensweep.report.page import render
from apensweep.report.results import Results
from apensweep.workflow import layout


def format_tables(tables: list[Path], context: Context) -> None:
    shown = displays(Results.of(Tables.of(tables), context))
    for path in tables:
        write_forms(shown[path.stem], path)


def copy_model(trained: Path, model: Path) -> None:
    with atomic(model) as folder:
        shutil.copytree(trained, folder, ignore=shutil.ignore_patterns(".*"))


def word_manuscript(
    provenance: Path, tables: list[Path], images: list[Path], manuscript: Path, context: Context
) -> None:
    from apensweep.report.manuscript import write_manuscript  # every job loads this module

    write_manuscript(
        manuscript, Results.of(Tables.of(tables), context), read_json(provenance), images
    )


def html_report(
    provenance: Path,
    tables: list[Path],
    images: list[Path],
    pages: list[Path],
    linked: list[Path],
    page: Path,
    context: Context,
) -> None:
    study, stored = Results.of(Tables.of(tables), context), read_json(provenance)
    page_images = [path for folder in pages for path in folder.glob("*.png")]
    write_text(page, render(study, stored, images, page_images, linked, page.parent))


def closing_message(results: Path, context: Context, started_at: float) -> str:
    """For the terminal: the answer, if this run wrote the report."""
    page = results.absolute() / layout.REPORT
    if not page.is_file() or page.stat().st_mtime < started_at:
        return f"Done. Results are in {results.absolute()}"
    study = Results.of(Tables(results / "tables"), context)
    return f"{answer(study).as_text()}\nReport: {page}"
