"""From doses in any order to one series of rates, each of which holds, and one of boluses."""

import numpy as np
import pandas as pd

from apensweep.errors import InputError
from apensweep.io.characteristics import covariates
from apensweep.io.extraction import in_order
from apensweep.io.limits import check_span
from apensweep.io.manifest import Entry
from apensweep.io.recording import Trend
from apensweep.io.tables.columns import place
from apensweep.io.units import are_same_unit, kind_of_dose, read_unit
from apensweep.notes import Notes

KINDS = ("rate", "bolus")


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


def from_rows(rows: pd.DataFrame, entry: Entry, notes: Notes) -> dict[str, Trend]:
    """Each kind that a DoseTable's rows hold."""
    # An amount that is given over a time is an infusion, on a pump of its own.
    is_slow = (rows["bolus"] > 0) & ~(rows["rate"] > 0) & (rows["end"] > rows["time"])
    slow = rows[is_slow]
    infusions = rows[~is_slow].dropna(subset="rate")
    if len(slow):
        rate, unit = slow["bolus"] / (slow["end"] - slow["time"]), slow["bolus_unit"] + "/s"
        infusions = pd.concat([infusions, slow.assign(rate=rate, rate_unit=unit, pump=slow.index)])
    doses = {}
    if len(infusions):
        given = _in_one_unit("rate", infusions, entry)
        pumps = [each for _, each in infusions.assign(rate=given.value).groupby("pump", sort=False)]
        doses["rate"] = total = _summed([_pump(each, given.unit, notes) for each in pumps])
        _check_pumps(pumps)
        time = rows["time"].to_numpy()
        if (idle := rows["resumes"] & (time > total.time[0]) & (_rate_at(total, time) == 0)).any():
            raise InputError(f"{place(rows, idle.argmax())} starts the pump with no rate. Add it.")
    if len(instant := rows[~is_slow].dropna(subset="bolus")):
        doses["bolus"] = boluses(_in_one_unit("bolus", instant, entry), notes)
    return doses


def _in_one_unit(kind: str, rows: pd.DataFrame, entry: Entry) -> Trend:
    """The file's own unit if the rows share it and drug.strength; else mg or mg/h."""
    value, units = rows[kind].to_numpy(copy=True), rows[f"{kind}_unit"].to_numpy()
    per_hour = "/h" if kind == "rate" else ""
    own = sorted({*units[value > 0]}) or [max(units) or f"mg{per_hour}"]
    doses = checked(kind, Trend(rows["time"].to_numpy(), value, own[0]))
    if all(are_same_unit(own[0], unit) for unit in own) and not rows["has_own_strength"].any():
        return doses
    per_kg = all("kg" in unit.casefold() for unit in own)
    for text in own:
        unit, chosen = read_unit(text), (units == text) & (value > 0)
        if unit is None or kind_of_dose(text) != kind:
            raise InputError(f"the {kind} is in {text!r}, which is no unit of a {kind}.")
        value[chosen] *= unit.size * (3600 if per_hour else 1)
        if "volume" in unit.kind:
            value[chosen] *= rows["strength"].to_numpy()[chosen]
        if "weight" in unit.kind and not per_kg:
            value[chosen] *= covariates(entry, ["weight"]).weight or np.nan
    if np.isnan(value).any():
        raise InputError(f"some of the {kind}s are volumes. Set drug.strength.")
    return Trend(doses.time, value, f"{'mg/kg' if per_kg else 'mg'}{per_hour}")


def _pump(rows: pd.DataFrame, unit: str, notes: Notes) -> Trend:
    """The rates of one pump, with a 0 at each end unless another rate begins then."""
    # An infusion that ends as it begins gives nothing.
    rate = rows["rate"].mask(rows["end"] == rows["time"], 0)
    line = rates(Trend(rows["time"].to_numpy(), rate.to_numpy(), unit), notes)
    ends = rows["end"].where(rate > 0)
    if ends.isna().all():
        return line
    following = rows["time"].sort_values(kind="stable").shift(-1).reindex(rows.index)
    if (overlaps := following < ends).any():
        raise InputError(
            f"{place(rows, overlaps.argmax())} ends after the next rate begins. Correct it, or if "
            "two pumps ran, name them in a column 'line'."
        )
    stops = np.setdiff1d(ends.dropna(), line.time)
    time, value = np.append(line.time, stops), np.append(line.value, np.zeros(len(stops)))
    return Trend(np.sort(time), value[np.argsort(time)], unit)


def _check_pumps(pumps: list[pd.DataFrame]) -> None:
    """A syringe that is never stopped may have been replaced by the next, or have run beside it."""
    starts = [rows["time"].min() for rows in pumps if rows["end"].isna().any()]
    for rows in pumps if starts[1:] else ():
        last = rows.sort_values("time", kind="stable").iloc[-1]
        if last["rate"] > 0 and pd.isna(last["end"]) and last["time"] < max(starts):
            raise InputError(
                f"{last['pump']} is never stopped, and another begins later. Write a rate of 0 "
                "where it ends. If each replaced the one before, list that column in "
                "`ignore_columns`."
            )


def _rate_at(line: Trend, time: np.ndarray) -> np.ndarray:
    return np.append(0.0, line.value)[np.searchsorted(line.time, time, side="right")]


def _summed(lines: list[Trend]) -> Trend:
    """The rate of infusions that run side by side."""
    time = np.unique(np.concatenate([line.time for line in lines]))
    return Trend(time, np.sum([_rate_at(line, time) for line in lines], axis=0), lines[0].unit)
