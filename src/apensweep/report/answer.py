"""The result in a few sentences: the best index, whether it beats chance, and what to heed."""

import math
from dataclasses import dataclass
from typing import Any

from apensweep.analysis.comparison import ALPHA
from apensweep.analysis.context import SIMULATED
from apensweep.formatting import counted, fixed, p_relation, paragraph, quoted
from apensweep.report.covariate_tables import association
from apensweep.report.patient_tables import about_thin_levels
from apensweep.report.people_tables import analysed
from apensweep.report.population_tables import what_to_quote
from apensweep.report.ranking_tables import SAME_PK, too_few_for_holm
from apensweep.report.results import Results
from apensweep.report.setting_tables import best_settings, order_changes
from apensweep.stats.paired import FEWEST_PATIENTS
from apensweep.stats.pk import FEW_RESOLVED
from apensweep.stats.swapped import SMALLEST_BLOCK, TOO_ALIKE

_MOST_RIVALS_NAMED = 3


@dataclass
class Answer:
    """The report's first box. A sentence can be given as `condition and sentence`."""

    headline: str
    details: list[Any]
    cautions: list[Any]

    def __post_init__(self) -> None:
        self.details = list(filter(None, self.details))
        self.cautions = list(filter(None, self.cautions))

    def as_text(self) -> str:
        return "\n".join([self.headline, *self.details, *self.cautions]) + "\n"


def answer(study: Results) -> Answer:
    """The study's result in words, for the top of the report and for the terminal."""
    first, *details = _about_best(study)
    warned = (study["quality"]["warnings"] != "").sum()
    cautions = [
        study.simulated and SIMULATED,
        about_thin_levels(study),
        warned and f"See the warnings about {counted(warned, 'patient')} under Data quality.",
        *_limits_of_ranking(study),
    ]
    if study.ranked:
        details += [
            best_settings(study),
            study.has_model and what_to_quote(study),
            study.has_covariates and association(study),
        ]
        cautions += list(study["agreement"]["warnings"]) if study.pairs else []
        cautions += [study.variants and order_changes(study)]
    return Answer(first, [*details, analysed(study)], cautions)


def about_ranking(study: Results) -> str:
    """What the first box says of the ranking, as one paragraph."""
    return paragraph(*_about_best(study), *_limits_of_ranking(study))


def _about_best(study: Results) -> list[Any]:
    """The headline, the test against chance, and the other indices."""
    if not study.ranked:
        return [
            "No patient has a PK.",
            f"The reasons: {'; '.join(study.scores['reason'].unique())}.",
        ]
    best, others = study.ranked[0], [rivals(study)]
    for number, row in enumerate(study.ranked[1:], 2):
        if row.index == study.tables.lead:
            place = f"{study.label_of(row)} is number {number} of {len(study.ranked)}"
            is_alike = abs(row.chance - best.chance) < SAME_PK and _holds_in_shared_time(row, study)
            others.append(f"{place}, with {quoted(row, _to_quote(row, study))}.")
            others.append("" if is_alike else _chance(row, study))
    return [
        paragraph(headline(study), _chance(best, study)),
        _against_chance(best),
        paragraph(*others),
    ]


def _to_quote(row: Any, study: Results) -> str:
    """The column of that PK. A single patient has no others to take ke0 from."""
    is_held_out = study.holds_out_ke0 and not math.isnan(row.pk_held_out)
    return "pk_held_out" if is_held_out else study.measure


def headline(study: Results) -> str:
    """The PK to quote, of the best index."""
    best, kind, against = study.ranked[0], study.pk.in_full, f"against {study.reference.name}"
    name, column = study.label_of(best), _to_quote(best, study)
    found = f"{quoted(best, column)}, in {counted(best.patients, 'patient')}."
    is_held_out = column != study.measure
    if len(study.ranked) == 1:
        return f"{name} has a {'held-out PK' if is_held_out else kind} {against} of {found}"
    held_out = ". Its held-out PK is" if is_held_out else ":"
    return f"{name} has the highest {kind} {against}{held_out} {found}"


def _holds_in_shared_time(row: Any, study: Results) -> bool:
    """Records are swapped over the time that they share, in which the own PK can be another."""
    return abs(row.chance_own - getattr(row, _to_quote(row, study))) < SAME_PK


def _chance(row: Any, study: Results) -> str:
    if math.isnan(row.chance):
        return ""
    if _holds_in_shared_time(row, study):
        return f"Chance gives {fixed(row.chance)}."
    return (
        f"Over the time that the records share, it has {fixed(row.chance_own)} and chance gives"
        f" {fixed(row.chance)}."
    )


def _against_chance(best: Any) -> str:
    if math.isnan(best.p_swapped):
        return "No other patient's record could be tried, so the level of chance is unknown."
    verdict = "does better" if best.p_swapped < ALPHA else "is not shown to do better"
    said = f"It {verdict} than with the wrong patient's record (p {p_relation(best.p_swapped)})."
    if best.patients < SMALLEST_BLOCK:
        return f"{said} That test needs at least {SMALLEST_BLOCK} patients."
    if best.p_swapped >= ALPHA and best.likeness >= TOO_ALIKE:
        return f"{said} The patients' protocols are so alike that this test may have no power."
    return said


def rivals(study: Results) -> str:
    """A sentence on the indices that cannot be told apart from the best."""
    if not (others := study.ranked[1:]):
        return ""
    close = [study.label_of(row) for row in others if row.as_good_as_best == "yes"]
    if len(close) == len(others):
        return "No other index can be told apart from the best, so the order is uncertain."
    if not close:
        return "Every other index is significantly worse, allowing for the number compared."
    if len(close) > _MOST_RIVALS_NAMED:
        return f"{len(close)} other indices cannot be told apart from the best."
    return f"These cannot be told apart from the best: {'; '.join(close)}."


def _limits_of_ranking(study: Results) -> list[Any]:
    if not study.ranked:
        return []
    best, table = study.ranked[0], study["ranking"]
    unscored = "; ".join(table.loc[table[study.measure].isna(), "label"])
    return [
        f"With fewer than {FEWEST_PATIENTS} patients, this is a description and no evidence."
        if best.patients < FEWEST_PATIENTS
        else too_few_for_holm(study),
        any(row.patients != best.patients for row in study.ranked)
        and "The indices were not all scored on the same patients.",
        unscored and f"No PK for {unscored}.",
        (best.resolved_share < FEW_RESOLVED and not study.by_state)
        and "The reference hardly varies, which lowers PK. Over the pairs that really differ, it"
        f" is {fixed(best.pk_resolved)}.",
    ]
