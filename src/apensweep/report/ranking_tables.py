"""The tables that compare all indices, or the configurations of one, for reading."""

import math
from typing import Any

from apensweep.analysis.context import Context, Sweep
from apensweep.analysis.settings import CONSCIOUSNESS
from apensweep.analysis.tidy import Tables
from apensweep.formatting import DASH, estimate, fixed, interval, p_value, significant
from apensweep.report.columns import AGAINST_BEST, PATIENT, PATIENTS, index_column
from apensweep.report.markup import Display, TableColumn, from_columns
from apensweep.report.phrases import (
    AS_GOOD,
    HELD_OUT,
    axes_title,
    configuration,
    intervals,
    lead_label,
    measure_name,
)
from apensweep.stats.paired import FEWEST_PATIENTS, TOO_FEW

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


def _held_out_columns(context: Context) -> list[TableColumn]:
    if not context.has_model:
        return []
    return [TableColumn("Held-out PK", lambda row: estimate(row, "pk_held_out"))]


def _ranking_notes(context: Context, compared: bool = True) -> list[str]:
    notes = [AS_GOOD, intervals(context)] if compared else [intervals(context)]
    return [HELD_OUT, *notes] if context.has_model else notes


def _ranking(tables: Tables, context: Context) -> Display:
    compared = len(tables["ranking"]) > 1
    own = TableColumn("PK within patients", lambda row: fixed(row.pk_own))
    columns = [
        index_column(context),
        *_pk_columns(context),
        *_held_out_columns(context),
        *([AGAINST_BEST] if compared else []),
        *([own] if context.by_state else []),
        TableColumn("PK by chance", lambda row: fixed(row.pk_swapped)),
        TableColumn("p against chance", lambda row: p_value(row.p_swapped)),
    ]
    notes = [
        "The PK by chance is that of each patient's index against other patients' records, over"
        " the time that they share. A p against chance under 0.05 means that the index follows the"
        " patient's own record better.",
    ]
    if context.by_state:
        notes.append(
            "The PK by chance is a mean of single patients' PK. Compare it with the PK within"
            " patients, which is the same mean for their own records."
        )
    notes += _ranking_notes(context, compared)
    ranked = f"All indices, ranked by {measure_name(context, True)}"
    title = f"{ranked if compared else measure_name(context)} against {context.reference.name}"
    return from_columns(title, columns, tables["ranking"], notes)


def _measures(tables: Tables, context: Context) -> Display:
    table, lead = tables["measures"], lead_label(tables, context)
    columns, notes = [index_column(context)], []
    if table["pk_tuned"].notna().any():
        columns.append(TableColumn("Tuned PK", lambda row: estimate(row, "pk_tuned")))
        notes.append(
            "The ranking uses the settings that were stated beforehand. The tuned PK of a swept"
            " index uses those that did best in the other patients, so it can be set beside any PK"
            " of the ranking."
        )
    if not context.by_state:
        columns += [
            TableColumn("Resolved PK", lambda row: fixed(row.pk_resolved)),
            TableColumn("Pairs kept", lambda row: _percent(row.resolved_share)),
            TableColumn("Pooled PK", lambda row: estimate(row, "pk_pooled")),
        ]
        notes.append(
            "The resolved PK leaves out the pairs whose reference hardly differs. The pooled PK"
            " takes all patients' values together, so it falls if a value means different things in"
            " different patients."
        )
        if context.has_model:
            notes.append("The pooled PK takes the median ke0 of the other patients.")
    if len(table) > 1:
        columns += [
            TableColumn("Lag (s)", lambda row: estimate(row, "lag_s", lambda lag: fixed(lag, 0))),
            TableColumn("Patients with a lag", lambda row: str(row.lag_patients)),
        ]
        notes.append(
            f"A positive lag means that the index trails {lead}, once any stated delay is removed. "
            "A patient has a lag only if both indices follow a rise and a fall."
        )
    notes.append("Brackets hold 95% intervals.")
    return from_columns("Further measures of each index", columns, table, notes)


def _percent(share: float) -> str:
    return DASH if math.isnan(share) else f"{share:.0%}"


def _wilcoxon(tables: Tables, context: Context) -> Display:
    table, lead = tables["wilcoxon"], lead_label(tables, context)
    columns = [index_column(context)]
    has_families = tables.lead == "apen"
    if has_families:
        columns.append(TableColumn("Family", lambda row: row.family, text=True))
    columns += [
        PATIENTS,
        TableColumn(f"{measure_name(context)} difference", lambda row: fixed(row.difference)),
        TableColumn("95% CI", lambda row: interval(row, "difference")),
        TableColumn("p", lambda row: p_value(row.p)),
        TableColumn("Holm's p", lambda row: p_value(row.p_holm)),
    ]
    notes = [
        f"A positive difference favours {lead}.",
        "Tests are two-sided, on the observations that both indices have."
        if context.by_state
        else "Tests are exact, two-sided and paired by patient.",
    ]
    if has_families:
        notes.append(
            "Holm's correction is made within each family: the paper's comparisons, and all"
            " further ones."
        )
    notes.append(intervals(context))
    if (table["patients"] < FEWEST_PATIENTS).any():
        notes.append(TOO_FEW)
    kind = "Paired jackknife" if context.by_state else "Wilcoxon signed-rank"
    return from_columns(f"{kind} tests of {lead} against each other index", columns, table, notes)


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
        "Only for a reference with two states. The cut-off is Youden's: it has the highest sum of"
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
    losing = table.loc[table["lost"] != "", "variant"].unique() if "lost" in table else []
    losses = "".join(
        f" {name} loses patients; the column lost of sensitivity.csv says why." for name in losing
    )
    patients = table.groupby("variant", sort=False)["patients"].max()
    rows.append(["Patients, at most", *map(str, patients)])
    rows.append(
        ["The order holds", DASH, *(word or DASH for word in variants["order_holds"].iloc[1:])]
    )
    where, of_phases = "under other settings", ""
    if context.phases:
        where = "by phase" if context.phases == context.variants else f"by phase, and {where}"
        of_phases = (
            " Each phase is scored alone, with any model fitted anew. PK depends on how widely the"
            " reference varies in a phase, so compare indices within a column. Neither a change of"
            " order nor a difference between phases is tested."
        )
    return Display(
        f"{measure_name(context)} against {context.reference.name} {where}",
        ["Index", *variants["variant"]],
        rows,
        "Brackets hold the rank. The order holds unless an index (*) has fallen below one that it"
        " beat, as configured, with p under 0.05. sensitivity.csv has the intervals."
        + of_phases
        + losses,
    )


def _configurations(sweep: Sweep, tables: Tables, context: Context) -> Display:
    table = tables[sweep.named("configurations")]
    columns = [
        TableColumn(axes_title(sweep), lambda row: configuration(row, sweep), text=True),
        *_pk_columns(context),
        *_held_out_columns(context),
        AGAINST_BEST,
    ]
    return from_columns(
        f"All configurations of {sweep.label}, ranked by {measure_name(context, True)} against"
        f" {context.reference.name}",
        columns,
        table.sort_values(context.measure, ascending=False, kind="stable"),
        _ranking_notes(context),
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
