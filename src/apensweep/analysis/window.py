"""The time that is scored: what the user states, and otherwise what the recorded drug explains.

In routine care another drug, which is not in the record, often induces the anesthesia. A model
that credits its effect to the recorded drug finds a ke0 that is several times too high. So an
induction is scored only if the record shows that it is a recorded drug's: the first's, or
that of a second drug which can induce anesthesia, as propofol can and an opioid cannot.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from apensweep.analysis.patient import WHY_LEFT_OUT, Ends, LeftOut, Patient, Unexplained
from apensweep.analysis.settings import Preparation, Window
from apensweep.errors import InputError
from apensweep.indices.complexity import permutation_entropy
from apensweep.io.drugs import can_induce
from apensweep.io.recording import SECOND, Span, Trend
from apensweep.preprocessing.epochs import runs
from apensweep.preprocessing.trends import present, zero_since

_WAIT_S = 30 * 60  # for an unrecorded induction to wear off
_DOSES_WAIT_S = 60 * 60  # unrecorded doses of the drug itself linger in the model's compartments
_HARMLESS_MIN = 10  # of that time, within a window that the user states
_WAKING_S = 15 * 60  # after the concentration has halved, for the patient to lighten
_LASTING_S = 60  # a shorter trace is left over in the circuit
# Shares of the patient's usual concentration
NEGLIGIBLE, _BEGINS_TO_ACT, _ACTS, _NEAR_USUAL, _FULL = 0.1, 0.25, 0.5, 0.75, 0.9
# Shares of the way from awake to the usual depth
_WIDE_AWAKE, _AWAKE, _ASLEEP, _NO_LIGHTER = 0.1, 0.3, 0.6, 0.75
_CLEAR_SDS, _CLEAR_SHARE = 3, 0.11  # by which awake differs from the usual value, without a scale
_NEAR_ITS_END, _MOVES = 0.2, 0.05  # shares of a monitor's scale
_NOTHING = Trend(np.empty(0), np.empty(0))


def with_window(patient: Patient, settings: Preparation, whole: Span) -> Patient:
    """From the manifest's times in `info.window`, to the time that every index is scored on."""
    drug = DrugCourse(patient.trend("concentration"))
    window, given = settings.window, patient.info.window
    start, end = _stated(given, window, drug, whole)
    if settings.reference != "concentration" or not drug.usual:
        return replace(patient, info=replace(patient.info, window=(start, end)))
    judge = _Judge(patient, drug, settings)
    info = replace(patient.info, awake_until=judge.awake_until())
    induction = None if judge.second_induces else judge.induction(whole[0])
    for found in filter(None, (induction, judge.early_end(whole[1]))):
        lost = replace(
            found,
            start=found.start if start is None else max(found.start, start),
            end=min(found.end, whole[1] if end is None else end),
        )
        if lost.minutes <= 0:
            continue
        at_end, why = lost.why == Unexplained.EARLY_END, WHY_LEFT_OUT[lost.why]
        in_config = window.states_end if at_end else window.states_start
        if not (in_config or (settings.users_times and given[at_end] is not None)):
            start, end = (start, lost.start) if at_end else (found.end, end)
            info = replace(info, left_out=(*info.left_out, lost))
            info.notes.tell(f"The {'end' if at_end else 'start'} is left out, since {why}.")
        elif lost.why != Unexplained.UNSEEN_INDUCTION and lost.minutes > _HARMLESS_MIN:
            info = replace(info, effect_before_drug=info.effect_before_drug or not at_end)
            info.notes.warn(
                f"The stated window is scored, although {why}. For a true ke0 and C50, move its"
                f" {'end' if at_end else 'start'}, or state none."
            )
    trends = patient.trends | {"concentration": judge.from_zero(whole[0])}
    return replace(patient, info=replace(info, window=(start, end)), trends=trends)


