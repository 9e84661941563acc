"""Scores that need several patients at once: against each other's records, and all pooled."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from apensweep.analysis.comparison import cells
from apensweep.analysis.patient import without_eeg
from apensweep.analysis.references import Aligned, Reference, without_rounding_error
from apensweep.analysis.series import Series
from apensweep.indices.index import Index
from apensweep.io.recording import SECOND
from apensweep.stats.intervals import Bootstrap
from apensweep.stats.pk import prediction_probability
from apensweep.stats.pooled import pooled_pk
from apensweep.stats.swapped import (
    TRAINED_SPREAD,
    mean_swapped,
    swap_matrix,
    swap_people,
    swap_test,
)

_PERFECT = Index("", "", "rises", plateau=None)


@dataclass(frozen=True)
class Scored:
    """One patient's index, with what their own score found."""

    aligned: Aligned
    has_pk: bool
    ke0: float
    ke0_others: float
    e0: float  # that the fit was given, or NaN
    c50_ratio_others: float = math.nan

    @property
    def person(self) -> str:
        return self.aligned.patient.info.person


def without_signal(aligned: Aligned, reference: Reference) -> Aligned:
    """The same without the EEG's samples, so that a whole cohort fits in memory."""
    patient = aligned.patient
    record = {name: patient.trend(name) for name in (reference.trend, SECOND)}
    return replace(aligned, patient=without_eeg(patient.info, record))


def against_others(
    cohort: Sequence[Scored], index: Index, reference: Reference, bootstrap: Bootstrap
) -> dict[str, float]:
    """One index against other patients' records; see `stats.swapped`.

    `pk_swapped` and `pk_own` are measured as `pk` is, and `chance` and `chance_own` as the PK to
    quote is: with the other patients' ke0, or pooled over the observations of states.
    """
    scored = [one for one in cohort if one.has_pk]
    series = [reference.swappable(one.aligned) for one in scored]
    held_out: list[tuple[bool, str, str, float]] = []
    # By whether the record is their own, and then by the two recordings, which can meet twice.
    seen: dict[bool, dict[tuple[str, str], np.ndarray]] = {True: {}, False: {}}

    def score(aligned: Aligned, source: Scored, is_own: bool) -> float:
        pk = reference.pk(aligned, index, source.e0)
        if reference.by_state:
            values = index.rising(aligned.value[aligned.scored])
            pair = source.aligned.patient.info.patient, aligned.patient.info.patient
            seen[is_own][pair] = np.array([values, reference.depth(aligned, math.nan)])
        elif reference.has_model and not math.isnan(pk):
            value = reference.held_out_pk(aligned, index, source.ke0_others)
            held_out.append((is_own, source.person, aligned.patient.info.person, value))
        return pk

    matrices = _swapped(scored, series, reference, score)
    found = swap_test(matrices, bootstrap)
    p = _p_against_chance(matrices, index, bootstrap)
    own, chance = found.own, found.swapped.value
    if reference.by_state:
        own, chance = (
            prediction_probability(*np.hstack([np.empty((2, 0)), *pairs.values()]))
            for pairs in seen.values()
        )
    elif reference.has_model:
        own, chance = (_mean_of_people(held_out, is_own) for is_own in (True, False))
    return cells("pk_swapped", found.swapped) | {
        "pk_own": found.own,
        "p_swapped": math.nan if math.isnan(found.p) else p,
        "chance": chance,
        "chance_own": own,
    }


def combined_against_others(
    cohort: Sequence[Scored], index: Index, reference: Reference, bootstrap: Bootstrap
) -> dict[str, float]:
    """The PK against the combined effect by chance: against others' records of both drugs."""
    scored = [one for one in cohort if one.has_pk]

    def score(aligned: Aligned, source: Scored, is_own: bool) -> float:
        if reference.why_no_pk(aligned):
            return math.nan
        return reference.held_out_pk(aligned, index, source.ke0_others, source.c50_ratio_others)

    series = [reference.swappable(one.aligned) for one in scored]
    matrices = _swapped(scored, series, reference, score)
    found, p = swap_test(matrices, bootstrap), _p_against_chance(matrices, index, bootstrap)
    return {
        "chance_combined": found.swapped.value,
        "chance_combined_own": found.own,
        "p_combined_swapped": math.nan if math.isnan(found.p) else p,
    }


