"""From a manifest's row to a prepared patient: a conditioned signal, and clean trends."""

import os
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from apensweep.analysis.patient import (
    NONE_GIVEN,
    DrugInfo,
    Patient,
    PatientInfo,
    band_name,
    stated_ce,
    without_eeg,
)
from apensweep.analysis.settings import (
    CONSCIOUSNESS,
    EFFECT_SITE,
    Preparation,
    StatedEffectSite,
)
from apensweep.analysis.window import with_window
from apensweep.errors import InputError
from apensweep.files import checksum, is_readable
from apensweep.indices.whole_recording import trend_from
from apensweep.io.characteristics import covariates
from apensweep.io.drugs import conversion, is_mac_of_vapor, mac_at_age, names_opioid
from apensweep.io.failures import naming
from apensweep.io.file_patterns import as_named
from apensweep.io.file_sets import is_file
from apensweep.io.manifest import Entry
from apensweep.io.read import read_recording
from apensweep.io.recording import SECOND, Doses, Recording, Span, Trend
from apensweep.io.units import kind_of
from apensweep.notes import Count, Exclusion, Message, Notes, about, message_of
from apensweep.pkpd.doses import needed_covariates, plasma_concentration
from apensweep.pkpd.drug import Drug, patients_drug
from apensweep.preprocessing import trends
from apensweep.preprocessing.conditioning import conditioned, in_own_band
from apensweep.preprocessing.gas import clean_gas
from apensweep.preprocessing.trends import present

_NO_MODEL = "To model the concentration from the manifest's doses, set drug.model."
_HELD = (
    "The concentration looks like settings that were noted only when they changed, so each holds"
    " until the next. To confirm that, set `between_samples` to hold, or else to linear."
)
_STEPS = (
    "The concentration looks like settings that were noted only when they changed, but is read as"
    " ramps between them. If it is so, set `between_samples` to hold."
)


@dataclass(frozen=True)
class Concentration:
    trend: Trend  # in drug.unit
    info: DrugInfo
    notes: Notes


def _broken_off(rates: Trend, end: float) -> float | None:
    """A typed rate holds until the next. A pump's log repeats it, so its silence is no rate."""
    is_log = rates.time.size > 20 and np.mean(np.diff(rates.value) == 0) > 0.5
    silence = max(300, 3 * trends.interval(rates.time))
    broken = is_log and rates.value[-1] > 0 and end - rates.time[-1] > silence
    return float(rates.time[-1]) if broken else None


def recorded_concentration(
    record: Trend, drug: Drug, *, hold_until: float | None, clean: bool, mac: float | None = None
) -> Concentration:
    """With `hold_until`, each value stands until the next, and the last one until then."""
    notes, possible = Notes(), record.value >= 0
    factor = conversion(record.unit, drug.unit, notes, mac, drug.section)
    notes.count(Count.IMPOSSIBLE_VALUES, np.sum(record.value < 0))
    typed = present(Trend(record.time[possible], record.value[possible]))
    trend = Trend(typed.time, typed.value * factor, drug.unit)
    if hold_until is not None:
        return Concentration(trends.held(trend, hold_until), DrugInfo("held", True, mac=mac), notes)
    if trends.looks_like_steps(typed):
        notes.warn(_STEPS)
    info = DrugInfo("recorded", gapless=_mostly_steps(trend), mac=mac)
    if not (clean and drug.exhaled):
        return Concentration(trend, info, notes)
    gas = clean_gas(trend)
    info = replace(info, gas_spikes=gas.spikes.time.size, gas_zeros=gas.zeros.time.size)
    return Concentration(gas.trend, info, notes)


def _mostly_steps(trend: Trend) -> bool:
    """A record that gives the old and the new value at each change has no gaps between them."""
    sudden = np.diff(trend.time)[np.diff(trend.value) != 0] == 0
    return bool(sudden.size and sudden.mean() > 0.5)


