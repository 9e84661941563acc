"""A patient after reading and conditioning."""

from dataclasses import dataclass, field
from enum import StrEnum, auto

import numpy as np

from apensweep.analysis.settings import StatedEffectSite
from apensweep.io.recording import SECOND, Trend
from apensweep.notes import Message, Notes
from apensweep.pkpd.model import Observations, effect_site
from apensweep.preprocessing.epochs import Cause, Signal, twelve_digits
from apensweep.preprocessing.trends import covered

Ends = tuple[float | None, float | None]  # None: that of the record
NONE_GIVEN = "none given"  # the source of a second drug of which the record shows none
_NO_DRUG = 1e-11  # the model's Ce is never quite zero


@dataclass(frozen=True)
class DrugInfo:
    """Where a patient's concentration came from, and what was dropped from it."""

    source: str = ""  # "recorded", "held", "modelled by" a model, or NONE_GIVEN
    gapless: bool = False  # it is known at every time, however far apart its values lie
    gas_spikes: int = 0
    gas_zeros: int = 0
    mac: float | None = None  # in vol% at the patient's age, if the record was converted by it
    given_until: float | None = None  # the end of the last dose, if it is modelled from doses
    log_ends: float | None = None  # where a pump's log breaks off while the pump runs


class Unexplained(StrEnum):
    """Why the recorded drug cannot explain a part of the record."""

    OTHER_INDUCTION = auto()
    UNSEEN_INDUCTION = auto()
    LATE_DOSES = auto()
    EARLY_END = auto()


WHY_LEFT_OUT = {
    Unexplained.OTHER_INDUCTION: "the patient was anesthetised before the recorded drug could act",
    Unexplained.UNSEEN_INDUCTION: "nothing shows that the recorded drug induced the anesthesia",
    Unexplained.LATE_DOSES: "the record of doses begins after the induction",
    Unexplained.EARLY_END: "the drug's record ends while the patient stays anesthetised",
}


@dataclass(frozen=True)
class LeftOut:
    why: Unexplained
    start: float
    end: float

    @property
    def minutes(self) -> float:
        return (self.end - self.start) / 60


@dataclass(frozen=True)
class PatientInfo:
    """What is known of a patient besides their samples. Times are in seconds."""

    patient: str
    excluded: Message | None = None  # its kind is an Exclusion
    channels: tuple[str, ...] = ()
    rates: tuple[float, ...] = ()  # as recorded
    window: Ends = (None, None)
    left_out: tuple[LeftOut, ...] = ()  # by which that window is narrower than the stated one
    effect_before_drug: bool = False  # the stated window holds an induction by another drug
    awake_until: float | None = None  # the end of an awake start without the drug
    excluded_periods: tuple[tuple[float, float], ...] = ()
    drug: DrugInfo = DrugInfo()
    second_drug: DrugInfo = DrugInfo()
    second_site: StatedEffectSite | None = None  # None: the study has one drug
    empty_bands: dict[str, str] = field(default_factory=dict)  # why, by `band_name`
    notes: Notes = field(default_factory=Notes)
    checksums: dict[str, str] = field(default_factory=dict)
    first_recording: str = ""  # the id of this person's first row, if the manifest has `person`

    @property
    def person(self) -> str:
        """The unit of every fold, interval and test. It is an id, and so may be published."""
        return self.first_recording or self.patient


@dataclass(frozen=True)
class Patient:
    """A patient's filtered EEG and recorded trends, ready to be scored.

    Every series has a row for each epoch. Without EEG, it has one for each of `moments`.
    """

    info: PatientInfo
    signal: Signal
    trends: dict[str, Trend]  # without missing values
    moments: np.ndarray = field(default_factory=lambda: np.empty(0))  # when an index was recorded
    bands: dict[str, Signal] = field(default_factory=dict)  # for indices with a band of their own

    @property
    def has_eeg(self) -> bool:
        return bool(self.info.channels)

    def times(self, n: int) -> np.ndarray:
        return self.signal.epoch_times(n) if self.has_eeg else self.moments

    def epoch_s(self, n: int) -> float:
        return n / self.signal.rate if self.has_eeg else 0.0

    def in_window(self, times: np.ndarray) -> np.ndarray:
        start, end = self.info.window
        return (times >= (-np.inf if start is None else start)) & (
            times <= (np.inf if end is None else end)
        )

    def trend(self, name: str) -> Trend:
        return self.trends.get(name, Trend(np.empty(0), np.empty(0)))

    def second_ce(self, times: np.ndarray) -> np.ndarray:
        """The second drug's Ce at rising times. NaN where it is not known."""
        if (site := self.info.second_site) is None:
            return np.full(times.size, np.nan)
        ce = stated_ce(self.trend(SECOND), self.info.second_drug, site, times)
        return np.where(ce < _NO_DRUG, 0, ce)

    def joined(self, n: int) -> np.ndarray:
        """Which epochs are usable only because they skip an artifact."""
        return self.signal.epoch_joined(n) if self.has_eeg else np.zeros(self.moments.size, bool)

    def rejections(self, n: int) -> np.ndarray:
        """An epoch is rejected when no channel is usable. It counts under its highest Cause."""
        if self.has_eeg:
            causes = self.signal.epoch_causes(n)
            return np.where(causes.all(axis=0), causes.max(axis=0), Cause.NONE)
        causes = np.full(self.moments.size, Cause.NONE)
        for start, end in self.info.excluded_periods:
            causes[(self.moments >= start) & (self.moments <= end)] = Cause.EXCLUDED_PERIOD
        return causes


def stated_ce(drug: Trend, info: DrugInfo, site: StatedEffectSite, times: np.ndarray) -> np.ndarray:
    """Ce at rising times. NaN outside the record, and in its long gaps."""
    ce = np.full(times.size, np.nan)
    known = covered(drug, times, np.inf if info.gapless else site.longest_gap_s)
    if known.any():
        record, wanted = ((each - drug.time[0]) / 60 for each in (drug.time, times[known]))
        no_effect = np.zeros(wanted.size)  # nothing is fitted
        observed = Observations(record, drug.value, wanted, no_effect, site.starts_at_zero)
        # On a plateau Ce settles to within rounding error, which must not be ranked.
        ce[known] = twelve_digits(effect_site(observed, site.ke0))
    return ce


def without_eeg(info: PatientInfo, trends: dict[str, Trend]) -> Patient:
    empty = Signal(0, 1, 1, np.empty((1, 0), np.int16), np.empty((1, 0), np.uint8))
    return Patient(info, empty, trends)


def band_name(band: tuple[float, float]) -> str:
    return f"{band[0]:g}-{band[1]:g}"