def _stated(given: Ends, window: Window, drug: "DrugCourse", whole: Span) -> Ends:
    start, end = given
    if None in window.columns:
        if (onset := drug.reaches(NEGLIGIBLE)) is None:
            raise InputError(
                "`window` names drug, but no concentration above zero is recorded. Give the drug's"
                " record, or name a column of the manifest in `window`."
            )
        start, end = (onset, end) if window.columns[0] is None else (start, onset)
    if window.after_min:
        start = (whole[0] if start is None else start) + 60 * window.after_min
    return start, end


@dataclass(frozen=True)
class DrugCourse:
    """A drug's concentration, in shares of the patient's usual one."""

    trend: Trend

    @cached_property
    def usual(self) -> float:
        """The 90th percentile over the time with any drug, however the samples are spaced."""
        time, value = self.trend.time, self.trend.value
        if not value.any():
            return 0.0
        levels = np.interp(np.linspace(time[0], time[-1], 2000), time, value)
        return float(np.percentile(levels[levels > 0], 90)) if levels.any() else 0.0

    def at(self, times: np.ndarray) -> np.ndarray:
        return np.interp(times, self.trend.time, self.trend.value, left=0) / self.usual

    def reaches(self, share: float, above: float = 0.0) -> float | None:
        """When it first passes that share of the way from `above`, and stays for a minute."""
        time = np.append(self.trend.time, np.inf)
        for first, end in runs(self.trend.value > (above + share * (1 - above)) * self.usual):
            if time[end] - time[first] >= _LASTING_S:
                return float(time[first])
        return None

    def last_above(self, share: float) -> float:
        return float(self.trend.time[self.trend.value >= share * self.usual][-1])


