"""report.html: everything in one file, with its images inside."""

import base64
import io
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd
from PIL import Image

from apensweep.analysis.context import Context, page_name
from apensweep.analysis.tidy import Tables
from apensweep.notes import Count
from apensweep.report.answer import answer
from apensweep.report.messages import SCREENFUL, groups_in
from apensweep.report.methods import methods
from apensweep.report.outline import Figure, Table, sections
from apensweep.report.phrases import lead_label, lead_rows, left_out, question
from apensweep.report.templates import whole_page

_MOST_PAGES, _MOST_PAGE_BYTES = 40, 4_000_000  # which keeps the file small enough to mail
_LEAST_WIDTH = 1000  # pixels; an image is reduced by a whole factor that leaves this many
_PIXELS_PER_INCH = 125  # on the page
_FORMS = {".md": "Markdown", ".tex": "LaTeX"}  # others go by their suffix


def render(
    tables: Tables,
    context: Context,
    provenance: dict[str, Any],
    images: list[Path],
    pages: list[Path],
    linked: list[Path],
    folder: Path,
) -> str:
    """The report's HTML, with the tables, the figures' PNGs and the patients' pages.

    It leads to these and to the `linked` files from `folder`, where it is to be saved.
    """
    quality = tables["quality"]
    people = {"patient": quality} | ({"volunteer": tables["awake"]} if context.has_model else {})
    files = {path.stem: path for path in pages}
    inside = embedded_pages(tables, context, files)
    return whole_page(
        "report.html",
        answer=answer(tables, context),
        context=context,
        sections=sections(tables, context, [path.stem for path in images]),
        is_table=lambda item: isinstance(item, Table),
        is_figure=lambda item: isinstance(item, Figure),
        lead=lead_label(tables, context),
        question=question(tables, context),
        images={path.stem: _embedded(path) for path in images},
        forms=_forms([*tables.files.values(), *images, *linked], folder),
        probe=_address(images[0], folder),
        pages=inside,
        links=_links(quality, files, folder)
        | {page["patient"]: f"#page-{page['name']}" for page in inside},
        people=people,
        groups_in=groups_in,
        screenful=SCREENFUL,
        left_out=left_out(tables),
        counts=quality[[count.value for count in Count]].sum(),
        methods=methods(tables, context, provenance),
        provenance=provenance,
    )


def _address(path: Path, folder: Path) -> str:
    return Path(os.path.relpath(path, folder)).as_posix()


def _forms(files: Iterable[Path], folder: Path) -> dict[str, dict[str, str]]:
    """As in {"tables/ranking": {"CSV": "tables/ranking.csv", "LaTeX": "tables/ranking.tex"}}."""
    forms: dict[str, dict[str, str]] = {}
    for file in files:
        address, form = _address(file, folder), _FORMS.get(file.suffix, file.suffix[1:].upper())
        forms.setdefault(address.removesuffix(file.suffix), {})[form] = address
    return forms


def _links(quality: pd.DataFrame, files: dict[str, Path], folder: Path) -> dict[str, str]:
    return {
        patient: _address(files[page_name(number, patient)], folder)
        for number, patient in enumerate(quality["patient"], 1)
    }


def embedded_pages(
    tables: Tables, context: Context, files: dict[str, Path]
) -> list[dict[str, Any]]:
    """As many pages as fit, in the manifest's order.

    They are taken in turn from those with the lowest PK and those who lost the most data. The page
    of a recording that was not read shows nothing, so it comes last.
    """
    quality = tables["quality"]
    pk = quality["patient"].map(lead_rows(tables, context).set_index("patient")["pk"])
    kept = quality["scored"] / quality["epochs"]
    badness = pd.DataFrame({"pk": pk, "kept": kept}).rank(method="first").min(axis=1)
    pages, room = {}, _MOST_PAGE_BYTES
    for row in badness.sort_values(kind="stable").index[:_MOST_PAGES]:
        patient = quality["patient"][row]
        name = page_name(row + 1, patient)
        page = _embedded(files[name]) | {"patient": patient, "name": name}
        if (room := room - len(page["data"])) < 0:
            break
        pages[row] = page
    return [pages[row] for row in sorted(pages)]


def _embedded(path: Path) -> dict[str, Any]:
    """A PNG, made small and encoded for the page, with the size at which to show it."""
    with Image.open(path) as stored:
        inches = stored.width / stored.info["dpi"][0]
        image = stored.reduce(max(1, stored.width // _LEAST_WIDTH)).convert("RGB")
    packed = io.BytesIO()
    image.quantize(method=Image.Quantize.FASTOCTREE).save(packed, "png", compress_level=3)
    return {
        "data": base64.b64encode(packed.getvalue()).decode(),
        "size": image.size,
        "width": round(inches * _PIXELS_PER_INCH),
    }
