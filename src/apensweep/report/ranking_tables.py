"""The tables that compare all indices, or the configurations of one, for reading."""

import math
from functools import partial
from typing import Any

import pandas as pd

from apensweep.analysis.context import Context, Sweep
from apensweep.analysis.measures import Shown, measures_in
from apensweep.analysis.settings import CONSCIOUSNESS
from apensweep.analysis.tidy import Tables
from apensweep.formatting import DASH, estimate, fixed, interval, p_value, significant
from apensweep.report.columns import AGAINST_BEST, PATIENT, PATIENTS, index_column
from apensweep.report.markup import Display, TableColumn, from_columns
from apensweep.report.phrases import (
    AS_GOOD,
    SAME_PK,
    axes_title,
    configuration,
    intervals,
    lead_label,
    measure_name,
    tested_difference,
    too_few_for_holm,
)

_SAME_COUNT = 0.98  # a monitor's delay alone costs or gains a few values
_HELD_OUT = "The held-out PK takes ke0 from the other patients, as for a new patient."
_QUOTE = "Quote the held-out PK."
_TUNED = Shown(
    "pk_tuned", "Tuned PK", "The tuned PK uses the settings that did best in the other patients."
)
_POOLED = Shown(
    "pk_pooled",
    "Pooled PK",
    "The pooled PK takes all patients together, so it falls if a value means different depths.",
)
_ESTIMATES = {
    "primary": "Primary configuration",
    "primary_held_out_ke0": "Primary, ke0 held out",
    "naive_best": "Naive best configuration",
    "held_out_configuration": "Configuration held out",
    "fully_held_out": "Fully held out",
}


def _pk_columns(context: Context) -> list[TableColumn]:
    return [
        PATIENTS,
        TableColumn(measure_name(context), lambda row: fixed(getattr(row, context.measure))),
        TableColumn("95% CI", lambda row: interval(row, context.measure)),
    ]


def _held_out_columns(table: pd.DataFrame) -> list[TableColumn]:
    column = TableColumn("Held-out PK", lambda row: estimate(row, "pk_held_out"))
    return [column] if table["pk_held_out"].notna().any() else []


def _ranking(tables: Tables, context: Context) -> Display:
    table, compared = tables["ranking"], len(tables["ranking"]) > 1
    held_out = _held_out_columns(table)
    scored = tables["pk"].query("primary").groupby("index")["epochs"].sum()
    quoted = table["pk_held_out" if held_out else context.measure]
    own = TableColumn("PK in shared time", lambda row: fixed(row.chance_own))
    values = TableColumn("Values scored", lambda row: f"{scored[row.index]:,}")
    columns = [
        index_column(context),
        *([values] if scored.min() < _SAME_COUNT * scored.max() else []),
        *_pk_columns(context),
        *([AGAINST_BEST] if compared else []),
        *held_out,
        *([own] if ((table["chance_own"] - quoted).abs() >= SAME_PK).any() else []),
        TableColumn("PK by chance", lambda row: fixed(row.chance)),
        TableColumn("p against chance", lambda row: p_value(row.p_swapped)),
    ]
    notes = [
        _HELD_OUT if held_out else "",
        f"The PK by chance is the {'held-out PK' if held_out else measure_name(context, True)}"
        " against other patients' records, over the time that all share. A p against chance under"
        " 0.05 means that the index follows the own record better.",
        AS_GOOD if compared else "",
        intervals(context),
    ]
    ranked = f"All indices, ranked by {measure_name(context, True)}"
    title = f"{ranked if compared else measure_name(context)} against {context.reference.name}"
    return from_columns(title, columns, table, notes, advice=_QUOTE * bool(held_out))


def _measures(tables: Tables, context: Context) -> Display:
    """Those that the study has, and that the ranking does not show."""
    table = tables["measures"]
    offered = [_TUNED, *([] if context.by_state else [_POOLED]), *measures_in(table)]
    shown = [one for one in offered if table[one.name].fillna(0).any()]

    def column(one: Shown) -> TableColumn:
        return TableColumn(
            one.title, lambda row: estimate(row, one.name, partial(fixed, decimals=one.decimals))
        )

    notes = [*(one.note for one in shown), "Brackets hold 95% intervals."]
    columns = [index_column(context), *map(column, shown)]
    return from_columns("Further measures of each index", columns, table, notes)


