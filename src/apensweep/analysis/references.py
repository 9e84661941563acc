"""What an index is scored against: effect-site concentration, a recorded trend, or a state.

Each reference aligns an index with itself, says why it cannot score a patient, and scores.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from enum import StrEnum, auto
from functools import cached_property
from typing import Annotated, ClassVar, Literal

import numpy as np

from apensweep.analysis.context import Description
from apensweep.analysis.patient import WHY_LEFT_OUT, Patient
from apensweep.analysis.series import Series
from apensweep.analysis.settings import CONSCIOUSNESS
from apensweep.analysis.window import NEGLIGIBLE
from apensweep.indices.index import Direction, Index
from apensweep.pkpd.drug import Drug, SecondDrug
from apensweep.pkpd.identifiability import doubted, undetermined
from apensweep.pkpd.model import Bounds, Cohort, Fit, Observations, effect_site, fit
from apensweep.pkpd.published import AWAKE
from apensweep.preprocessing.epochs import smooth, twelve_digits
from apensweep.preprocessing.trends import covered, partners
from apensweep.stats.pk import prediction_probability
from apensweep.validation import Real, within

_INSTANT_S = 1e-6
_POOLED = (
    " Prediction probability (PK) was computed over the observations of all patients together."
)


class E0Source(StrEnum):
    """Where a fit's E0 is from. The first of these that there is serves."""

    FIXED = auto()  # the index's stated baseline
    AWAKE = auto()  # the volunteers' mean
    FITTED = auto()  # to scored values without drug
    START = auto()  # the patient's own awake start
    PUBLISHED = auto()
    UNKNOWN = auto()  # so that there is no C50 or γ


@dataclass(frozen=True)
class Score(Fit):
    """A PK, with the fit behind it if there is one."""

    epochs: int = 0
    pk: float = math.nan
    reason: str = ""  # why there is no PK
    e0_source: E0Source | Literal[""] = ""


def sign_of(direction: str) -> int:
    """The factor that makes an index, or a reference, rise with depth."""
    return 1 if direction == "rises" else -1


def score_against_model(
    observed: Observations,
    direction: Direction,
    bounds: Bounds,
    e0: float | None,
    emax: float | None,
    index_range: tuple[float, float] | None = None,
) -> Score:
    """Fit the model to one patient, and give the PK against that fit's Ce."""
    cohort = Cohort([observed])
    fitted = fit(cohort, bounds, e0, emax, None, index_range, or_isotonic=True)
    doubts = undetermined(cohort, fitted, e0 is None, emax is None, not bounds.fixed_ke0)
    fitted = replace(fitted, flags=fitted.flags + doubts)
    pk = pk_at(cohort, direction, fitted.ke0)
    score = Score(**vars(fitted), epochs=observed.time.size, pk=pk)
    if math.isnan(score.pk):
        failed = "failed" in fitted.flags
        return replace(score, reason="the fit failed" if failed else "Ce never varies")
    return score


def pk_at(patient: Cohort, direction: Direction, ke0: float, c50_ratio: float = 0.0) -> float:
    """The PK of one patient's index against Ce, for a ke0 per minute.

    With a ratio of the C50s, that is the combined Ce of two drugs.
    """
    effect = patient.effect
    if np.ptp(effect) == 0:
        return 0.5  # at any ke0, and a constant index has none of its own
    if math.isnan(ke0) or math.isnan(c50_ratio):
        return math.nan
    ce = without_rounding_error(patient.effect_site(ke0, c50_ratio))
    return prediction_probability(effect * sign_of(direction), ce)


def without_rounding_error(depth: np.ndarray) -> np.ndarray:
    """Scaled for ranking. On a plateau Ce settles to within rounding error, which is no order."""
    return np.round(depth / (np.abs(depth).max(initial=0) or 1), 12)