@dataclass(frozen=True)
class _Judge:
    """Sets the course of the drug beside how deep the patient is."""

    patient: Patient
    drug: DrugCourse
    settings: Preparation

    def effect(self, start: float, end: float) -> float:
        """The median in that time: 0 is awake, and 1 the usual depth. NaN if nothing tells."""
        for effect in self._effects():
            if (inside := (effect.time >= start) & (effect.time <= end)).any():
                return float(np.median(effect.value[inside]))
        return np.nan

    def _effects(self) -> Iterator[Trend]:
        """A monitor's index is asked first. The EEG's is computed only if that cannot tell."""
        yield from self._recorded
        yield self._of_eeg

    @cached_property
    def _recorded(self) -> list[Trend]:
        ranges, effects = dict(self.settings.ranges), []
        names = set(self.settings.trends) - {"concentration"}
        for name in sorted(names, key=lambda name: (name != "bis", name not in ranges, name)):
            sign, record = 1 if name in self.settings.rising else -1, self.patient.trend(name)
            scale = sign * np.array(ranges[name]) if name in ranges else None
            effects.append(_effect(Trend(record.time, sign * record.value), self.drug, scale))
        return effects

    @cached_property
    def _of_eeg(self) -> Trend:
        return _effect(self._eeg_depth, self.drug, None)

    @cached_property
    def _eeg_depth(self) -> Trend:
        """By permutation entropy, whichever indices are scored, since blinks hardly lower it."""
        signal = self.patient.signal
        if not self.patient.has_eeg:
            return _NOTHING
        n, entropy = round(4 * signal.rate), partial(permutation_entropy, order=3, delay=1)
        (values,) = signal.per_epoch(n, lambda epochs: entropy(epochs, signal.rate), 1)
        return present(Trend(signal.epoch_times(n), -values))

    @cached_property
    def _first(self) -> tuple[float, float, bool]:
        """The record's first time and share, and whether the drug is still washing in there."""
        time, shares = self.drug.trend.time, self.drug.trend.value / self.drug.usual
        washing_in = shares[0] < shares[time <= time[0] + _LASTING_S].max() / 2
        return float(time[0]), float(shares[0]), bool(washing_in)

    @cached_property
    def _second(self) -> DrugCourse:
        return DrugCourse(self.patient.trend(SECOND))

    @property
    def _has_second_anesthetic(self) -> bool:
        second = self.settings.second_drug
        return bool(second and can_induce(second.agent) and self._second.usual)

    @cached_property
    def second_induces(self) -> bool:
        """Whether the second drug rises before the first acts, and the patient goes under then."""
        if not self._has_second_anesthetic:
            return False
        (_, share, washing_in), acts = self._first, self.drug.reaches(_BEGINS_TO_ACT)
        if acts is None or (share >= _BEGINS_TO_ACT and not washing_in):
            return False  # the first drug's record misses its beginning
        time, value = self._second.trend.time, self._second.trend.value
        early = value[time <= acts]
        if not early.size or early[0] >= _BEGINS_TO_ACT * early.max():
            return False
        rises, peak = time[np.argmax(early >= NEGLIGIBLE * early.max())], time[early.argmax()]
        was_asleep = self.effect(rises - 60, rises - 10) >= _ASLEEP
        stays_awake = self.effect(peak + 60, peak + 180) <= _AWAKE
        return not (was_asleep or stays_awake)

    def from_zero(self, start: float) -> Trend:
        """Whoever is awake at a high first concentration had none just before it.

        Nor had they any during the second drug's induction, though a gas is measured only after it.
        """
        (time, share, washing_in), record = self._first, self.drug.trend
        if self.second_induces:
            return zero_since(record, start)
        if share and (washing_in or share >= _ACTS) and self.effect(time - 20, time + 10) <= _AWAKE:
            return replace(record, time=np.r_[time, record.time], value=np.r_[0, record.value])
        return record

    def awake_until(self) -> float | None:
        """The end of an awake start without any recorded drug."""
        if (onset := self.drug.reaches(NEGLIGIBLE)) is None:
            return None
        if (second := self._second.reaches(NEGLIGIBLE)) is not None:
            onset = min(onset, second)
        for effect in self._effects():
            awake = np.flatnonzero((effect.time < onset) & (effect.value <= _AWAKE))
            if awake.size and 2 * awake.size > awake[-1]:
                return float(effect.time[awake[-1]])
        return None

    def induction(self, start: float) -> LeftOut | None:
        begins, share, washing_in = self._first
        if share >= _BEGINS_TO_ACT and not washing_in:
            minutes = begins + np.arange(-_WAIT_S, 1, 60)
            if not any(self.effect(minute, minute + 60) <= _WIDE_AWAKE for minute in minutes):
                return None  # it begins in steady anesthesia
        residue = share if share < _ACTS and not washing_in else 0
        appears, acts, full = (
            self.drug.reaches(level, residue) for level in (NEGLIGIBLE, _BEGINS_TO_ACT, _FULL)
        )
        if appears is None or acts is None:
            return None
        effect = self.effect(acts - 20, acts + 10)
        if effect <= _AWAKE or (np.isnan(effect) and self.effect(acts, acts + 60) <= _AWAKE):
            return None
        # In a slow rise, the drug has had time to act by then.
        is_slow = acts - appears > 120 and self.effect(appears - 20, appears + 10) <= _AWAKE
        if is_slow and effect < _ASLEEP:
            return None
        time = self.drug.trend.time
        before = time[np.searchsorted(time[1:], acts)]  # the last value that is too low
        why, modelled = Unexplained.UNSEEN_INDUCTION, self.patient.info.drug.given_until is not None
        injected = self.settings.drug and not self.settings.drug.exhaled
        if self.effect(before - 20, before + 10) >= _ASLEEP:
            why = Unexplained.LATE_DOSES if modelled else Unexplained.OTHER_INDUCTION
        elif injected and full is not None and full - appears <= 300:
            return None  # only an induction's dose is that quick
        elif self._records_only_induction(acts):
            return None
        return LeftOut(why, start, acts + (_DOSES_WAIT_S if modelled else _WAIT_S))

    def _records_only_induction(self, acts: float) -> bool:
        """Where the wait would leave too little EEG to fit, less proof will do."""
        depth = self._eeg_depth
        before = depth.value[(depth.time >= acts - 60) & (depth.time <= acts + 10)]
        usual = _by_minute(depth, self.drug.at(depth.time) >= _NEAR_USUAL)
        if not (before.size and usual.size) or depth.time[-1] > acts + 1.5 * _WAIT_S:
            return False
        deep = np.median(usual)
        return bool(deep - np.median(before) > _CLEAR_SHARE / 2 * abs(deep))

    def early_end(self, end: float) -> LeftOut | None:
        """The drug's record stops, or the drug wears off and the patient does not lighten."""
        drug, halved = self.patient.info.drug, self.drug.last_above(_ACTS)
        if drug.log_ends is not None:
            return LeftOut(Unexplained.EARLY_END, drug.log_ends, end)
        last = min(self.drug.trend.time[-1], end, self.drug.last_above(_BEGINS_TO_ACT) + _WAKING_S)
        if self._second_makes_up(last):
            return None
        if last >= halved + _WAKING_S and self._is_no_lighter(last - 300, last):
            return LeftOut(Unexplained.EARLY_END, min(halved, drug.given_until or halved), end)
        return None

    def _second_makes_up(self, time: float) -> bool:
        """Another anesthetic can replace the first drug, and an opioid only a part of it."""
        if not self._second.usual or self._second.at(np.array(time)) < _ACTS:
            return False
        takes_over = self._has_second_anesthetic and self._second.at(np.array(time)) >= _NEAR_USUAL
        return bool(takes_over or self.drug.at(np.array(time)) >= _BEGINS_TO_ACT)

    def _is_no_lighter(self, start: float, end: float) -> bool:
        if not np.isnan(effect := self.effect(start, end)):
            return effect >= _NO_LIGHTER
        depth = self._eeg_depth  # that never shows the patient awake
        late = depth.value[(depth.time >= start) & (depth.time <= end)]
        usual = _by_minute(depth, self.drug.at(depth.time) >= _NEAR_USUAL)
        return bool(late.size and usual.size and np.median(late) >= np.percentile(usual, 10))


