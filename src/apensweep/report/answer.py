"""The result in a few sentences: the best index, whether it beats chance, and what to heed."""

import math
from dataclasses import dataclass
from typing import Any

from apensweep.analysis.comparison import ALPHA
from apensweep.analysis.context import SIMULATED, Context
from apensweep.analysis.coverage import thinly_scored
from apensweep.analysis.tidy import Tables
from apensweep.formatting import counted, estimate, fixed, p_relation
from apensweep.report.covariate_tables import association
from apensweep.report.patient_tables import level_range
from apensweep.report.people_tables import who_was_listed
from apensweep.report.phrases import (
    SAME_PK,
    axes_title,
    configuration,
    labels,
    lead_rows,
    left_out,
    swept,
    too_few_for_holm,
)
from apensweep.report.population_tables import what_to_quote
from apensweep.report.sentences import order_changes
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
    ranked, scope = _ranked(tables, context), analysed(tables, context)
    first, *details = _about_best(tables, context)
    warned = (tables["quality"]["warnings"] != "").sum()
    cautions = [
        context.simulated and SIMULATED,
        thin_levels(tables, context),
        warned and f"See the warnings about {counted(warned, 'patient')} under Data quality.",
    ]
    if ranked:
        details += [
            _best_settings(tables, context),
            what_to_quote(tables, context) if context.has_model else "",
            association(tables, context) if context.has_covariates else "",
        ]
        cautions += [
            *_limits_of_ranking(tables, context),
            *(tables["agreement"]["warnings"] if context.pairs else []),
            context.variants and order_changes(tables),
        ]
    return Answer(first, _said([*details, scope]), _said(cautions))


def ranking(tables: Tables, context: Context) -> str:
    """What the first box says of the ranking, as one paragraph."""
    return " ".join(_said([*_about_best(tables, context), *_limits_of_ranking(tables, context)]))


def _said(sentences: list[Any]) -> list[str]:
    return [str(sentence) for sentence in sentences if sentence]


def _ranked(tables: Tables, context: Context) -> list[Any]:
    return list(tables["ranking"].dropna(subset=context.measure).itertuples())


def _about_best(tables: Tables, context: Context) -> list[str]:
    """The headline, the test against chance, and the other indices."""
    if not (ranked := _ranked(tables, context)):
        reasons = "; ".join(tables["pk"].query("primary")["reason"].unique())
        return ["No patient has a PK.", f"The reasons: {reasons}."]
    best = ranked[0]

    def own_chance(row: Any) -> str:
        is_alike = abs(row.chance - best.chance) < SAME_PK and _holds_in_shared_time(row, context)
        return "" if is_alike else _chance(row, context)

    lead = [
        f"{context.label(row.index, row.label)} is number {number} of {len(ranked)}, with"
        f" {_quoted(row, context)}. {own_chance(row)}"
        for number, row in enumerate(ranked[1:], 2)
        if row.index == tables.lead
    ]
    return [
        f"{headline(ranked, context)} {_chance(best, context)}".strip(),
        _against_chance(best, context),
        " ".join([*rivals(ranked, context), *lead]).strip(),
    ]


def headline(ranked: list[Any], context: Context) -> str:
    """The PK to quote, of the first of these rows of the ranking."""
    best, kind = ranked[0], "pooled PK" if context.by_state else "mean PK"
    name, against = context.label(best.index, best.label), f"against {context.reference.name}"
    found = f"{_quoted(best, context)}, in {counted(best.patients, 'patient')}."
    is_held_out = _is_held_out(best, context)
    if not ranked[1:]:
        return f"{name} has a {'held-out PK' if is_held_out else kind} {against} of {found}"
    held_out = ". Its held-out PK is" if is_held_out else ":"
    return f"{name} has the highest {kind} {against}{held_out} {found}"


def _best_settings(tables: Tables, context: Context) -> str:
    """Without its PK, which is optimistic. The sweep's own section has the one held out."""
    found = [
        f"for {sweep.label} is {axes_title(sweep)} = {configuration(row, sweep)}"
        for sweep in swept(tables, context)
        for row in tables[sweep.named("selection")].dropna(subset=context.measure).itertuples()
        if row.estimate == "naive_best"
    ]
    return f"In these patients, the best setting {', and '.join(found)}." if found else ""


def _is_held_out(row: Any, context: Context) -> bool:
    """A single patient has no others to take ke0 from, and a fixed ke0 is the same in all."""
    return context.has_model and not (context.fixed_ke0 or math.isnan(row.pk_held_out))


def _quoted(row: Any, context: Context) -> str:
    measure = "pk_held_out" if _is_held_out(row, context) else context.measure
    return estimate(row, measure, prefix="95% CI ")


def _holds_in_shared_time(row: Any, context: Context) -> bool:
    """Records are swapped over the time that they share, in which the own PK can be another."""
    quoted = row.pk_held_out if _is_held_out(row, context) else getattr(row, context.measure)
    return abs(row.chance_own - quoted) < SAME_PK


def _chance(row: Any, context: Context) -> str:
    if math.isnan(row.chance):
        return ""
    if _holds_in_shared_time(row, context):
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


def analysed(tables: Tables, context: Context) -> str:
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
        said.append(f"It has no PK in {counted(unscored, 'patient')}.")
    return " ".join([*said, who_was_listed(tables, context)]).strip()


def _limits_of_ranking(tables: Tables, context: Context) -> list[Any]:
    if not (ranked := _ranked(tables, context)):
        return []
    best = ranked[0]
    unscored = tables["ranking"].loc[tables["ranking"][context.measure].isna(), "label"]
    return [
        f"With fewer than {FEWEST_PATIENTS} patients, this is a description and no evidence."
        if best.patients < FEWEST_PATIENTS
        else too_few_for_holm(tables, context),
        any(row.patients != best.patients for row in ranked)
        and "The indices were not all scored on the same patients.",
        len(unscored) and f"No PK for {'; '.join(unscored)}.",
        best.resolved_share < FEW_RESOLVED
        and not context.by_state
        and "The reference hardly varies, which lowers PK. Over the pairs that really differ, it"
        f" is {fixed(best.pk_resolved)}.",
    ]


def thin_levels(tables: Tables, context: Context) -> str:
    thin = "; ".join(
        f"{row.scored_share:.0%} at {level_range(row, context)}"
        for row in thinly_scored(tables["coverage"]).itertuples()
    )
    if not thin:
        return ""
    return f"Little was scored at some levels of the reference, which can bias PK: {thin}."