@dataclass(frozen=True)
class Aligned:
    """A smoothed series, beside the reference's recorded `level` at each of its times."""

    patient: Patient
    series: Series
    value: np.ndarray
    level: np.ndarray
    # The columns of observations.csv, if the reference is seen only at moments.
    observed: dict[str, np.ndarray] = field(default_factory=dict)

    @cached_property
    def in_window(self) -> np.ndarray:
        return self.patient.in_window(self.series.time)

    @cached_property
    def scorable(self) -> np.ndarray:
        return self.in_window & np.isfinite(self.level)

    @cached_property
    def scored(self) -> np.ndarray:
        return self.scorable & np.isfinite(self.value)

    @property
    def scored_values(self) -> np.ndarray:
        return self.value[self.scored]

    @property
    def scored_times(self) -> np.ndarray:
        return self.series.time[self.scored]

    @property
    def person(self) -> str:
        return self.patient.info.person


def _e0(aligned: Aligned, index: Index, awake_mean: float) -> tuple[float | None, E0Source]:
    if index.baseline is not None:
        return index.baseline, E0Source.FIXED
    if not math.isnan(awake_mean):
        return awake_mean, E0Source.AWAKE
    series, until = aligned.series, aligned.patient.info.awake_until
    if until is not None and (awake := (series.time <= until) & np.isfinite(series.value)).any():
        if aligned.scored[awake].any():
            return None, E0Source.FITTED
        return float(np.median(series.value[awake])), E0Source.START
    if published := AWAKE.get(str(index.trend)):
        return published.value, E0Source.PUBLISHED
    return None, E0Source.UNKNOWN


@dataclass(frozen=True)
class Reference(ABC):
    """What counts as the true depth of anesthesia. A subclass is one kind of study."""

    trend: str  # the recorded trend that it rests on
    fewest: int  # epochs that a PK needs
    has_model: ClassVar[bool] = False
    by_state: ClassVar[bool] = False  # a patient has only a few observations
    second: SecondDrug | None = field(default=None, kw_only=True)  # only with a model

    @abstractmethod
    def align(self, patient: Patient, series: Series) -> Aligned:
        """Smooth the series, and set the reference's level, or NaN, beside each of its values."""

    @abstractmethod
    def depth(self, aligned: Aligned, ke0: float) -> np.ndarray:
        """What the scored epochs are ranked by. It rises as anesthesia deepens.

        Only a model uses `ke0`, and gives NaN without one.
        """

    @abstractmethod
    def description(self, drug: Drug, simulated: bool) -> Description:
        """How figures and the report name and explain it."""

    def varies(self, aligned: Aligned) -> bool:
        return np.ptp(aligned.level[aligned.scored]) > 0

    def why_no_pk(self, aligned: Aligned) -> str:
        """Why this series can have no PK, if it cannot."""
        if excluded := aligned.patient.info.excluded:
            return f"excluded: {excluded.kind}"
        if aligned.series.lack:
            return aligned.series.lack
        if np.count_nonzero(aligned.scored) < self.fewest:
            return self.why_too_few(aligned)
        return "" if self.varies(aligned) else f"the {self.trend} never varies"

    def why_too_few(self, aligned: Aligned) -> str:
        eeg, left_out = aligned.patient.has_eeg, aligned.patient.info.left_out
        if left_out and aligned.scorable.sum() < self.fewest:
            return f"too little is left to score, since {WHY_LEFT_OUT[left_out[0].why]}"
        if not aligned.in_window.any():
            return f"no {'whole epoch' if eeg else 'value'} lies in the analysis window"
        if not aligned.scorable.any():
            signal = "EEG" if eeg else "index"
            record = f"{self.trend} record" + " of both drugs" * bool(self.second)
            return f"the {record} does not overlap the {signal} in the analysis window"
        return f"fewer than {self.fewest} usable {'epochs' if eeg else 'values'}"

    def score(self, aligned: Aligned, index: Index, awake_mean: float = math.nan) -> Score:
        """One patient's PK, or the reason why there is none. `awake_mean` is the volunteers'."""
        reason, values = self.why_no_pk(aligned), index.rising(aligned.scored_values)
        pk = math.nan if reason else prediction_probability(values, self.depth(aligned, math.nan))
        return Score(epochs=values.size, pk=pk, reason=reason)

    def pk(self, aligned: Aligned, index: Index, e0: float) -> float:
        """The PK of `score` alone. `e0` is what the index's own fit was given, or NaN."""
        return self.score(aligned, index).pk

    def held_out_pk(
        self, aligned: Aligned, index: Index, ke0: float, c50_ratio: float = 0
    ) -> float:
        """PK with the other patients' ke0, and ratio of the C50s. NaN where nothing is fitted."""
        return math.nan

    def start(self, aligned: Aligned) -> float:
        """The time from which patients' records are swapped. No rejected epoch may move it."""
        return float(aligned.series.time[aligned.scorable][0])

    def swappable(self, aligned: Aligned) -> Series:
        """The part of a scored series that is laid beside other patients' records."""
        first, last = np.flatnonzero(aligned.scored)[[0, -1]]
        kept = first + np.flatnonzero(np.isfinite(aligned.value[first : last + 1]))
        series = aligned.series
        return Series(series.time[kept], aligned.value[kept], epoch_s=series.epoch_s)


