"""Scores that need several patients at once: against each other's records, and all pooled."""

import math
from array import array
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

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
    mean_own,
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
        return self.aligned.person


def without_signal(aligned: Aligned, reference: Reference) -> Aligned:
    """The same without the EEG's samples, so that a whole cohort fits in memory."""
    patient = aligned.patient
    record = {name: patient.trend(name) for name in (reference.trend, SECOND)}
    return replace(aligned, patient=without_eeg(patient.info, record))


def against_others(
    cohort: Sequence[Scored],
    index: Index,
    reference: Reference,
    bootstrap: Bootstrap,
    threads: int = 1,
) -> dict[str, float]:
    """One index against other patients' records; see `stats.swapped`.

    `pk_swapped` and `pk_own` are measured as `pk` is, and `chance` and `chance_own` as the PK to
    quote is: with the other patients' ke0, or pooled over the observations of states. With a second
    drug, `chance_combined` is against the others' records of both drugs.
    """
    # By whether the record is their own, and then by the two recordings, which can meet twice.
    seen: dict[bool, dict[tuple[str, str], np.ndarray]] = {True: {}, False: {}}

    def score(aligned: Aligned, source: Scored) -> list[float]:
        pk = quoted = reference.pk(aligned, index, source.e0)
        combined = math.nan
        if aligned.observed:
            pair = source.aligned.patient.info.patient, aligned.patient.info.patient
            observed = index.rising(aligned.scored_values), reference.depth(aligned, math.nan)
            seen[source.person == aligned.person][pair] = np.array(observed)
        if reference.has_model and not math.isnan(pk):
            quoted = reference.held_out_pk(aligned, index, source.ke0_others)
        if reference.second and not reference.why_no_pk(aligned):
            others = source.ke0_others, source.c50_ratio_others
            combined = reference.held_out_pk(aligned, index, *others)
        return [pk, quoted, combined]

    def p_against_chance(matrices: list[np.ndarray]) -> float:
        """A swap that could not be scored must not count for the own record."""
        if math.isnan(mean_own(matrices) + mean_swapped(matrices)):
            return math.nan
        cautious = [np.where(np.isnan(matrix), np.diag(matrix), matrix) for matrix in matrices]
        return swap_test(cautious, bootstrap, TRAINED_SPREAD if index.features else 1).p

    blocks = _swapped([one for one in cohort if one.has_pk], reference, score, threads, shape=(3,))
    pk, quoted, combined = ([block[..., kind] for block in blocks] for kind in range(3))
    own, chance = mean_own(quoted), mean_swapped(quoted)
    if reference.by_state:
        own, chance = (
            prediction_probability(*np.hstack([np.empty((2, 0)), *pairs.values()]))
            for pairs in seen.values()
        )
    found = cells("pk_swapped", swap_test(pk, bootstrap).swapped)
    found |= {"pk_own": mean_own(pk), "p_swapped": p_against_chance(pk)}
    found |= {"chance": chance, "chance_own": own}
    if reference.second:
        found["chance_combined"] = mean_swapped(combined)
        found["chance_combined_own"] = mean_own(combined)
        found["p_combined_swapped"] = p_against_chance(combined)
    return found


def likeness(cohort: Sequence[Scored], reference: Reference, threads: int = 1) -> float:
    """The PK that a patient's own depth has against the others' records: 1 for one protocol."""

    def perfect(one: Scored, series: Series) -> Series:
        depth = reference.depth(one.aligned, one.ke0)
        value = np.interp(series.time, one.aligned.scored_times, depth)
        return replace(series, value=value, width=1)

    def score(aligned: Aligned, source: Scored) -> float:
        is_own = aligned.person == source.person
        return math.nan if is_own else reference.pk(aligned, _PERFECT, math.nan)

    known = [x for x in cohort if x.has_pk and np.isfinite(reference.depth(x.aligned, x.ke0)).all()]
    return mean_swapped(_swapped(known, reference, score, threads, perfect))


def _swapped(
    cohort: Sequence[Scored],
    reference: Reference,
    score: Callable[[Aligned, Scored], Any],
    threads: int,
    instead: Callable[[Scored, Series], Series] = lambda _, series: series,
    shape: tuple[int, ...] = (),
) -> list[np.ndarray]:
    """`score` gets an index beside some record, and whose index it is.

    `instead` gives another series in the place of a patient's index.
    """

    def of_block(places: list[int]) -> np.ndarray:
        block = [cohort[place] for place in places]
        series = [instead(one, reference.swappable(one.aligned)) for one in block]
        starts = [reference.start(one.aligned) for one in block]

        def cell(own: int, other: int, time: np.ndarray) -> Any:
            laid = replace(series[own], time=time, value=series[own].value[: time.size])
            return score(reference.align(block[other].aligned.patient, laid), block[own])

        return swap_matrix([one.time for one in series], cell, starts, shape)

    durations = [np.ptp(reference.swappable(one.aligned).time) for one in cohort]
    return swap_people([one.person for one in cohort], durations, of_block, threads)


def pooled(cohort: Iterable[Scored], index: Index, reference: Reference) -> dict[str, float]:
    """The column `pk_pooled` of one index, with its interval.

    Each patient's Ce has the other patients' ke0, or their own if they are alone.
    """
    # A thousand patients have millions of values, and a list of parts would hold them twice.
    values, depths, people, sizes = array("d"), array("d"), [], []
    for one in cohort:
        ke0 = one.ke0 if math.isnan(one.ke0_others) else one.ke0_others
        if not np.isnan(depth := reference.depth(one.aligned, ke0)).any():
            values.fromlist(index.rising(one.aligned.scored_values).tolist())
            depths.fromlist(depth.tolist())
            people.append(one.person)
            sizes.append(depth.size)
    depth, person = np.asarray(depths), np.unique_inverse(people)[1].astype(np.int32).repeat(sizes)
    depth[:] = without_rounding_error(depth)
    return cells("pk_pooled", pooled_pk(np.asarray(values), depth, person).estimate)
