"""The result in a few sentences: the best index, whether it beats chance, and what to heed."""

import math
from dataclasses import dataclass
from typing import Any

from apensweep.analysis.cohort import main_rows
from apensweep.analysis.comparison import ALPHA
from apensweep.analysis.context import SIMULATED, Context, Sweep
from apensweep.analysis.coverage import thinly_scored
from apensweep.analysis.tidy import Tables
from apensweep.formatting import counted, estimate, fixed, p_relation
from apensweep.report.covariate_tables import association
from apensweep.report.patient_tables import level_range
from apensweep.report.phrases import (
    configuration,
    effect_before_drug,
    labels,
    lead_rows,
    measure_name,
)
from apensweep.stats.paired import FEWEST_PATIENTS, TOO_FEW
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
    cautions = _about_data(tables, context)
    if not ranked:
        reasons = "; ".join(main_rows(tables["pk"], context.primary)["reason"].unique())
        return Answer("No patient has a PK.", [f"The reasons: {reasons}."], cautions)
    best = ranked[0]
    place = [
        f"{context.label(row.index, row.label)} is number {number} of {len(ranked)}, with"
        f" {_estimate(row, context)}."
        for number, row in enumerate(ranked[1:], 2)
        if row.index == tables.lead
    ]
    chance = _against_chance(best, context)
    if context.has_model and not math.isnan(best.pk_held_out):
        chance += (
            f" Expect {fixed(best.pk_held_out)} in a new patient, for whom the drug's speed of"
            " onset must be taken from other patients."
        )
    details = [chance, " ".join([*rivals(ranked, context), *place])]
    if context.has_covariates:
        details.append(association(tables, context))
    cautions += _about_ranking(tables, ranked, context)
    return Answer(headline(ranked, context), list(filter(None, details)), cautions)


def headline(ranked: list[Any], context: Context) -> str:
    """A sentence on the first of these rows of the ranking."""
    best, kind = ranked[0], "pooled PK" if context.by_state else "mean PK"
    against = f"{kind} against {context.reference.name}"
    claim = f"the highest {against}:" if ranked[1:] else f"a {against} of"
    return (
        f"{context.label(best.index, best.label)} has {claim} {_estimate(best, context)},"
        f" in {counted(best.patients, 'patient')}."
    )


def _estimate(row: Any, context: Context) -> str:
    return estimate(row, context.measure, prefix="95% CI ")


def _against_chance(best: Any, context: Context) -> str:
    if math.isnan(best.p_swapped):
        return "No other patient's record could be tried, so the level of chance is unknown."
    own = f", where a patient's own gives {fixed(best.pk_own)}" if context.by_state else ""
    numbers = f"which gives {fixed(best.pk_swapped)}{own} (p {p_relation(best.p_swapped)})"
    if best.p_swapped < ALPHA:
        return f"It does better than with the wrong patient's record, {numbers}."
    sentence = f"It is not shown to do better than with the wrong patient's record, {numbers}."
    if best.patients < SMALLEST_BLOCK:
        return f"{sentence} That test needs at least {SMALLEST_BLOCK} patients."
    if best.likeness >= TOO_ALIKE:
        return f"{sentence} The patients' protocols are so alike that this test may have no power."
    return sentence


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


def _about_ranking(tables: Tables, ranked: list[Any], context: Context) -> list[str]:
    best, changed = ranked[0], []
    if context.variants:
        table = tables["sensitivity"]
        changed = table.loc[table["order_holds"] == "no", "variant"].unique().tolist()
    upset = [name for name in changed if name not in context.phases]
    phases = [name for name in changed if name in context.phases]
    apart = list(filter(None, tables["agreement"]["warnings"])) if context.pairs else []
    unjoined = tables["indices"].query("not bears_joins")["label"]
    unscored = tables["ranking"].loc[tables["ranking"][context.measure].isna(), "label"]
    cautions = [
        (best.patients < FEWEST_PATIENTS, f"{TOO_FEW} This is little evidence about any index."),
        (
            any(row.patients != best.patients for row in ranked),
            "The indices were not all scored on the same patients.",
        ),
        (
            len(unjoined) and tables["quality"]["joined"].any(),
            f"Scored without the epochs that skip an artifact: {'; '.join(unjoined)}. The ranking's"
            " PKs therefore rest on different epochs, while each test uses only shared ones.",
        ),
        (len(unscored), f"No PK for {'; '.join(unscored)}: flagged.csv says why."),
        (
            best.resolved_share < FEW_RESOLVED and not context.by_state,
            "The reference hardly varies, which lowers PK. Over the pairs that really differ, it is"
            f" {fixed(best.pk_resolved)}.",
        ),
        (apart, " ".join(apart)),
        (upset, f"The order of the indices changes with other settings: {'; '.join(upset)}."),
        (
            phases,
            f"The order of the indices changes, perhaps by chance, by phase: {'; '.join(phases)}.",
        ),
    ]
    return [sentence for applies, sentence in cautions if applies]


def _about_data(tables: Tables, context: Context) -> list[str]:
    lead, quality = lead_rows(tables, context), tables["quality"]
    name = labels(tables)[tables.lead]
    excluded, warned = (int((quality[column] != "").sum()) for column in ("excluded", "warnings"))
    unscored = 0 if context.by_state else int(lead["pk"].isna().sum()) - excluded
    thin = "; ".join(
        f"{row.scored_share:.0%} at {level_range(row, context)}"
        for row in thinly_scored(tables["coverage"]).itertuples()
    )
    flagged, lost = int((lead["flags"] != "").sum()), quality["observations_lost"].sum()
    early = effect_before_drug(tables)
    cautions = [
        (context.simulated, SIMULATED),
        (early, early),
        (context.reference.caution, context.reference.caution),
        (excluded, f"Excluded as unreadable: {counted(excluded, 'patient')}."),
        (unscored, f"No PK of {name} for {counted(unscored, 'patient')}; flagged.csv says why."),
        (lost, f"No value of {name} for {counted(lost, 'observation')}."),
        (
            flagged,
            f"The fitted curve of {name} against the concentration is doubtful in"
            f" {counted(flagged, 'patient')}, whose PK still counts. The report gives the causes"
            " under Data quality.",
        ),
        (thin, f"Little was scored at some levels of the reference, which can bias PK: {thin}."),
        (
            warned,
            f"Under Data quality, the report has warnings about {counted(warned, 'patient')}.",
        ),
    ]
    return [sentence for applies, sentence in cautions if applies]


def about_sweep(sweep: Sweep, tables: Tables, context: Context) -> str:
    """A sweep's best configuration, and its PK when it is chosen on the other patients."""
    grid, selection = (tables[sweep.named(kind)] for kind in ("configurations", "selection"))
    rows = {row.estimate: row for row in selection.dropna(subset=context.measure).itertuples()}
    held_out = rows.get("fully_held_out" if context.has_model else "held_out_configuration")
    if not held_out:
        return ""
    naive = rows["naive_best"]
    taken = "configuration and ke0" if context.has_model else "configuration"
    close = (grid["as_good_as_best"] == "yes").sum() - 1
    return (
        f"The best of {len(grid)} configurations of {sweep.label} is {configuration(naive, sweep)},"
        f" with {fixed(getattr(naive, context.measure))}; {close} of the others cannot be told"
        f" apart from it. With the {taken} taken from the other patients,"
        f" {measure_name(context, True)} is {_estimate(held_out, context)}."
    )