def prepare(
    name: str,
    recording: Recording,
    settings: Preparation,
    drug: Concentration | None = None,
    second: Concentration | None = None,
) -> Patient:
    trends = {name: present(trend) for name, trend in recording.trends.items()}
    info = PatientInfo(
        patient=name,
        channels=tuple(channel.label for channel in recording.channels),
        rates=tuple(channel.rate for channel in recording.channels),
        window=(recording.start, recording.end),
        excluded_periods=recording.excluded,
        notes=deepcopy(recording.notes),
    )
    if drug:
        trends["concentration"] = drug.trend
        info = replace(info, drug=drug.info)
        info.notes.add(drug.notes)
    if second:
        trends[SECOND] = _known_course(second, span(recording)[0])
        info = replace(info, second_drug=second.info, second_site=settings.second_site)
        info.notes.add(second.notes, role="second drug")
        if second.info.log_ends is not None:
            info.notes.tell("The end is not scored, since the second drug's log breaks off.")
    if settings.events:
        trends[CONSCIOUSNESS] = consciousness_record(recording.loc, recording.roc)
    if recording.channels:
        patient = _with_eeg(info, trends, recording, settings)
    else:
        # As they were read, so that an empty cell is counted.
        indices = [(trends | recording.trends).get(name) for name in settings.trends]
        patient = replace(without_eeg(info, trends), moments=_all_times(indices))
    patient = with_window(patient, settings, span(recording))
    return _with_effect_site(patient, settings.effect_site) if settings.effect_site else patient


def _known_course(drug: Concentration, start: float) -> Trend:
    """Before a first value of zero there was none. After a pump's log breaks off, none is known."""
    trend, ends = drug.trend, drug.info.log_ends
    if ends is not None:
        return Trend(trend.time[trend.time <= ends], trend.value[trend.time <= ends], trend.unit)
    return trend if trend.value[0] else trends.zero_since(trend, start)


def _with_effect_site(patient: Patient, site: StatedEffectSite) -> Patient:
    """Ce as one more trend: at the moments of the recorded indices, or else every second."""
    drug = patient.trend("concentration")
    if drug.time.size < 2:
        return patient
    first, last = drug.time[[0, -1]]
    times = patient.moments if patient.moments.size else np.arange(np.ceil(first), last + 1)
    ce = present(Trend(times, stated_ce(drug, patient.info.drug, site, times), drug.unit))
    patient = replace(patient, trends=patient.trends | {EFFECT_SITE: ce})
    return patient if patient.has_eeg else replace(patient, moments=times)


def consciousness_record(loc: Sequence[float], roc: Sequence[float]) -> Trend:
    """Two rows for each change: the state before it, and after. 0 is conscious, and 1 not."""
    changes = sorted([(time, 1.0) for time in loc] + [(time, 0.0) for time in roc])
    rows = [(time, state) for time, after in changes for state in (1 - after, after)]
    return Trend(*np.array(rows, float).reshape(-1, 2).T)


def span(recording: Recording) -> Span:
    """From the first to the last moment that any of its signals has."""
    ends = _all_times(list(recording.trends.values()))
    for channel in recording.channels:
        ends = np.append(ends, channel.span)
    return (float(ends.min()), float(ends.max())) if ends.size else (0.0, 0.0)


def _all_times(trends: list[Trend | None]) -> np.ndarray:
    return np.unique(np.concatenate([[], *(trend.time for trend in trends if trend)]))


def _with_eeg(
    info: PatientInfo, trends: dict[str, Trend], recording: Recording, settings: Preparation
) -> Patient:
    channels, conditioning = recording.channels, settings.signal
    signal = conditioned(
        channels,
        conditioning,
        settings.rejection,
        recording.excluded,
        recording.marked_bad,
        _barriers(trends, recording, settings),
    )
    own = {band_name(b): in_own_band(channels, signal, conditioning, b) for b in settings.bands}
    empty = {name: why for name, why in own.items() if isinstance(why, str)}
    bands = {name: band for name, band in own.items() if not isinstance(band, str)}
    return Patient(replace(info, empty_bands=empty), signal, trends, bands=bands)


def _barriers(trends: dict[str, Trend], recording: Recording, settings: Preparation) -> list[float]:
    """Assessments and changes of consciousness: the EEG on either side is of another state."""
    times = [*recording.loc, *recording.roc]
    if (record := trends.get(settings.reference or "")) is None or settings.states_delay_s is None:
        return times
    moments = record.time
    if settings.reference == CONSCIOUSNESS and not settings.assessed:
        moments = record.time[1:][np.diff(record.value) != 0]
    return [*times, *(moments - settings.states_delay_s)]


