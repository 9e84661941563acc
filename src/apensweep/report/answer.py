"""The result in a few sentences: the best index, whether it beats chance, and what to heed."""

import math
from dataclasses import dataclass
from typing import Any

from apensweep.analysis.comparison import ALPHA
from apensweep.analysis.context import SIMULATED, Context, Sweep
from apensweep.analysis.coverage import thinly_scored
from apensweep.analysis.tidy import Tables
from apensweep.formatting import counted, estimate, fixed, p_relation
from apensweep.report.covariate_tables import association
from apensweep.report.patient_tables import level_range
from apensweep.report.phrases import (
    SAME_PK,
    configuration,
    labels,
    lead_rows,
    left_out,
    measure_name,
    too_few_for_holm,
)
from apensweep.report.population_tables import what_to_quote
from apensweep.stats.paired import FEWEST_PATIENTS
from apensweep.stats.pk import FEW_RESOLVED
from apensweep.stats.swapped import SMALLEST_BLOCK, TOO_ALIKE

_MOST_RIVALS_NAMED = 3


@dataclass(frozen=True)
class Answer:
    """The report's first box."""

    headline: str
    details: list[str]
    cautions: list[str]

    def as_text(self) -> str:
        return "\n".join([self.headline, *self.details, *self.cautions]) + "\n"


def answer(tables: Tables, context: Context) -> Answer:
    """The study's result in words, for the top of the report and for the terminal."""
    ranked = list(tables["ranking"].dropna(subset=context.measure).itertuples())
    scope, cautions = _analysed(tables, context), _about_data(tables, context)
    if not ranked:
        reasons = "; ".join(tables["pk"].query("primary")["reason"].unique())
        return Answer("No patient has a PK.", [f"The reasons: {reasons}.", scope], cautions)
    best = ranked[0]
    lead = [
        f"{context.label(row.index, row.label)} is number {number} of {len(ranked)}, with"
        f" {_quoted(row, context)}. {_chance(row, context)}"
        for number, row in enumerate(ranked[1:], 2)
        if row.index == tables.lead
    ]
    details = [
        _against_chance(best, context),
        " ".join([*rivals(ranked, context), *lead]).strip(),
        what_to_quote(tables, context) if context.has_model else "",
        association(tables, context) if context.has_covariates else "",
        scope,
    ]
    cautions += _about_ranking(tables, ranked, context)
    first = f"{headline(ranked, context)} {_chance(best, context)}".strip()
    return Answer(first, list(filter(None, details)), cautions)


def headline(ranked: list[Any], context: Context) -> str:
    """The PK to quote, of the first of these rows of the ranking."""
    best, kind = ranked[0], "pooled PK" if context.by_state else "mean PK"
    name, against = context.label(best.index, best.label), f"against {context.reference.name}"
    found = f"{_quoted(best, context)}, in {counted(best.patients, 'patient')}."
    if not ranked[1:]:
        return f"{name} has a {kind} {against} of {found}"
    held_out = ". Its PK to quote is" if _is_held_out(best, context) else ":"
    return f"{name} has the highest {kind} {against}{held_out} {found}"


def _is_held_out(row: Any, context: Context) -> bool:
    """A single patient has no others to take ke0 from, and a fixed ke0 is the same in all."""
    return context.has_model and not (context.fixed_ke0 or math.isnan(row.pk_held_out))


def _quoted(row: Any, context: Context) -> str:
    measure = "pk_held_out" if _is_held_out(row, context) else context.measure
    return estimate(row, measure, prefix="95% CI ")


def _chance(row: Any, context: Context) -> str:
    """Records are swapped over the time that they share, in which the own PK can be another."""
    if math.isnan(row.chance):
        return ""
    quoted = row.pk_held_out if _is_held_out(row, context) else getattr(row, context.measure)
    if abs(row.chance_own - quoted) < SAME_PK:
        return f"Chance gives {fixed(row.chance)}."
    return (
        f"Over the time that the records share, it has {fixed(row.chance_own)} and chance gives"
        f" {fixed(row.chance)}."
    )


def _against_chance(best: Any, context: Context) -> str:
    if math.isnan(best.p_swapped):
        return "No other patient's record could be tried, so the level of chance is unknown."
    verdict = "does better" if best.p_swapped < ALPHA else "is not shown to do better"
    said = [f"It {verdict} than with the wrong patient's record (p {p_relation(best.p_swapped)})."]
    if best.patients < SMALLEST_BLOCK:
        said.append(f"That test needs at least {SMALLEST_BLOCK} patients.")
    elif best.p_swapped >= ALPHA and best.likeness >= TOO_ALIKE:
        said.append("The patients' protocols are so alike that this test may have no power.")
    if _is_held_out(best, context):
        said.append(
            f"The ranking goes by the paper's PK, with each patient's own ke0: {fixed(best.pk)}."
        )
    return " ".join(said)


