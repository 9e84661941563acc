"""Bringing a config or a provenance.json of an earlier release to today's settings."""

from collections.abc import Iterator
from typing import Any

from apensweep.errors import InputError

FORMAT = 4
_RELEASES = {1: "0.1", 2: "0.2", 3: "0.3"}  # that wrote each earlier format
_RETIRED = ("model.within_range", "signal.trend_hold_s", "indices.custom.bears_joins")
# A provenance.json lists every default as if it had been chosen. These were wrong, and give way.
_FORMER_DEFAULTS: dict[str, Any] = {
    "rejection.marked_bad": False,
    "drug.opioids": False,
    "input.between_samples": "linear",
    "window.after_min": 0,
}


def from_provenance(provenance: dict[str, Any], name: str) -> tuple[dict[str, Any], list[str]]:
    """Its config, and what to tell the user. A file that states no format has format 1."""
    stated, settings = provenance.get("format", 1), provenance["config"]
    if stated not in range(1, FORMAT + 1):
        raise InputError(
            f"{name} has format {stated!r}, and this release reads up to {FORMAT}. "
            "Upgrade apensweep."
        )
    if stated == FORMAT:
        return settings, []
    release = _RELEASES[stated]
    notes = [
        f"{name} was written by apensweep {release}, and only {release} gives its exact numbers. "
        "The manual's page Upgrading lists what has been corrected since."
    ]
    renewed = []
    for setting, former in _FORMER_DEFAULTS.items():
        for section, key in places(settings, setting):
            if section[key] == former:
                del section[key]
                renewed.append(setting)
    if renewed:
        notes.append(f"{name}: today's defaults replace those of {', '.join(renewed)}.")
    return settings, notes


def drop_retired(settings: dict[str, Any], name: str) -> list[str]:
    """Remove the retired settings, and a variant that changes no other. Say which they were."""
    dropped = _drop_from(settings)
    variants = settings.get("sensitivity")
    if isinstance(variants, dict | list):
        for place in list(variants) if isinstance(variants, dict) else range(len(variants))[::-1]:
            variant = variants[place]
            if found := _drop_from(variant):
                dropped += found
                if not any(changes for key, changes in variant.items() if key != "name"):
                    dropped.append(f"the variant {variant.get('name', place)!r}")
                    del variants[place]
    if not dropped:
        return []
    return [f"{name}: no longer needed, and left out: {', '.join(dict.fromkeys(dropped))}."]


def svg_as_format(settings: dict[str, Any]) -> None:
    """`figures.svg: true` adds SVG to `figures.formats`."""
    given = [str(section.pop(key)).lower() for section, key in places(settings, "figures.svg")]
    wanted = bool(given) and given[0] in ("true", "yes", "on", "1")  # that of --config comes first
    for section, key in places(settings, "figures.formats") if wanted else ():
        formats = section[key] if isinstance(section[key], list | tuple) else [section[key]]
        section[key] = formats if "svg" in formats else [*formats, "svg"]


def _drop_from(settings: Any) -> list[str]:
    dropped = []
    for setting in _RETIRED:
        for section, key in places(settings, setting):
            del section[key]
            dropped.append(setting)
    return dropped


def places(settings: Any, setting: str) -> Iterator[tuple[dict[str, Any], str]]:
    """Each section that holds the setting, with its key there, which may be written with dots."""
    if isinstance(settings, list):
        for item in settings:
            yield from places(item, setting)
    elif isinstance(settings, dict):
        for key in list(settings):
            if key == setting:
                yield settings, key
            elif setting.startswith(f"{key}."):
                yield from places(settings[key], setting.removeprefix(f"{key}."))