@dataclass(frozen=True)
class ModelSettings:
    """The settings of the effect-site model."""

    bounds: Bounds
    initial_ce: Literal["first", "zero"]
    longest_gap_s: Annotated[Real, within(0, 86_400)]


def concentration_at(patient: Patient, times: np.ndarray, longest_gap_s: float) -> np.ndarray:
    drug, levels = patient.trend("concentration"), np.full(times.size, np.nan)
    known = covered(drug, times, np.inf if patient.info.drug.gapless else longest_gap_s)
    if known.any():
        levels[known] = np.interp(times[known], drug.time, drug.value)
    return levels


@dataclass(frozen=True)
class EffectSite(Reference):
    """The paper's reference: the effect-site concentration of each patient's own fit."""

    model: ModelSettings
    has_model = True

    def align(self, patient: Patient, series: Series) -> Aligned:
        levels = concentration_at(patient, series.time, self.model.longest_gap_s)
        if self.second:
            levels[np.isnan(patient.second_ce(series.time))] = np.nan
        return Aligned(patient, series, smooth(series.value, series.width), levels)

    def observations(self, aligned: Aligned) -> Observations:
        drug, times = aligned.patient.trend(self.trend), aligned.scored_times
        return Observations(
            (drug.time - drug.time[0]) / 60,
            drug.value,
            (times - drug.time[0]) / 60,
            aligned.scored_values,
            self.model.initial_ce == "zero",
            aligned.patient.second_ce(times) if self.second else None,
        )

    def varies(self, aligned: Aligned) -> bool:
        """Any change up to the last scored epoch counts, since Ce still moves after it."""
        drug, last = aligned.patient.trend(self.trend), aligned.scored_times[-1]
        return np.ptp(drug.value[: np.searchsorted(drug.time, last) + 1]) > 0

    def depth(self, aligned: Aligned, ke0: float) -> np.ndarray:
        if math.isnan(ke0) or not aligned.scored.any():
            return np.full(aligned.scored.sum(), np.nan)
        return effect_site(self.observations(aligned), ke0)

    def score(self, aligned: Aligned, index: Index, awake_mean: float = math.nan) -> Score:
        if reason := self.why_no_pk(aligned):
            return Score(epochs=aligned.scored_values.size, reason=reason)
        observed, (e0, source) = self.observations(aligned), _e0(aligned, index, awake_mean)
        score = score_against_model(
            observed, index.direction, self.model.bounds, e0, index.plateau, index.range
        )
        if math.isnan(score.ke0) or score.reason:
            return score
        if source != E0Source.UNKNOWN or math.isnan(score.e0):
            return replace(score, e0_source=source)
        ce = Cohort([observed]).effect_site(score.ke0, score.c50_ratio)
        if ce.min() <= NEGLIGIBLE * np.percentile(ce, 90):  # as after the emergence
            return replace(score, e0_source=E0Source.FITTED)
        # The curve served to find ke0, but nothing tells where it starts.
        flags = tuple(flag for flag in score.flags if "ke0" in doubted(flag))
        nan = math.nan
        return replace(score, c50=nan, gamma=nan, e0=nan, emax=nan, flags=flags, e0_source=source)

    def pk(self, aligned: Aligned, index: Index, e0: float) -> float:
        if self.why_no_pk(aligned):
            return math.nan
        cohort, held = Cohort([self.observations(aligned)]), None if math.isnan(e0) else e0
        fitted = fit(
            cohort, self.model.bounds, held, index.plateau, None, index.range, or_isotonic=True
        )
        return pk_at(cohort, index.direction, fitted.ke0)

    def held_out_pk(
        self, aligned: Aligned, index: Index, ke0: float, c50_ratio: float = 0
    ) -> float:
        return pk_at(Cohort([self.observations(aligned)]), index.direction, ke0, c50_ratio)

    def description(self, drug: Drug, simulated: bool) -> Description:
        low, high = self.model.bounds.ke0
        start = "zero" if self.model.initial_ce == "zero" else "the first recorded concentration"
        ke0 = f"fixed at {low:g}" if low == high else f"from {low:g} to {high:g}"
        again = "" if low == high else ", and again with the median ke0 of the other patients"
        method = (
            "For each patient and index, a first-order effect site with a sigmoid Emax model was"
            f" fitted to {drug.agent} concentration ({drug.unit}) by least squares, with ke0 {ke0}"
            f" per minute and Ce starting at {start}. Where that curve failed, ke0 was that of the"
            " best isotonic regression. Prediction probability (PK) was computed for each patient"
            f" against that fit's effect-site concentration{again}."
        )
        if self.second:
            method += (
                f" The model took {self.second.agent} as a second drug, whose effect adds to the"
                " first's. PK against the combined effect took ke0 and the ratio of the two C50s"
                " from the other patients, as their medians."
            )
        return _of_drug(drug, "effect-site", method)


