"""The results of single sections in words, for the report and the manuscript."""

from functools import partial

from apensweep.analysis.context import Context, Sweep
from apensweep.analysis.tidy import Tables
from apensweep.formatting import counted, estimate, fixed, p_relation, significant
from apensweep.report.phrases import (
    configuration,
    lead_label,
    measure_name,
    tested_difference,
    too_few_for_holm,
)

_CI = "95% CI "


def papers_comparisons(tables: Tables, context: Context) -> str:
    """The lead against each index that the paper compares it with."""
    tests = tables["wilcoxon"].dropna(subset="p")
    if "family" not in tests or not (tests["family"] == "paper").any():
        return ""
    parts = [
        f"{estimate(row, tested_difference(context), prefix=_CI)} against"
        f" {context.label(row.index, row.label)},"
        f" with p {p_relation(row.p)} and Holm's p {p_relation(row.p_holm)}"
        for row in tests[tests["family"] == "paper"].itertuples()
    ]
    return (
        f"The {'' if context.by_state else 'median '}difference in {measure_name(context, True)}"
        f" in favour of {lead_label(tables, context)} is {'; '.join(parts)}."
        f" {too_few_for_holm(tables, context)}"
    ).strip()


def cut_off(tables: Tables, context: Context) -> str:
    """That of the index with the highest PK."""
    table, share = tables["cut_offs"].dropna(subset="cut_off"), partial(fixed, decimals=2)
    return "".join(
        f"The cut-off of {context.label(row.index, row.label)} takes values {row.deeper_if}"
        f" {significant(row.cut_off)} for the deeper state. With the cut-off of the other patients,"
        f" sensitivity is {estimate(row, 'sensitivity', share, _CI)} and specificity is"
        f" {estimate(row, 'specificity', share, _CI)}."
        for row in table[table["index"] == tables["ranking"]["index"].iloc[0]].itertuples()
    )


def agreement(tables: Tables, context: Context) -> str:
    return " ".join(
        f"In {counted(row.patients, 'patient')}, {row.label} minus {row.against_label}"
        f"{f' ({row.unit})' if row.unit else ''} has a bias of"
        f" {estimate(row, 'bias', significant, _CI)}, and limits of agreement of"
        f" {estimate(row, 'lower_limit', significant, _CI)} and"
        f" {estimate(row, 'upper_limit', significant, _CI)}."
        for row in tables["agreement"].dropna(subset="bias").itertuples()
    )


def order_of_indices(tables: Tables, context: Context) -> str:
    """Whether it holds in the variants. Nothing if there is no order to hold."""
    if changed := order_changes(tables):
        return changed
    variants = tables["sensitivity"].query("order_holds == 'yes'")["variant"]
    held = [name for name in context.variants if name in set(variants)]
    if not held or len(tables["indices"]) < 2:
        return ""
    return f"The order of the indices holds in each of these analyses: {'; '.join(held)}."


def order_changes(tables: Tables) -> str:
    changed = "; ".join(tables["sensitivity"].query("order_holds == 'no'")["variant"].unique())
    return changed and f"The order of the indices changes by setting or phase: {changed}."


def rejected(tables: Tables, context: Context) -> str:
    count, total = tables["quality"][["rejected", "epochs"]].sum()
    share = f" ({count / total:.1%})" if count else ""
    noun = "epoch" if context.has_eeg else "value"
    verb = "was" if count == 1 else "were"
    return f"Of {counted(total, noun)}, {count:,}{share} {verb} rejected."


def about_sweep(sweep: Sweep, tables: Tables, context: Context) -> str:
    """A sweep's best configuration, and its PK when it is chosen on the other patients."""
    grid, selection = (tables[sweep.named(kind)] for kind in ("configurations", "selection"))
    rows = {row.estimate: row for row in selection.dropna(subset=context.measure).itertuples()}
    if not (held_out := rows.get("fully_held_out") or rows.get("held_out_configuration")):
        return ""
    naive, found = rows["naive_best"], estimate(held_out, context.measure, prefix=_CI)
    taken = "configuration and ke0" if "fully_held_out" in rows else "configuration"
    close = (grid["as_good_as_best"] == "yes").sum() - 1
    return (
        f"The best of {len(grid)} configurations of {sweep.label} is {configuration(naive, sweep)},"
        f" with {fixed(getattr(naive, context.measure))}; {close} of the others cannot be told"
        f" apart from it. With the {taken} taken from the other patients,"
        f" {measure_name(context, True)} is {found}."
    )
