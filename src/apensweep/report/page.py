"""report.html: everything in one file, with its images inside."""

import base64
import hashlib
import io
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
from PIL import Image

from apensweep.analysis.cohort import main_rows
from apensweep.analysis.context import SIMULATED, Context, page_name
from apensweep.analysis.tidy import Tables
from apensweep.config.schema import Config
from apensweep.plotting import caption_file
from apensweep.preprocessing.epochs import smoothing_width
from apensweep.report.answer import about_sweep, answer
from apensweep.report.messages import SCREENFUL, Group, grouped
from apensweep.report.phrases import lead_label
from apensweep.report.tables import display
from apensweep.report.templates import TEMPLATES, environment

_MOST_PAGES, _MOST_PAGE_BYTES = 40, 4_000_000  # which keeps the file small enough to mail
_NARROWEST = 1000  # pixels, to which a wider image is reduced


def render(
    tables: Tables,
    context: Context,
    provenance: dict[str, Any],
    table_names: list[str],
    images: list[Path],
    pages: list[Path],
    folder: Path,
) -> str:
    """The report's HTML, with the named tables, the figures' PNGs and the patients' pages.

    Its links lead from `folder`, where it is to be saved.
    """
    templates = environment()
    config = Config.model_validate(provenance["config"])
    # The captions also serve `snakemake --report`, which gives them `snakemake` only.
    # Without EEG, only the tables tell which index leads.
    named = context if context.has_eeg else replace(context, lead=lead_label(tables, context))
    facts = {"snakemake": {"params": {"context": named}}, "alone": len(tables["indices"]) == 1}
    facts["has_cut_offs"] = "cut_offs" in table_names and len(tables["cut_offs"]) > 0
    figures = {
        path.stem: embedded(path)
        | {"caption": templates.get_template(caption_file(path.stem)).render(facts)}
        for path in images
    }
    awake = tables["awake"] if "awake" in table_names else None
    people = {"patient": tables["quality"]} | ({} if awake is None else {"volunteer": awake})
    files = {path.stem: path for path in pages}
    inside = embedded_pages(tables, files)
    script = (TEMPLATES / "report.js").read_text("utf-8")
    # That nothing was flagged is a finding. Another empty table is something the study lacks.
    filled = [name for name in table_names if len(tables[name]) or name == "flagged"]
    shown = {name: display(name, tables, context) for name in filled}
    return templates.get_template("report.html").render(
        answer=answer(tables, context),
        context=context,
        about_sweep=lambda sweep: about_sweep(sweep, tables, context),
        lead=lead_label(tables, context),
        simulated=SIMULATED,
        tables={name: table for name, table in shown.items() if len(table.header) > 1},
        figures=figures,
        pages=inside,
        links=_links(tables["quality"], files, folder)
        | {page["patient"]: f"#page-{page['name']}" for page in inside},
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        quality=tables["quality"],
        messages={column: _messages(people, column) for column in ("excluded", "warnings")},
        screenful=SCREENFUL,
        volunteers=0 if awake is None else _volunteers(awake, tables),
        indices=_described(tables, context),
        config=config,
        window=smoothing_width(
            config.smoothing.epochs,
            config.smoothing.seconds,
            context.primary.n / config.signal.rate,
        ),
        provenance=provenance,
    )


def _volunteers(awake: pd.DataFrame, tables: Tables) -> int:
    """Who gave a baseline: to the lead, or else to the other indices."""
    served = (tables["pk"]["e0_source"] == "awake").any()
    usable = (awake["epochs"] > awake["rejected"]).sum() if served else 0
    return int(awake[tables.lead].count() or usable)


def _messages(people: dict[str, pd.DataFrame], column: str) -> list[tuple[str, Group]]:
    """The groups of each role. A cell has a line for each message."""
    groups = []
    for role, table in people.items():
        cells = zip(table[role], table[column], strict=True)
        messages = [(name, text) for name, cell in cells for text in cell.splitlines()]
        groups += [(role, group) for group in grouped(messages, len(table))]
    return groups


def _links(quality: pd.DataFrame, files: dict[str, Path], folder: Path) -> dict[str, str]:
    return {
        patient: Path(os.path.relpath(files[page_name(number, patient)], folder)).as_posix()
        for number, patient in enumerate(quality["patient"], 1)
    }


def embedded_pages(tables: Tables, files: dict[str, Path]) -> list[dict[str, Any]]:
    """Of the patients who lost the most, as many as fit; in the manifest's order."""
    quality = tables["quality"]
    lost = (1 - quality["scored"] / quality["epochs"]).fillna(1)
    pages, room = {}, _MOST_PAGE_BYTES
    for row in lost.nlargest(_MOST_PAGES).index:
        patient = quality["patient"][row]
        name = page_name(row + 1, patient)
        page = embedded(files[name]) | {"patient": patient, "name": name}
        if (room := room - len(page["data"])) < 0:
            break
        pages[row] = page
    return [pages[row] for row in sorted(pages)]


def embedded(path: Path) -> dict[str, Any]:
    """A PNG, made small and encoded for the page, with the size at which to show it."""
    with Image.open(path) as stored:
        inches = stored.width / stored.info["dpi"][0]
        image = stored.reduce(max(1, stored.width // _NARROWEST)).convert("RGB")
    packed = io.BytesIO()
    image.quantize(method=Image.Quantize.FASTOCTREE).save(packed, "png", compress_level=3)
    return {
        "data": base64.b64encode(packed.getvalue()).decode(),
        "size": image.size,
        "width": round(inches * 125),
    }


def _described(tables: Tables, context: Context) -> dict[str, str]:
    """Each index's label, with its settings in brackets."""
    settings = main_rows(tables["pk"], context.primary).groupby("index")["settings"].first()
    described = {}
    for row in tables["indices"].itertuples():
        parts = [
            settings[row.index].replace("=", " = ").replace(";", ","),
            row.band and f"on its own band of {row.band}, without mains hum",
            row.delay_s and f"moved {row.delay_s:g} s earlier",
        ]
        details = ", ".join(filter(None, parts))
        described[row.index] = f"{row.label} ({details})" if details else row.label
    return described