def rivals(ranked: list[Any], context: Context) -> list[str]:
    """A sentence on the indices that cannot be told apart from the first."""
    others = ranked[1:]
    close = [context.label(row.index, row.label) for row in others if row.as_good_as_best == "yes"]
    if not others:
        return []
    if len(close) == len(others):
        return ["No other index can be told apart from the best, so the order is uncertain."]
    if not close:
        return ["Every other index is significantly worse, allowing for the number compared."]
    if len(close) > _MOST_RIVALS_NAMED:
        return [f"{len(close)} other indices cannot be told apart from the best."]
    return [f"These cannot be told apart from the best: {'; '.join(close)}."]


def _analysed(tables: Tables, context: Context) -> str:
    """What the result rests on. None of it needs anyone to act."""
    quality, lead = tables["quality"], lead_rows(tables, context)
    total, noun = quality["epochs"].sum(), "epoch" if context.has_eeg else "value"
    scored = quality["scored"].sum()
    if context.by_state:
        total, noun = quality["observations"].sum(), "observation"
        scored = total - quality["observations_lost"].sum()
    said = [f"{labels(tables)[tables.lead]} was scored in {scored:,} of {counted(total, noun)}."]
    for why, patients in left_out(tables).items():
        said.append(f"Time was left out in {counted(len(patients), 'patient')}, since {why}.")
    excluded = quality.loc[quality["exclusion"] != "", "exclusion"]
    said += [
        f"Excluded: {counted(n, 'patient')} ({why})." for why, n in excluded.value_counts().items()
    ]
    if not context.by_state and (unscored := lead["pk"].isna().sum() - len(excluded)):
        said.append(f"It has no PK in {counted(unscored, 'patient')}; flagged.csv says why.")
    return " ".join(said)


def _about_ranking(tables: Tables, ranked: list[Any], context: Context) -> list[str]:
    best, changed = ranked[0], []
    if context.variants:
        changed = tables["sensitivity"].query("order_holds == 'no'")["variant"].unique().tolist()
    unscored = tables["ranking"].loc[tables["ranking"][context.measure].isna(), "label"]
    cautions = [
        f"With fewer than {FEWEST_PATIENTS} patients, this is a description and no evidence."
        if best.patients < FEWEST_PATIENTS
        else too_few_for_holm(tables, context),
        any(row.patients != best.patients for row in ranked)
        and "The indices were not all scored on the same patients.",
        len(unscored) and f"No PK for {'; '.join(unscored)}: flagged.csv says why.",
        best.resolved_share < FEW_RESOLVED
        and not context.by_state
        and "The reference hardly varies, which lowers PK. Over the pairs that really differ, it"
        f" is {fixed(best.pk_resolved)}.",
        *(tables["agreement"]["warnings"] if context.pairs else []),
        changed and f"The order of the indices changes by setting or phase: {'; '.join(changed)}.",
    ]
    return [str(sentence) for sentence in cautions if sentence]


def _about_data(tables: Tables, context: Context) -> list[str]:
    warned = (tables["quality"]["warnings"] != "").sum()
    thin = "; ".join(
        f"{row.scored_share:.0%} at {level_range(row, context)}"
        for row in thinly_scored(tables["coverage"]).itertuples()
    )
    cautions = [
        context.simulated and SIMULATED,
        thin and f"Little was scored at some levels of the reference, which can bias PK: {thin}.",
        warned and f"See the warnings about {counted(warned, 'patient')} under Data quality.",
    ]
    return [str(sentence) for sentence in cautions if sentence]


def about_sweep(sweep: Sweep, tables: Tables, context: Context) -> str:
    """A sweep's best configuration, and its PK when it is chosen on the other patients."""
    grid, selection = (tables[sweep.named(kind)] for kind in ("configurations", "selection"))
    rows = {row.estimate: row for row in selection.dropna(subset=context.measure).itertuples()}
    if not (held_out := rows.get("fully_held_out") or rows.get("held_out_configuration")):
        return ""
    naive, found = rows["naive_best"], estimate(held_out, context.measure, prefix="95% CI ")
    taken = "configuration and ke0" if "fully_held_out" in rows else "configuration"
    close = (grid["as_good_as_best"] == "yes").sum() - 1
    return (
        f"The best of {len(grid)} configurations of {sweep.label} is {configuration(naive, sweep)},"
        f" with {fixed(getattr(naive, context.measure))}; {close} of the others cannot be told"
        f" apart from it. With the {taken} taken from the other patients,"
        f" {measure_name(context, True)} is {found}."
    )
