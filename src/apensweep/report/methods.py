"""The methods of this run, as paragraphs of HTML, for the report and the manuscript."""

from typing import Any

from apensweep.analysis.references import E0Source
from apensweep.config.schema import Config
from apensweep.preprocessing.epochs import smoothing_width
from apensweep.report.references import SOURCES
from apensweep.report.results import Results
from apensweep.report.templates import filled

_UNITS = {"uv": "µV", "s": "s", "hz": "Hz"}  # as the names of settings end


def methods(study: Results, provenance: dict[str, Any], for_manuscript: bool = False) -> str:
    """The manuscript's have headings, equations and sources too."""
    config = Config.model_validate(provenance["config"])
    epoch_s = study.primary.n / config.signal.rate
    return filled(
        "methods.html",
        manuscript=for_manuscript,
        study=study,
        config=config,
        provenance=provenance,
        baselines=_baselines(study),
        indices=_described(study, SOURCES if for_manuscript else {}),
        sources=SOURCES,
        window=smoothing_width(config.smoothing.epochs, config.smoothing.seconds, epoch_s),
    )


def _baselines(study: Results) -> dict[str, list[str]]:
    """For each source of E0 that the study used, the indices that it served."""
    rows = study.scores[study.scores["e0_source"] != ""]
    label, is_fixed = rows["index"].map(study.labels), rows["e0_source"] == E0Source.FIXED
    label[is_fixed] += rows.loc[is_fixed, "e0"].map(" at {:g}".format).astype(str)
    named = label.groupby(rows["e0_source"], sort=False)
    return {str(source): list(names.unique()) for source, names in named}


def _described(study: Results, sources: dict[str, str]) -> dict[str, str]:
    """Each index's label, with its settings and its source in brackets."""
    settings = study.scores.groupby("index")["settings"].first()
    described = {}
    for row in study["indices"].itertuples():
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