def read_patient(entry: Entry, settings: Preparation) -> Patient:
    """Read and prepare one row of the manifest.

    A patient whose files cannot be used has no epochs, and the reason in `info.excluded`. A bug of
    this program excludes nobody: its exception propagates.
    """
    named = entry.files_by_role().items()
    checksums = {name: checksum(file) for name, file in named if is_readable(file)}
    try:
        if settings.drug:
            settings = replace(settings, drug=patients_drug(settings.drug, entry))
        if settings.second_drug:
            settings = replace(settings, second_drug=patients_drug(settings.second_drug, entry))
        recording = _read(entry, settings)
        with about(kind=Exclusion.SECOND_DRUG):
            second = _second_concentration(entry, recording, settings)
        with about(kind=Exclusion.DRUG_RECORD):
            drug = _first_concentration(entry, recording, settings, second)
        with naming(entry.main_file.name):
            patient = prepare(entry.patient, recording, settings, drug, second)
    except InputError as error:
        reason = message_of(error).about(kind=Exclusion.UNREADABLE)
        patient = without_eeg(PatientInfo(entry.patient, excluded=reason), {})
    else:
        patient = with_users_trends(patient, recording, settings)
    info = replace(patient.info, checksums=checksums, first_recording=entry.person)
    return replace(patient, info=info)


def with_users_trends(patient: Patient, recording: Recording, settings: Preparation) -> Patient:
    """A function that fails stops the run. To exclude its patient would flatter the index."""
    made = {}
    for index in settings.functions if recording.channels else ():
        try:
            made[str(index.trend)] = trend = trend_from(recording.channels, index)
        except InputError as error:
            raise InputError(f"patient {patient.info.patient}: {error}") from error
        if not trend.time.size:
            patient.info.notes.warn(f"The function of the index {index.name} gave no value.")
    return replace(patient, trends=patient.trends | made)


def _read(entry: Entry, settings: Preparation) -> Recording:
    absent = [file.name for file in entry.files() if not os.path.exists(file)]  # noqa: PTH110
    if len(absent) > 1:
        with naming(*absent):
            raise InputError(
                "there are no such files. Check their paths, which are relative to the manifest."
            )
    if (reference := settings.reference) is None:
        # An awake volunteer needs no trends, whatever `trend_names` promises for the patients.
        try:
            return read_recording(entry, settings.trends, ranges=dict(settings.ranges))
        except InputError as error:
            if not entry.eeg:
                raise
            recording = read_recording(entry.model_copy(update={"trends": None}))
            recording.notes.warnings.append(message_of(error))
            return recording
    modelled, second = bool(settings.drug and settings.drug.model), settings.second_drug
    derived = {"concentration": modelled, CONSCIOUSNESS: settings.events}
    wanted = [reference, *settings.trends, *(["concentration"] if settings.drug else [])]
    recording = read_recording(
        entry,
        [name for name in dict.fromkeys(wanted) if not derived.get(name)],
        agent=settings.drug.agent if settings.drug else "",
        unit=settings.drug.unit if settings.drug else "",
        ranges=dict(settings.ranges),
        words={reference: settings.words} if settings.words else None,
        doses=modelled,
        strength=settings.drug.strength if settings.drug else None,
        second=second.as_read if second else None,
        events=settings.events,
        window_columns=settings.window.columns,
    )
    if reference not in recording.trends and not derived.get(reference):
        raise InputError(_without_reference(entry, recording.absent[reference], reference))
    if settings.drug and entry.doses and not (modelled or (second and second.model)):
        recording.notes.tell(f"The recorded concentration is used. {_NO_MODEL}")
    return recording


def _without_reference(entry: Entry, lack: Message, reference: str) -> Message:
    if reference == "concentration" and entry.doses:
        return Message(f"there is no recorded concentration. {_NO_MODEL}", Exclusion.NO_REFERENCE)
    advice = "The study needs it as its reference; `reference` can name another trend."
    if reference == CONSCIOUSNESS:
        advice = "Or give its loss and return in the manifest's columns loc and roc."
    return replace(lack, text=f"{lack.text} {advice}", kind=Exclusion.NO_REFERENCE)


