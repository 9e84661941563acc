"""report.html: everything in one file, with its images inside."""

import base64
import io
import os
from pathlib import Path
from typing import Any

import pandas as pd
from PIL import Image

from apensweep.analysis.context import page_name
from apensweep.notes import Count
from apensweep.report.answer import answer
from apensweep.report.messages import SCREENFUL, groups_in
from apensweep.report.methods import methods
from apensweep.report.outline import sections
from apensweep.report.results import Results
from apensweep.report.templates import whole_page

_MOST_PAGES, _MOST_PAGE_BYTES = 40, 4_000_000  # which keeps the file small enough to mail
_LEAST_WIDTH = 1000  # pixels; an image is reduced by a whole factor that leaves this many
_PIXELS_PER_INCH = 125  # on the page
_FORMS = {".md": "Markdown", ".tex": "LaTeX"}  # others go by their suffix


def render(
    study: Results,
    provenance: dict[str, Any],
    images: list[Path],
    pages: list[Path],
    linked: list[Path],
    folder: Path,
) -> str:
    """The report's HTML, with the tables, the figures' PNGs and the patients' pages.

    It leads to these and to the `linked` files from `folder`, where it is to be saved.
    """

    def address(path: Path) -> str:
        return Path(os.path.relpath(path, folder)).as_posix()

    forms: dict[str, dict[str, str]] = {}  # as in {"tables/pk": {"CSV": "tables/pk.csv"}}
    for file in [*study.tables.files.values(), *images, *linked]:
        form = _FORMS.get(file.suffix, file.suffix[1:].upper())
        forms.setdefault(address(file.with_suffix("")), {})[form] = address(file)
    by_name, patients = {path.stem: path for path in pages}, study["quality"]["patient"]
    files = {one: by_name[page_name(number, one)] for number, one in enumerate(patients, 1)}
    figures, inside = {path.stem: _embedded(path) for path in images}, embedded_pages(study, files)
    links = {patient: address(path) for patient, path in files.items()}
    links |= {patient: f"#page-{files[patient].stem}" for patient in inside}
    return whole_page(
        "report.html",
        study=study,
        sections=sections(study, figures),
        images=figures,
        forms=forms,
        probe=address(images[0]),
        pages=inside,
        links=links,
        groups_in=groups_in,
        screenful=SCREENFUL,
        counts=study["quality"][[count.value for count in Count]].sum(),
        provenance=provenance,
        answer=answer(study),
        methods=methods(study, provenance),
    )


def embedded_pages(study: Results, files: dict[str, Path]) -> dict[str, Any]:
    """As many patients' pages as fit, in the manifest's order.

    They are taken in turn from those with the lowest PK and those who lost the most data. The page
    of a recording that was not read shows nothing, so it comes last.
    """
    quality = study["quality"].set_index("patient")
    pk, kept = study.lead_scores.set_index("patient")["pk"], quality["scored"] / quality["epochs"]
    badness = pd.DataFrame({"pk": pk, "kept": kept}, quality.index).rank(method="first").min(axis=1)
    worst = badness.sort_values(kind="stable").index[:_MOST_PAGES]
    pages, room = {}, _MOST_PAGE_BYTES
    for patient in worst:
        page = _embedded(files[patient])
        if (room := room - len(page["data"])) < 0:
            break
        pages[patient] = page
    return {patient: pages[patient] for patient in files if patient in pages}


def _embedded(path: Path) -> dict[str, Any]:
    """A PNG, made small and encoded for the page, with the size at which to show it."""
    with Image.open(path) as stored:
        inches = stored.width / stored.info["dpi"][0]
        image = stored.reduce(max(1, stored.width // _LEAST_WIDTH)).convert("RGB")
    packed = io.BytesIO()
    image.quantize(method=Image.Quantize.FASTOCTREE).save(packed, "png", compress_level=3)
    data = base64.b64encode(packed.getvalue()).decode()
    return {"data": data, "size": image.size, "width": round(inches * _PIXELS_PER_INCH)}
