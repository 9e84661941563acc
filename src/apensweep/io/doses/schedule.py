"""From doses in any order to one series of rates, each of which holds, and one of boluses."""

import numpy as np

from apensweep.errors import InputError
from apensweep.io.characteristics import covariates
from apensweep.io.extraction import in_order
from apensweep.io.limits import check_span
from apensweep.io.manifest import Entry
from apensweep.io.ranges import IF_TRUE, highest
from apensweep.io.recording import Trend
from apensweep.io.scales import MOST_STRAYS
from apensweep.io.units import Unit, are_same_unit, kind_of_dose, read_unit
from apensweep.notes import Count, Notes

KINDS = ("rate", "bolus")
_SAMPLED_S, SHORTEST_LOG = 30.0, 20  # of a rate that a pump logs by the clock
# For each row of a table: its line, time, end, rate, bolus, rate_unit, bolus_unit, strength and
# pump, whether it resumes a pump, and whether the table has_own_strength.
Rows = dict[str, np.ndarray]


def chosen(rows: Rows, which: np.ndarray) -> Rows:
    return {name: column[which] for name, column in rows.items()}


def no_kind(label: str) -> InputError:
    return InputError(
        f"there is no rate and no bolus. If {label!r} is one, call it so, or give it in "
        "`trend_names`."
    )


def checked(kind: str, doses: Trend) -> Trend:
    if not doses.unit:
        raise InputError(
            f"the {kind} has no unit. Put it in the header, as in 'rate (mg/h)' or 'bolus (mg)'. "
            "Or set `dose_unit`, and for a rate `dose_time_unit` too."
        )
    if (wrong := (doses.value < 0) | np.isinf(doses.value)).any():
        raise InputError(
            f"the {kind} is {doses.value[wrong][0]:g} at {doses.time[wrong][0]:g} s. Correct it, "
            "or list it in `missing` if it means 'no value'."
        )
    check_span(float(np.ptp(doses.time)), f"the {kind}")
    return doses


def possible(kind: str, doses: Trend, agent: str, notes: Notes) -> Trend:
    """A pump's log can spare a stray value. Any other dose changes all that follows it."""
    time, value, most = doses.time, doses.value, highest(agent, doses.unit)
    beyond, lasts = value > most, np.diff(time, append=np.inf)
    if kind == "rate" and len(time) >= SHORTEST_LOG and np.median(lasts) <= _SAMPLED_S:
        is_stray = (lasts <= _SAMPLED_S) | (time == time[-1])
        if is_stray[beyond].all() and beyond.mean() <= MOST_STRAYS:
            notes.count(Count.IMPOSSIBLE_VALUES, beyond.sum())
            return Trend(time[~beyond], value[~beyond], doses.unit)
    elif kind == "rate":  # A bolus may be written as a very short infusion.
        beyond &= value * np.maximum(lasts, 1e-3).clip(max=_SAMPLED_S) > most * _SAMPLED_S
    if beyond.any():
        raise InputError(
            f"the {kind} can be up to {most:g} {doses.unit}, but is beyond that in "
            f"{beyond.sum():,} of {len(value):,} values, such as {value[beyond][0]:g} at "
            f"{time[beyond][0]:g} s. Correct those, or the unit in its header. {IF_TRUE}"
        )
    return doses


def dose_unit(kind: str, text: str) -> Unit:
    if not (unit := read_unit(text)) or kind_of_dose(text) != kind:
        raise InputError(
            f"the {kind} is in {text!r}, which is no unit of a {kind}. Put its unit in the header, "
            "as in 'rate (µg/kg/min)' or 'bolus (ml)'."
        )
    return unit


def no_strength(kind: str, section: str) -> InputError:
    return InputError(
        f"a {kind} is given as a volume, so the syringe's strength is needed. Set "
        f"{section}.strength, for example to 10 mg/ml or 50 µg/ml."
    )


def rates(stored: Trend, notes: Notes) -> Trend:
    ordered = in_order("the rate", stored, notes)
    is_last = np.append(np.diff(ordered.time) > 0, True)  # Of a step, only the new rate ever holds.
    return Trend(ordered.time[is_last], ordered.value[is_last], ordered.unit)


def boluses(stored: Trend, notes: Notes) -> Trend:
    given = np.flatnonzero(stored.value > 0)
    order = given[np.lexsort((stored.value[given], stored.time[given]))]
    time, value = stored.time[order], stored.value[order]
    if repeats := int(((np.diff(time) == 0) & (np.diff(value) == 0)).sum()):
        notes.warn(
            f"{repeats:,} boluses repeat another's time and amount, and all count as given. If "
            "they were entered twice, remove the repeats.",
            kind="repeated boluses",
        )
    return Trend(time, value, stored.unit)