def _first_concentration(
    entry: Entry, recording: Recording, settings: Preparation, second: Concentration | None
) -> Concentration | None:
    if (drug := settings.drug) is None:
        return None
    if doses := recording.doses:
        beside = settings.second_drug
        if beside and second and names_opioid(beside.agent) and second.trend.value.any():
            doses = replace(doses, opioids=True)
        return _from_doses(entry, entry.doses, recording, drug, doses)
    record = recording.trends.get("concentration")
    return _from_trend(entry, recording, drug, record, settings.clean_gas) if record else None


def _second_concentration(
    entry: Entry, recording: Recording, settings: Preparation
) -> Concentration | None:
    """A record that is missing is never taken for a drug that was not given."""
    if (drug := settings.second_drug) is None:
        return None
    if doses := recording.second_doses:
        if doses.rates.value.any() or doses.boluses.value.any():
            return _from_doses(entry, entry.second_doses or entry.doses, recording, drug, doses)
    elif (record := recording.trends.get(SECOND)) is None:
        lack = recording.absent[SECOND]
        advice = f"Without it, nothing tells whether {drug.agent} was given."
        if entry.second_doses or entry.doses:
            advice += " To model it from the doses, set second_drug.model."
        raise InputError(replace(lack, text=f"{lack.text} {advice}", kind=Exclusion.SECOND_DRUG))
    elif present(record).time.size < 2:
        raise InputError(
            f"the concentration of {drug.agent} has fewer than two values. If none was given, "
            "write 0 at the start and at the end."
        )
    elif present(record).value.any():
        return _from_trend(entry, recording, drug, record, settings.clean_gas)
    notes, none = Notes(), Trend(np.array(span(recording)), np.zeros(2), drug.unit)
    notes.tell(f"By the record, no {drug.agent} was given.")
    return Concentration(none, DrugInfo(NONE_GIVEN, gapless=True), notes)


def _from_doses(
    entry: Entry, file: Path | None, recording: Recording, drug: Drug, doses: Doses
) -> Concentration:
    drug = replace(drug, opioids=doses.opioids) if drug.opioids is None else drug
    body = covariates(entry, needed_covariates(doses.rates, doses.boluses, drug))
    start, end = span(recording)
    with naming((file or entry.main_file).name):
        curve = plasma_concentration(doses.rates, doses.boluses, body, drug, start=start, end=end)
    rates, boluses = present(doses.rates), present(doses.boluses)
    stops = np.append(rates.time, end)[1:][rates.value > 0]
    info = DrugInfo(
        f"modelled by {drug.model_title}",
        gapless=True,
        given_until=float(max([*stops, *boluses.time[boluses.value > 0]])),
        log_ends=_broken_off(rates, end),
    )
    curve.notes.add(body.notes)
    return Concentration(curve.trend, info, curve.notes)


def _from_trend(
    entry: Entry, recording: Recording, drug: Drug, record: Trend, clean: bool
) -> Concentration:
    has_own_file = isinstance(entry.trends, Path) and is_file(entry.trends)
    between = entry.settings.between_samples
    if between is None and trends.looks_like_steps(record):
        between = "hold"
        recording.notes.warn(_HELD)
    until = span(recording)[1] if between == "hold" else None
    mac = _own_mac(entry, record.unit, drug, recording.notes)
    with naming(as_named(entry.trends)[0].name if has_own_file else entry.main_file.name):
        return recorded_concentration(record, drug, hold_until=until, clean=clean, mac=mac)


def _own_mac(entry: Entry, stated: str, drug: Drug, notes: Notes) -> float | None:
    """One MAC in vol%, if a record in the `stated` unit has to be converted."""
    if not is_mac_of_vapor(drug.unit, drug.agent):
        return None
    if kind_of(stated) not in ("fraction", "pressure"):
        if entry.age and not stated.strip():
            raise InputError(
                "the concentration states no unit, so it may be in MAC already, or in vol% to be "
                "converted by age. Put its unit in its name, as in 'concentration (vol%)' or "
                "'concentration (MAC)'."
            )
        return None
    try:
        body = covariates(entry, ["age"])
    except InputError as error:
        text = f"{error} It is needed to convert {stated} into MAC."
        raise InputError(Message(text, Exclusion.NO_COVARIATE)) from None
    assert body.age is not None
    notes.add(body.notes)
    return mac_at_age(drug.agent, body.age)