def _of_drug(drug: Drug, site: str, method: str) -> Description:
    """`site` is where the concentration that ranks the epochs is."""
    name, by = f"{site} {drug.agent}", ""
    if drug.model:
        modelled = f"modelled by {drug.model.title()}"
        name, by = f"{name} ({modelled})", f", {modelled}"
        source = f"modelled from the doses by {drug.model_title}"
        method = f"The concentration was not measured, but {source}. {method}"
    recorded = "End-tidal" if drug.exhaled else "Plasma"
    level = f"{recorded} {drug.agent}{by} ({drug.unit})"
    depth = f"Effect-site {drug.agent}{by} ({drug.unit})" if site == "effect-site" else level
    return Description(name, level, depth, method, unit=drug.unit)


@dataclass(frozen=True)
class RecordedTrend(Reference):
    """A recorded trend as the reference, such as BIS or a measured concentration. No model."""

    delay_s: float
    direction: Direction
    longest_gap_s: float  # that a concentration is interpolated across
    words: tuple[str, ...] = ()

    def align(self, patient: Patient, series: Series) -> Aligned:
        record, times = patient.trend(self.trend), series.time + self.delay_s
        if self.trend == "concentration":
            levels = concentration_at(patient, times, self.longest_gap_s)
        else:
            levels = partners(record, times, series.epoch_s)
            if not series.epoch_s:  # a row without a recorded value must not take one's partner
                known = np.isfinite(series.value)
                levels[known] = partners(record, times[known])
        return Aligned(patient, series, smooth(series.value, series.width), levels)

    def depth(self, aligned: Aligned, ke0: float) -> np.ndarray:
        return aligned.level[aligned.scored] * sign_of(self.direction)

    def description(self, drug: Drug, simulated: bool) -> Description:
        site = "plasma" if drug.model else "measured"
        bis = "BIS stand-in" if simulated else "BIS"
        name = {"bis": bis, "concentration": f"{site} {drug.agent}"}.get(self.trend, self.trend)
        method = (
            f"Prediction probability (PK) was computed for each patient against {name}, moved"
            f" {self.delay_s:g} s earlier and taken to {self.direction[:-1]} as anesthesia"
            " deepens. No effect-site model was fitted."
        )
        if self.trend == "concentration":
            return _of_drug(drug, site, method)
        return Description(name, name, name, method, self.words)