def from_rows(rows: Rows, entry: Entry, section: str, notes: Notes) -> dict[str, Trend]:
    """Each kind that the rows hold. `section` is the drug's in the config."""
    time, doses = rows["time"], {}
    # An amount that is given over a time is an infusion, on a pump of its own.
    slow = (rows["bolus"] > 0) & ~(rows["rate"] > 0) & (rows["end"] > time)
    rows["rate"][slow] = rows["bolus"][slow] / (rows["end"] - time)[slow]
    rows["rate_unit"][slow] = rows["bolus_unit"][slow] + "/s"
    rows["pump"][slow], rows["bolus"][slow] = rows["line"][slow], np.nan
    if (runs := ~np.isnan(rows["rate"])).any():
        infusions = chosen(rows, runs)
        given = _in_one_unit("rate", infusions, entry, section)
        infusions["rate"], names = given.value, infusions["pump"]
        pumps = [chosen(infusions, names == name) for name in dict.fromkeys(names)]
        doses["rate"] = total = _summed([_pump(each, given.unit, notes) for each in pumps])
        _check_pumps(pumps)
        if (idle := rows["resumes"] & (time > total.time[0]) & (rate_at(total, time) == 0)).any():
            raise InputError(f"line {rows['line'][idle][0]} starts the pump with no rate. Add it.")
    if (instant := ~np.isnan(rows["bolus"])).any():
        given = _in_one_unit("bolus", chosen(rows, instant), entry, section)
        doses["bolus"] = boluses(given, notes)
    return doses


def _in_one_unit(kind: str, rows: Rows, entry: Entry, section: str) -> Trend:
    """The file's own unit if the rows share it and drug.strength; else mg or mg/h."""
    value, units = rows[kind], rows[f"{kind}_unit"]
    per_hour = "/h" if kind == "rate" else ""
    own = sorted({*units[value > 0]}) or [max(units) or f"mg{per_hour}"]
    doses = checked(kind, Trend(rows["time"], value, own[0]))
    if all(are_same_unit(own[0], unit) for unit in own) and not rows["has_own_strength"].any():
        return doses
    per_kg = all("kg" in unit.casefold() for unit in own)
    for text in own:
        unit, which = dose_unit(kind, text), (units == text) & (value > 0)
        value[which] *= unit.size * (3600 if per_hour else 1)
        if "volume" in unit.kind:
            value[which] *= rows["strength"][which]
        if "weight" in unit.kind and not per_kg:
            value[which] *= covariates(entry, ["weight"]).weight or np.nan
    if np.isnan(value).any():
        raise no_strength(kind, section)
    return Trend(doses.time, value, f"{'mg/kg' if per_kg else 'mg'}{per_hour}")


def _pump(rows: Rows, unit: str, notes: Notes) -> Trend:
    """The rates of one pump, with a 0 at each end unless another rate begins then."""
    # An infusion that ends as it begins gives nothing.
    rate = np.where(rows["end"] == rows["time"], 0, rows["rate"])
    line = rates(Trend(rows["time"], rate, unit), notes)
    order, ends = np.argsort(rows["time"], kind="stable"), np.where(rate > 0, rows["end"], np.nan)
    if len(overlaps := order[:-1][rows["time"][order[1:]] < ends[order[:-1]]]):
        raise InputError(
            f"line {rows['line'][overlaps[0]]} ends after the next rate begins. Correct it, or if "
            "two pumps ran, name them in a column 'line'."
        )
    stops = np.setdiff1d(ends[~np.isnan(ends)], line.time)
    time, value = np.append(line.time, stops), np.append(line.value, np.zeros(len(stops)))
    return Trend(np.sort(time), value[np.argsort(time)], unit)


def _check_pumps(pumps: list[Rows]) -> None:
    """A syringe that is never stopped may have been replaced by the next, or have run beside it."""
    starts = [rows["time"].min() for rows in pumps if np.isnan(rows["end"]).any()]
    for rows in pumps if starts[1:] else ():
        last = np.argsort(rows["time"], kind="stable")[-1]
        still_runs = rows["rate"][last] > 0 and np.isnan(rows["end"][last])
        if still_runs and rows["time"][last] < max(starts):
            raise InputError(
                f"{rows['pump'][last]}is never stopped, and another begins later. Write a rate of "
                "0 where it ends. If each replaced the one before, list that column in "
                "`ignore_columns`."
            )


def rate_at(line: Trend, time: np.ndarray) -> np.ndarray:
    return np.append(0.0, line.value)[np.searchsorted(line.time, time, side="right")]


def _summed(lines: list[Trend]) -> Trend:
    """The rate of infusions that run side by side."""
    time = np.unique(np.concatenate([line.time for line in lines]))
    return Trend(time, np.sum([rate_at(line, time) for line in lines], axis=0), lines[0].unit)
