"""The methods of this run, as paragraphs of HTML, for the report and the manuscript."""

from typing import Any

from apensweep.analysis.context import Context
from apensweep.analysis.references import E0Source
from apensweep.analysis.tidy import Tables
from apensweep.config.schema import Config
from apensweep.indices.catalogue import APEN
from apensweep.preprocessing.epochs import smoothing_width
from apensweep.report.phrases import labels, lead_label, left_out, swept
from apensweep.report.templates import filled

_UNITS = {"uv": "µV", "s": "s", "hz": "Hz"}  # as the names of settings end
# Of the built-in indices, and of the kinetic models.
SOURCES = {
    "sample_entropy": "Richman 2000",
    "permutation_entropy": "Bandt 2002",
    "spectral_entropy": "Inouye 1991",
    "lempel_ziv": "Lempel 1976",
    "suppression_ratio": "Rampil 1998",
    "compensated_sef95": "Rampil 1998",
    "beta_ratio": "Rampil 1998",
    "power_fast_slow": "Miller 2004",
    "spectral_slope": "Lendner 2020",
    "higuchi_dimension": "Higuchi 1988",
    "shannon_entropy": "Bruhn 2001",
    "weighted_median_frequency": "Jordan 2007",
    "marsh": "Marsh 1991",
    "schnider": "Schnider 1998",
    "eleveld": "Eleveld 2018",
    "minto": "Minto 1997",
}


def methods(
    tables: Tables, context: Context, provenance: dict[str, Any], for_manuscript: bool = False
) -> str:
    """The manuscript's have headings and equations too."""
    config = Config.model_validate(provenance["config"])
    awake = tables["awake"] if context.has_model else None
    return filled(
        "methods.html",
        manuscript=for_manuscript,
        tables=tables,
        context=context,
        config=config,
        provenance=provenance,
        sweeps=swept(tables, context),
        lead=lead_label(tables, context),
        quality=tables["quality"],
        volunteers=0 if awake is None else (awake["epochs"] > awake["rejected"]).sum(),
        outliers=tables["individuals"]["outlier"].sum() if context.has_model else 0,
        baselines=_baselines(tables),
        left_out=left_out(tables),
        interval_method=tables["table1"]["interval_method"].iloc[0] if context.has_model else "",
        indices=_described(tables, SOURCES if for_manuscript else {}),
        sources=SOURCES,
        apen=APEN.name,
        recorded=tables["pk"]["n"].isna().any(),
        window=smoothing_width(
            config.smoothing.epochs,
            config.smoothing.seconds,
            context.primary.n / config.signal.rate,
        ),
    )


def _baselines(tables: Tables) -> dict[str, list[str]]:
    """For each source of E0 that the study used, the indices that it served."""
    rows = tables["pk"].query("primary and e0_source != ''")
    label, is_fixed = rows["index"].map(labels(tables)), rows["e0_source"] == E0Source.FIXED
    label[is_fixed] += rows.loc[is_fixed, "e0"].map(" at {:g}".format).astype(str)
    named = label.groupby(rows["e0_source"], sort=False)
    return {str(source): list(names.unique()) for source, names in named}


def _described(tables: Tables, sources: dict[str, str]) -> dict[str, str]:
    """Each index's label, with its settings and its source in brackets."""
    settings = tables["pk"].query("primary").groupby("index")["settings"].first()
    described = {}
    for row in tables["indices"].itertuples():
        parts = [
            *map(_in_words, filter(None, settings[row.index].split("; "))),
            row.band and f"on its own band of {row.band}, without mains hum",
            row.delay_s and f"moved {row.delay_s:g} s earlier",
            sources.get(row.index),
        ]
        details = ", ".join(filter(None, parts))
        described[row.index] = f"{row.label} ({details})" if details else row.label
    return described


def _in_words(setting: str) -> str:
    """From "fast_from_hz=40" to "fast from = 40 Hz"."""
    name, _, value = setting.partition("=")
    words = name.split("_")
    if words[1:] and words[-1] in _UNITS:
        value += f" {_UNITS[words.pop()]}"
    return f"{' '.join(words)} = {value}"
