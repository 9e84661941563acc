"""What goes to a colleague: the tables for reading, the models, manuscript and report."""

import shutil
from pathlib import Path

from apensweep.analysis.context import Context
from apensweep.analysis.tidy import Tables
from apensweep.files import atomic, read_json, write_text
from apensweep.report.answer import answer
from apensweep.report.markup import latex, markdown
from apensweep.report.page import render
from apensweep.report.tables import display
from apensweep.workflow import layout


def format_tables(tables: list[Path], context: Context) -> None:
    saved = Tables.of(tables)
    for path in tables:
        shown = display(path.stem, saved, context)
        write_text(path.with_suffix(".md"), markdown(shown))
        write_text(path.with_suffix(".tex"), latex(shown, path.stem))


def copy_model(trained: Path, model: Path) -> None:
    with atomic(model) as folder:
        shutil.copytree(trained, folder, ignore=shutil.ignore_patterns(".*"))


def word_manuscript(
    provenance: Path, tables: list[Path], images: list[Path], manuscript: Path, context: Context
) -> None:
    from apensweep.report.manuscript import write_manuscript  # every job loads this module

    write_manuscript(manuscript, Tables.of(tables), context, read_json(provenance), images)


def html_report(
    provenance: Path,
    tables: list[Path],
    images: list[Path],
    pages: list[Path],
    linked: list[Path],
    page: Path,
    context: Context,
) -> None:
    saved, stored = Tables.of(tables), read_json(provenance)
    page_images = [path for folder in pages for path in folder.glob("*.png")]
    write_text(page, render(saved, context, stored, images, page_images, linked, page.parent))


def closing_message(results: Path, context: Context, started_at: float) -> str:
    """For the terminal: the answer, if this run wrote the report."""
    page = results.absolute() / layout.REPORT
    if not page.is_file() or page.stat().st_mtime < started_at:
        return f"Done. Results are in {results.absolute()}"
    return f"{answer(Tables(results / 'tables'), context).as_text()}\nReport: {page}"