def _wilcoxon(tables: Tables, context: Context) -> Display:
    table, lead = tables["wilcoxon"], lead_label(tables, context)
    tested = tested_difference(context)
    has_families = "family" in table and (table["family"] == "paper").any()
    columns = [
        index_column(context),
        *([TableColumn("Family", lambda row: row.family, text=True)] if has_families else []),
        PATIENTS,
        TableColumn(
            f"{measure_name(context)} difference" if context.by_state else "Median difference",
            lambda row: fixed(getattr(row, tested)),
        ),
        TableColumn("95% CI", lambda row: interval(row, tested)),
        TableColumn("p", lambda row: p_value(row.p)),
        TableColumn("Holm's p", lambda row: p_value(row.p_holm)),
    ]
    notes = [
        f"A positive difference favours {lead}.",
        "Tests are two-sided, on the observations that both indices have."
        if context.by_state
        else "Tests are exact, two-sided and paired by patient.",
        "Holm's correction is made within each family." if has_families else "",
        intervals(context)
        if context.by_state
        else "The median PK difference and its interval (Hodges–Lehmann) belong to the first p.",
        too_few_for_holm(tables, context),
    ]
    kind = "Paired jackknife" if context.by_state else "Wilcoxon signed-rank"
    title = f"{kind} tests of {lead} against each other index"
    return from_columns(title, columns, table, notes, advice="For the power, see sample_size.csv.")


def _cut_offs(tables: Tables, context: Context) -> Display:
    deeper = "unconscious" if context.reference.name == CONSCIOUSNESS else "deeper"

    def share(name: str) -> TableColumn:
        return TableColumn(
            name.title(), lambda row: estimate(row, name, lambda value: fixed(value, 2))
        )

    def cut_off(row: Any) -> str:
        return DASH if math.isnan(row.cut_off) else f"{row.deeper_if} {significant(row.cut_off)}"

    def value_at(percent: int) -> TableColumn:
        def cell(row: Any) -> str:
            if math.isnan(getattr(row, name := f"value{percent}")):
                return row.curve_reason
            return estimate(row, name, significant).replace("inf", "∞")

        return TableColumn(f"{percent}% {deeper} at", cell)

    columns = [
        index_column(context),
        TableColumn("Deeper state if", cut_off),
        share("sensitivity"),
        share("specificity"),
        value_at(50),
        value_at(95),
    ]
    note = (
        "The cut-off is Youden's: it has the highest sum of"
        " sensitivity and specificity in all patients."
        " Sensitivity, for the deeper state, and specificity are held out: each patient is called"
        " by the cut-off of the others. Brackets hold 95% intervals."
        " The last two columns give the value at which that share of the observations is in the"
        " deeper state, by a logistic curve. They depend on how often each state was observed."
        " States that are fully separated have no such curve, and no value is given beyond the"
        " observed ones."
    )
    return from_columns(
        f"Cut-offs for {context.reference.name}", columns, tables["cut_offs"], [note]
    )


def _agreement(tables: Tables, context: Context) -> Display:
    """A column for each pair, since there are many measures and few pairs."""
    pairs = list(tables["agreement"].itertuples())
    counts = {
        "Patients": "patients",
        "Patients without a pair": "patients_without_pairs",
        "Pairs": "pairs",
        "Values without a partner": "unpaired",
    }
    measures = {
        "Bias": ("bias", significant),
        "SD of a difference": ("sd", significant),
        "Lower limit of agreement": ("lower_limit", significant),
        "Upper limit of agreement": ("upper_limit", significant),
        "Mean absolute error": ("mae", significant),
        "Lin's concordance": ("concordance", fixed),
        "Pearson's r": ("r", fixed),
    }
    header = [
        f"{row.label} − {row.against_label}" + (f" ({row.unit})" if row.unit else "")
        for row in pairs
    ]
    rows = [
        [title, *(f"{getattr(row, name):,}" for row in pairs)] for title, name in counts.items()
    ]
    rows += [[title, *(estimate(row, *how) for row in pairs)] for title, how in measures.items()]
    note = (
        "About 95% of the differences lie within the limits. Each patient counts alike in the bias,"
        " and each pair in the error, the concordance and r. Brackets hold 95% intervals, with the"
        " patient as the unit."
    )
    cautions = [row.warnings for row in pairs if row.warnings]
    return Display("Agreement", ["Measure", *header], rows, note, cautions=cautions)