def _p_against_chance(matrices: list[np.ndarray], index: Index, bootstrap: Bootstrap) -> float:
    """A swap that could not be scored must not count for the own record."""
    cautious = [np.where(np.isnan(matrix), np.diag(matrix), matrix) for matrix in matrices]
    return swap_test(cautious, bootstrap, TRAINED_SPREAD if index.features else 1).p


def _mean_of_people(values: Sequence[tuple[bool, str, str, float]], is_own: bool) -> float:
    """Each pair of people counts once, however many recordings they have."""
    table = pd.DataFrame(values, columns=["is_own", "index", "record", "pk"]).astype({"pk": float})
    return float(table[table["is_own"] == is_own].groupby(["index", "record"])["pk"].mean().mean())


def likeness(cohort: Sequence[Scored], reference: Reference) -> float:
    """The PK that a patient's own depth has against the others' records: 1 for one protocol."""
    scored = [
        one for one in cohort if one.has_pk and not (reference.has_model and math.isnan(one.ke0))
    ]
    perfect = []
    for one in scored:
        series = reference.swappable(one.aligned)
        times = one.aligned.series.time[one.aligned.scored]
        depth = np.interp(series.time, times, reference.depth(one.aligned, one.ke0))
        perfect.append(replace(series, value=depth, width=1))

    def score(aligned: Aligned, source: Scored, is_own: bool) -> float:
        return math.nan if is_own else reference.pk(aligned, _PERFECT, math.nan)

    return mean_swapped(_swapped(scored, perfect, reference, score))


def _swapped(
    cohort: Sequence[Scored],
    series: Sequence[Series],
    reference: Reference,
    score: Callable[[Aligned, Scored, bool], float],
) -> list[np.ndarray]:
    """`score` gets an index beside some record, whose index it is, and whether it is theirs."""

    def of_block(block: list[int]) -> np.ndarray:
        def cell(own: int, other: int, time: np.ndarray) -> float:
            source = series[block[own]]
            laid = replace(source, time=time, value=source.value[: time.size])
            aligned = reference.align(cohort[block[other]].aligned.patient, laid)
            return score(aligned, cohort[block[own]], own == other)

        starts = [reference.start(cohort[place].aligned) for place in block]
        return swap_matrix([series[place].time for place in block], cell, starts)

    durations = [np.ptp(one.time) for one in series]
    return swap_people([one.person for one in cohort], durations, of_block)


def pooled(cohort: Sequence[Scored], index: Index, reference: Reference) -> dict[str, float]:
    """The column `pk_pooled` of one index, with its interval.

    Each patient's Ce has the other patients' ke0, or their own if they are alone.
    """
    parts = [np.empty((3, 0))]
    numbers = pd.factorize(pd.Series([one.person for one in cohort]))[0]
    for number, one in zip(numbers, cohort, strict=True):
        ke0 = one.ke0 if math.isnan(one.ke0_others) else one.ke0_others
        if one.aligned.scored.any() and not (reference.has_model and math.isnan(ke0)):
            values = index.rising(one.aligned.value[one.aligned.scored])
            depth = reference.depth(one.aligned, ke0)
            parts.append(np.array([values, depth, np.full(values.size, number)]))
    values, depth, patient = np.concatenate(parts, axis=1)
    del parts  # a thousand patients have millions of values
    depth[:] = without_rounding_error(depth)
    return cells("pk_pooled", pooled_pk(values, depth, patient).estimate)
