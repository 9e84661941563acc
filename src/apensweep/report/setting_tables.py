"""PK under other settings: the configurations of a swept index, and the variants of the study."""

import math
from typing import Any

import pandas as pd

from apensweep.analysis.context import Sweep
from apensweep.formatting import DASH, fixed, quoted, whole
from apensweep.report.display import Display
from apensweep.report.ranking_tables import add_against_best, add_held_out, add_pk
from apensweep.report.results import Results

_ESTIMATES = {
    "primary": "Primary configuration",
    "primary_held_out_ke0": "Primary, ke0 held out",
    "naive_best": "Naive best configuration",
    "held_out_configuration": "Configuration held out",
    "fully_held_out": "Fully held out",
}


def _axes(sweep: Sweep) -> str:
    return f"({', '.join('N' if axis == 'n' else axis for axis in sweep.axes)})"


def _configuration(sweep: Sweep, row: Any) -> str:
    if getattr(row, "estimate", "") in ("held_out_configuration", "fully_held_out"):
        return "chosen anew"
    values = [getattr(row, axis) for axis in sweep.axes]
    shown = [f"{value:g}" if isinstance(value, float) else str(value) for value in values]
    return DASH if pd.isna(values[0]) else f"({', '.join(shown)})"


def _selection(sweep: Sweep, study: Results) -> pd.DataFrame:
    table, of_ke0 = study[sweep.named("selection")], ["primary_held_out_ke0", "fully_held_out"]
    return table if study.holds_out_ke0 else table[~table["estimate"].isin(of_ke0)]


def _estimates(sweep: Sweep, study: Results) -> dict[Any, Any]:
    rows = _selection(sweep, study).dropna(subset=study.measure).itertuples()
    return {row.estimate: row for row in rows}


def configurations(sweep: Sweep, study: Results) -> Display:
    table = study[sweep.named("configurations")]
    shown = Display(
        f"All configurations of {sweep.label}, ranked by {study.pk.name} against"
        f" {study.reference.name}",
        table.sort_values(study.measure, ascending=False, kind="stable"),
    )
    shown.text(_axes(sweep), lambda row: _configuration(sweep, row))
    add_pk(shown, study)
    add_held_out(shown, study)
    add_against_best(shown)
    return shown.say(study.pk.intervals)


def selection(sweep: Sweep, study: Results) -> Display:
    title = f"The best configuration of {sweep.label}, naive and held out"
    shown = Display(title, _selection(sweep, study))
    shown.text("Estimate", lambda row: _ESTIMATES[row.estimate])
    shown.text(_axes(sweep), lambda row: _configuration(sweep, row))
    add_pk(shown, study)
    return shown.say(
        "The naive best is chosen and scored on the same patients, so it is optimistic. A held-out"
        " configuration is chosen on all patients but the one who is scored.",
        study.holds_out_ke0
        and "A held-out ke0 is the median of the other patients'. Fully held out is both.",
        f"Only {study.pk.takes} in every configuration take part in the choice. Intervals resample"
        " whole patients. A held-out configuration is chosen anew in each sample; the naive best is"
        " not.",
    )


def held_out(sweep: Sweep, study: Results) -> Display:
    title = f"Each patient's PK of {sweep.label}, with the configuration chosen on the others"
    shown = Display(title, study[sweep.named("held_out")])
    shown.text("Patient", "patient")
    shown.text(_axes(sweep), lambda row: _configuration(sweep, row))
    shown.number("PK", "pk", fixed)
    if study.holds_out_ke0:
        shown.number("PK, ke0 held out too", "pk_held_out", fixed)
    return shown


def about_sweep(sweep: Sweep, study: Results) -> str:
    """A sweep's best configuration, and its PK when it is chosen on the other patients."""
    grid, rows = study[sweep.named("configurations")], _estimates(sweep, study)
    if not (fair := rows.get("fully_held_out") or rows.get("held_out_configuration")):
        return ""
    best, close = rows["naive_best"], (grid["as_good_as_best"] == "yes").sum() - 1
    taken = "configuration and ke0" if "fully_held_out" in rows else "configuration"
    return (
        f"The best of {len(grid)} configurations of {sweep.label} is {_configuration(sweep, best)},"
        f" with {fixed(getattr(best, study.measure))}; {close} of the others cannot be told apart"
        f" from it. With the {taken} taken from the other patients, {study.pk.name} is"
        f" {quoted(fair, study.measure)}."
    )


def best_settings(study: Results) -> str:
    """Without their PK, which is optimistic. The sweep's own section has the one held out."""
    found = ", and ".join(
        f"for {sweep.label} is {_axes(sweep)} = {_configuration(sweep, best)}"
        for sweep in study.swept
        if (best := _estimates(sweep, study).get("naive_best"))
    )
    return found and f"In these patients, the best setting {found}."


def sensitivity(study: Results) -> Display:
    def pk_and_rank(row: Any) -> str:
        pk, star = fixed(getattr(row, study.measure)), "*" if row.overtaken_by else ""
        return pk if math.isnan(row.rank) else f"{pk} ({row.rank:.0f}{star})"

    table = study["sensitivity"]
    where = "by phase or setting" if study.phases else "under other settings"
    shown = Display(f"{study.pk.title} against {study.reference.name} {where}", table)
    variants = list(table.groupby("variant", sort=False))
    ranked = list(variants[0][1].sort_values("rank").itertuples())
    shown.text("Index", [*map(study.label_of, ranked), "Patients, at most", "The order holds"])
    shown.say(
        "Brackets hold the rank. The order holds unless an index (*) has fallen below one that it"
        " beat, as configured, with p under 0.05. The fall itself is not tested.",
        study.phases
        and "Each phase is scored alone. PK depends on how widely the reference varies in it, so"
        " indices are comparable only within a column.",
    )
    for place, (name, own) in enumerate(variants):
        cells = {row.index: pk_and_rank(row) for row in own.itertuples()}
        below = whole(own["patients"].max()), (place and own["order_holds"].iloc[0]) or DASH
        shown.number(str(name), [*(cells[row.index] for row in ranked), *below])
        if any(own["lost"]):
            shown.say(f"{name} loses patients.")
            shown.advice = "sensitivity.csv says why."
    return shown


def about_order(study: Results) -> str:
    """Whether it holds in the variants. Nothing if there is no order to hold."""
    holding = set(study["sensitivity"].query("order_holds == 'yes'")["variant"])
    held = "; ".join(name for name in study.variants if name in holding and study.compares)
    said = held and f"The order of the indices holds in each of these analyses: {held}."
    return order_changes(study) or said


def order_changes(study: Results) -> str:
    changed = "; ".join(study["sensitivity"].query("order_holds == 'no'")["variant"].unique())
    return changed and f"The order of the indices changes by setting or phase: {changed}."
