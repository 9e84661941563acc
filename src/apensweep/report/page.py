"""report.html: everything in one file, with its images inside."""

import base64
import io
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
from PIL import Image

from apensweep.analysis.context import Context, page_name
from apensweep.analysis.references import E0Source
from apensweep.analysis.tidy import Tables
from apensweep.config.schema import Config
from apensweep.indices.catalogue import APEN
from apensweep.notes import Count
from apensweep.plotting import caption_file
from apensweep.preprocessing.epochs import smoothing_width
from apensweep.report.answer import about_sweep, answer
from apensweep.report.messages import SCREENFUL, groups_in
from apensweep.report.phrases import labels, lead_label, left_out
from apensweep.report.tables import display
from apensweep.report.templates import filled, whole_page

_MOST_PAGES, _MOST_PAGE_BYTES = 40, 4_000_000  # which keeps the file small enough to mail
_LEAST_WIDTH = 1000  # pixels; an image is reduced by a whole factor that leaves this many
_PIXELS_PER_INCH = 125  # on the page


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
    config = Config.model_validate(provenance["config"])
    awake = tables["awake"] if "awake" in table_names else None
    people = {"patient": tables["quality"]} | ({} if awake is None else {"volunteer": awake})
    files = {path.stem: path for path in pages}
    inside = embedded_pages(tables, files)
    # That nothing was flagged is a finding. Another empty table is something the study lacks.
    present = [name for name in table_names if len(tables[name]) or name == "flagged"]
    shown = {name: display(name, tables, context) for name in present}
    return whole_page(
        "report.html",
        answer=answer(tables, context),
        context=context,
        sweeps=[one for one in context.sweeps if len(tables[one.named("configurations")]) > 1],
        about_sweep=lambda sweep: about_sweep(sweep, tables, context),
        lead=lead_label(tables, context),
        tables={name: table for name, table in shown.items() if len(table.header) > 1},
        figures=_figures(images, tables, context, "cut_offs" in present),
        pages=inside,
        links=_links(tables["quality"], files, folder)
        | {page["patient"]: f"#page-{page['name']}" for page in inside},
        quality=tables["quality"],
        people=people,
        groups_in=groups_in,
        screenful=SCREENFUL,
        volunteers=0 if awake is None else (awake["epochs"] > awake["rejected"]).sum(),
        outliers=tables["individuals"]["outlier"].sum() if context.has_model else 0,
        baselines=_baselines(tables),
        left_out=left_out(tables),
        counts=tables["quality"][[count.value for count in Count]].sum(),
        interval_method=tables["table1"]["interval_method"].iloc[0] if context.has_model else "",
        indices=_described(tables),
        apen=APEN.name,
        recorded=tables["pk"]["n"].isna().any(),
        config=config,
        window=smoothing_width(
            config.smoothing.epochs,
            config.smoothing.seconds,
            context.primary.n / config.signal.rate,
        ),
        provenance=provenance,
    )


def _figures(
    images: list[Path], tables: Tables, context: Context, two_states: bool
) -> dict[str, dict[str, Any]]:
    """Each figure with its caption, by name.

    The captions also serve `snakemake --report`, which gives them the context alone. So they do
    without what only the tables tell, such as which index leads in a study without EEG.
    """
    named = context if context.has_eeg else replace(context, lead=lead_label(tables, context))
    facts = {
        "snakemake": {"params": {"context": named}},
        "alone": len(tables["indices"]) == 1,
        "two_states": two_states,
    }
    return {
        path.stem: _embedded(path) | {"caption": filled(caption_file(path.stem), **facts)}
        for path in images
    }


def _baselines(tables: Tables) -> dict[str, list[str]]:
    """For each source of E0 that the study used, the indices that it served."""
    rows = tables["pk"].query("primary and e0_source != ''")
    label, is_fixed = rows["index"].map(labels(tables)), rows["e0_source"] == E0Source.FIXED
    label[is_fixed] += rows.loc[is_fixed, "e0"].map(" at {:g}".format).astype(str)
    named = label.groupby(rows["e0_source"], sort=False)
    return {str(source): list(names.unique()) for source, names in named}


def _links(quality: pd.DataFrame, files: dict[str, Path], folder: Path) -> dict[str, str]:
    return {
        patient: Path(os.path.relpath(files[page_name(number, patient)], folder)).as_posix()
        for number, patient in enumerate(quality["patient"], 1)
    }


def embedded_pages(tables: Tables, files: dict[str, Path]) -> list[dict[str, Any]]:
    """The pages of those who lost the most data, as many as fit, in the manifest's order."""
    quality = tables["quality"]
    lost = (1 - quality["scored"] / quality["epochs"]).fillna(1)
    pages, room = {}, _MOST_PAGE_BYTES
    for row in lost.nlargest(_MOST_PAGES).index:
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


def _described(tables: Tables) -> dict[str, str]:
    """Each index's label, with its settings in brackets."""
    settings = tables["pk"].query("primary").groupby("index")["settings"].first()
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
