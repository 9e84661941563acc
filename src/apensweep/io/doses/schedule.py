"""From doses in any order to one series of rates, each of which holds, and one of boluses."""

import numpy as np

from apensweep.errors import InputError
from apensweep.io.extraction import in_order
from apensweep.io.limits import check_span
from apensweep.io.recording import Trend

KINDS = ("rate", "bolus")
_EXAMPLES = {"rate": "rate (mg/h)", "bolus": "bolus (mg)"}


def no_unit(kind: str) -> InputError:
    return InputError(
        f"the {kind} has no unit. Put it in the header, as in {_EXAMPLES[kind]!r}, or set "
        "`dose_unit`."
    )


def checked(kind: str, doses: Trend) -> Trend:
    if not doses.unit:
        raise no_unit(kind)
    if (wrong := (doses.value < 0) | np.isinf(doses.value)).any():
        raise InputError(
            f"the {kind} is {doses.value[wrong][0]:g} at {doses.time[wrong][0]:g} s. Correct it, "
            "or list it in `missing` if it means 'no value'."
        )
    check_span(float(np.ptp(doses.time)), f"the {kind}")
    return doses


def rates(stored: Trend, notes: list[str]) -> Trend:
    ordered = in_order("the rate", stored, notes)
    is_last = np.append(np.diff(ordered.time) > 0, True)  # Of a step, only the new rate ever holds.
    return Trend(ordered.time[is_last], ordered.value[is_last], ordered.unit)


def boluses(stored: Trend, notes: list[str]) -> Trend:
    given = np.flatnonzero(stored.value > 0)
    order = given[np.lexsort((stored.value[given], stored.time[given]))]
    time, value = stored.time[order], stored.value[order]
    if repeats := int(((np.diff(time) == 0) & (np.diff(value) == 0)).sum()):
        notes.append(f"{repeats:,} boluses repeat another's time and amount. All count as given.")
    return Trend(time, value, stored.unit)


def with_stops(line: Trend, ends: np.ndarray) -> Trend:
    """With a rate of 0 at each of these times, unless another rate begins then."""
    stops = np.setdiff1d(ends[~np.isnan(ends)], line.time)
    time, value = np.append(line.time, stops), np.append(line.value, np.zeros(len(stops)))
    order = np.argsort(time)
    return Trend(time[order], value[order], line.unit)


def summed(lines: list[Trend]) -> Trend:
    """The rate of infusions that run side by side."""
    time = np.unique(np.concatenate([line.time for line in lines]))
    total = np.zeros(len(time))
    for line in lines:
        total += np.append(0.0, line.value)[np.searchsorted(line.time, time, side="right")]
    return Trend(time, total, lines[0].unit)