def _effect(depth: Trend, drug: DrugCourse, scale: np.ndarray | None) -> Trend:
    """An index that rises with depth, from 0 awake to 1 at the usual concentration.

    It is empty unless its awake level is known, and clearly differs from its usual one.
    """
    shares, low = drug.at(depth.time), _BEGINS_TO_ACT if scale is None else NEGLIGIBLE
    usual, light = _by_minute(depth, shares >= _NEAR_USUAL), _by_minute(depth, shares < low)
    if not usual.size:
        return _NOTHING
    deep, awake = np.median(usual), light.min(initial=np.inf)
    if scale is None:
        robust_sd = 1.48 * np.median(np.abs(usual - deep))
        clear = least = max(_CLEAR_SDS * robust_sd, _CLEAR_SHARE * abs(deep))
    else:  # a monitor's scale begins at awake
        clear, least = _MOVES * np.ptp(scale), _NEAR_ITS_END * np.ptp(scale)
        awake = awake if awake <= scale.min() + least else scale.min()
    if not deep - awake > clear:
        return _NOTHING
    return Trend(depth.time, (depth.value - awake) / max(deep - awake, least))


def _by_minute(trend: Trend, chosen: np.ndarray) -> np.ndarray:
    """Each minute's median, without the minutes that have few values."""
    time, values = trend.time[chosen], trend.value[chosen]
    if not time.size:
        return values
    firsts = np.flatnonzero(np.diff((time - time[0]) // 60, prepend=-1))
    sizes = np.diff(firsts, append=time.size)
    ordered = values[np.lexsort((values, np.repeat(firsts, sizes)))]
    return ordered[firsts + sizes // 2][sizes >= np.median(sizes) / 2]
