"""Reading the rates and boluses of one drug, from a table or from a recorder's tracks."""

from collections.abc import Sequence

import numpy as np

from apensweep.errors import InputError
from apensweep.io.clock import Moment
from apensweep.io.doses.schedule import KINDS, boluses, checked, rates
from apensweep.io.doses.table import DoseTable
from apensweep.io.extraction import is_code
from apensweep.io.formats.source import Source
from apensweep.io.formats.table import TableSource
from apensweep.io.manifest import Entry
from apensweep.io.recording import Trend
from apensweep.io.selection import describe, find, find_trend

_UNNAMED = ("dose", "amount", "value", "dosis")  # a rate or a bolus, as each row's unit says


def read_doses(
    source: Source,
    entry: Entry,
    agent: str,
    strength: str | None,
    trends: Sequence[str],
    notes: list[str],
) -> tuple[dict[str, Trend], Moment | None]:
    """Each kind that was given, and the clock time of second 0. The study also reads `trends`."""
    signals, settings = source.signals, entry.settings
    found = {}
    for kind in KINDS:
        if (at := find_trend(kind, signals, settings, agent)) is not None:
            found[kind] = at
        elif kind in settings.trend_names:
            raise InputError(
                f"there is no {settings.trend_names[kind]!r}, which `trend_names` gives for "
                f"{kind}. Correct it: the file has {describe(signals)}."
            )
    if not found and isinstance(source, TableSource):
        unnamed = [at for name in _UNNAMED if (at := find(name, signals)) is not None]
        found = dict.fromkeys(KINDS, unnamed[0]) if unnamed else {}
    if not found:
        raise InputError(
            "there is no rate and no bolus. Call their columns so, as in 'rate (mg/h)', or give "
            f"their names in `trend_names`: it has {describe(signals)}."
        )
    if isinstance(source, TableSource):
        read = [find_trend(name, signals, settings, agent) for name in trends]
        table = DoseTable(source, found, {at for at in read if at is not None}, entry, agent, notes)
        doses, origin = table.doses(strength), table.origin
    else:
        doses, origin = _from_tracks(source, found, settings.missing, notes)
    if not doses:
        raise InputError("it holds no rate and no bolus. Fill them in.")
    return doses, origin


def _from_tracks(
    source: Source, found: dict[str, int], codes: list[float], notes: list[str]
) -> tuple[dict[str, Trend], Moment | None]:
    contents, doses = source.load([], list(found.values())), {}
    for (kind, at), series in zip(found.items(), contents.trends, strict=True):
        if series.time is None:
            raise InputError(f"the {kind} has no times. Add a column called time.")
        given = ~(np.isnan(series.value) | is_code(series.value, codes, 0))
        if given.any():
            trend = Trend(series.time[given], series.value[given], source.signals[at].unit or "")
            doses[kind] = (rates if kind == "rate" else boluses)(checked(kind, trend), notes)
    return doses, contents.origin