def _sensitivity(tables: Tables, context: Context) -> Display:
    def pk_and_rank(row: Any) -> str:
        pk, star = fixed(getattr(row, context.measure)), "*" if row.overtaken_by else ""
        return pk if math.isnan(row.rank) else f"{pk} ({row.rank:.0f}{star})"

    table = tables["sensitivity"]
    cells = {(row.index, row.variant): pk_and_rank(row) for row in table.itertuples()}
    variants = table.drop_duplicates("variant")
    first = table[table["variant"] == variants["variant"].iloc[0]].sort_values("rank")
    rows = [
        [
            context.label(row.index, row.label),
            *(cells[row.index, name] for name in variants["variant"]),
        ]
        for row in first.itertuples()
    ]
    losing = table.loc[table["lost"] != "", "variant"].unique()
    patients = table.groupby("variant", sort=False)["patients"].max()
    rows.append(["Patients, at most", *map(str, patients)])
    rows.append(
        ["The order holds", DASH, *(word or DASH for word in variants["order_holds"].iloc[1:])]
    )
    notes = [
        "Brackets hold the rank. The order holds unless an index (*) has fallen below one that it"
        " beat, as configured, with p under 0.05. The fall itself is not tested.",
        "Each phase is scored alone. PK depends on how widely the reference varies in it, so"
        " indices are comparable only within a column." * bool(context.phases),
        *(f"{name} loses patients." for name in losing),
    ]
    where = "by phase or setting" if context.phases else "under other settings"
    title = f"{measure_name(context)} against {context.reference.name} {where}"
    note, advice = " ".join(filter(None, notes)), "sensitivity.csv says why." * bool(len(losing))
    return Display(title, ["Index", *variants["variant"]], rows, note, advice=advice)


def _configurations(sweep: Sweep, tables: Tables, context: Context) -> Display:
    table = tables[sweep.named("configurations")]
    columns = [
        TableColumn(axes_title(sweep), lambda row: configuration(row, sweep), text=True),
        *_pk_columns(context),
        *(held_out := _held_out_columns(table)),
        AGAINST_BEST,
    ]
    return from_columns(
        f"All configurations of {sweep.label}, ranked by {measure_name(context, True)} against"
        f" {context.reference.name}",
        columns,
        table.sort_values(context.measure, ascending=False, kind="stable"),
        [_HELD_OUT if held_out else "", AS_GOOD, intervals(context)],
        advice=_QUOTE * bool(held_out),
    )


def _selection(sweep: Sweep, tables: Tables, context: Context) -> Display:
    def chosen(row: Any) -> str:
        varies = row.estimate in ("held_out_configuration", "fully_held_out")
        return "chosen anew" if varies else configuration(row, sweep)

    columns = [
        TableColumn("Estimate", lambda row: _ESTIMATES[row.estimate], text=True),
        TableColumn(axes_title(sweep), chosen, text=True),
        *_pk_columns(context),
    ]
    notes = [
        "The naive best is chosen and scored on the same patients, so it is optimistic. A held-out"
        " configuration is chosen on all patients but the one who is scored.",
    ]
    if context.has_model:
        notes.append("A held-out ke0 is the median of the other patients'. Fully held out is both.")
    notes += [
        "Only observations with a value in every configuration take part in the choice."
        if context.by_state
        else "Only patients with a PK in every configuration take part in the choice.",
        "Intervals resample whole patients. A held-out configuration is chosen anew in each sample;"
        " the naive best is not.",
    ]
    title = f"The best configuration of {sweep.label}, naive and held out"
    return from_columns(title, columns, tables[sweep.named("selection")], notes)


def _held_out(sweep: Sweep, tables: Tables, context: Context) -> Display:
    columns = [
        PATIENT,
        TableColumn(axes_title(sweep), lambda row: configuration(row, sweep), text=True),
        TableColumn("PK", lambda row: fixed(row.pk)),
    ]
    if context.has_model:
        columns.append(TableColumn("PK, ke0 held out too", lambda row: fixed(row.pk_held_out)))
    title = f"Each patient's PK of {sweep.label}, with the configuration chosen on the others"
    return from_columns(title, columns, tables[sweep.named("held_out")])


DISPLAYS = {
    "ranking": _ranking,
    "measures": _measures,
    "wilcoxon": _wilcoxon,
    "cut_offs": _cut_offs,
    "agreement": _agreement,
    "sensitivity": _sensitivity,
}
SWEEP_DISPLAYS = {"configurations": _configurations, "selection": _selection, "held_out": _held_out}