@dataclass(frozen=True)
class States(Reference):
    """Clinical states as the reference. Each is observed at a moment, a few times a patient."""

    window_s: float
    delay_s: float
    direction: Direction
    words: tuple[str, ...]
    by_state = True

    @abstractmethod
    def windows(self, time: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The start and the end of the EEG that stands for each observation."""

    @abstractmethod
    def averaged(self, rows: np.ndarray, series: Series) -> np.ndarray:
        """Which of a window's usable epochs make its value."""

    def align(self, patient: Patient, series: Series) -> Aligned:
        """An observation stands at its last epoch. The others keep their value, unsmoothed."""
        record = patient.trend(self.trend)
        time = record.time - self.delay_s
        inside = patient.in_window(time)
        time, state, start, end = (x[inside] for x in (time, record.value, *self.windows(time)))
        usable = np.flatnonzero(np.isfinite(series.value) & patient.in_window(series.time))
        half = max(series.epoch_s / 2 - 10 * _INSTANT_S, 0)
        firsts = np.searchsorted(series.time[usable] - half, start)
        ends = np.searchsorted(series.time[usable] + half, end, side="right")
        # An epoch serves only the first observation that it is the last of.
        found = (ends > firsts) & (np.diff(ends, prepend=-1) > 0)
        means, lasts = np.full(time.size, np.nan), usable[ends[found] - 1]
        for place in np.flatnonzero(found):
            rows = self.averaged(usable[firsts[place] : ends[place]], series)
            means[place] = twelve_digits(series.value[rows].mean())
        value, level = series.value.copy(), np.full(series.value.size, np.nan)
        value[lasts], level[lasts] = means[found], state[found]
        depth = state * sign_of(self.direction)
        observed = {"time": time, "state": state, "depth": depth, "value": means}
        return Aligned(patient, series, value, level, observed)

    def depth(self, aligned: Aligned, ke0: float) -> np.ndarray:
        return aligned.level[aligned.scored] * sign_of(self.direction)

    def start(self, aligned: Aligned) -> float:
        return float(aligned.series.time[aligned.in_window][0])

    def swappable(self, aligned: Aligned) -> Series:
        series, kept = aligned.series, aligned.in_window & np.isfinite(aligned.series.value)
        return replace(series, time=series.time[kept], value=series.value[kept])

    def why_too_few(self, aligned: Aligned) -> str:
        return f"fewer than {self.fewest} observations have a value within {self.window_s:g} s"


@dataclass(frozen=True)
class Assessments(States):
    """A score such as MOAA/S. Taking it rouses the patient, so nothing after it is used."""

    def windows(self, time: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return time - self.window_s, time

    def averaged(self, rows: np.ndarray, series: Series) -> np.ndarray:
        return rows[-series.width :]

    def description(self, drug: Drug, simulated: bool) -> Description:
        method = (
            f"Each assessment of {self.trend}, taken to {self.direction[:-1]} as anesthesia"
            " deepens, was one observation. It took each index's last value from the"
            f" {self.window_s:g} s before it, and any smoothing reached only backwards within that"
            " time."
        )
        return Description(self.trend, self.trend, self.trend, method + _POOLED, states=self.words)


@dataclass(frozen=True)
class Consciousness(States):
    """Loss and return of consciousness as the reference.

    Its record has two rows for each change: the state before it, and the state after it.
    """

    def windows(self, time: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        # No window reaches past a change, nor more than halfway to the next one.
        halfway = np.concatenate([[-np.inf], (time[:-1] + time[1:]) / 2, [np.inf]])
        start = np.maximum(time - self.window_s, halfway[:-1] + _INSTANT_S)
        return start, np.minimum(time + self.window_s, halfway[1:] - _INSTANT_S)

    def averaged(self, rows: np.ndarray, series: Series) -> np.ndarray:
        return rows

    def description(self, drug: Drug, simulated: bool) -> Description:
        method = (
            "Each loss and each return of consciousness gave two observations: the mean of each"
            f" index, unsmoothed, over the {self.window_s:g} s wholly before and wholly after it."
        )
        return Description(CONSCIOUSNESS, "State", "State", method + _POOLED, states=self.words)
