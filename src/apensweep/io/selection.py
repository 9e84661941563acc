"""Finding the channels and trends that the settings ask for among a file's signals."""

import re
from dataclasses import replace
from functools import lru_cache

from apensweep.errors import InputError
from apensweep.io.drugs import named_in
from apensweep.io.formats.source import StoredSignal
from apensweep.io.names import LEVEL, fold, listing, split_unit, words_of
from apensweep.io.recording import SECOND
from apensweep.io.settings import InputSettings
from apensweep.io.units import kind_of_dose
from apensweep.notes import Notes

Derivation = tuple[int, ...]  # one position, or two for a bipolar pair

MAX_DEFAULT_CHANNELS = 8
_USUAL_NAMES = {
    "signal_quality": ("signal_quality", "sqi"),
    "concentration": ("concentration", "conc", "conc.", "konzentration"),
    "rate": ("rate", "infusion rate", "infusion", "pump rate"),
    "bolus": ("bolus", "boluses", "bolus dose", "amt"),
}
_SAYS_MEASURED = {"et", "end", "tidal", "exp", "expired", "conc", "concentration", "plasma", "cp"}
_EFFECT_SITE = re.compile(
    r"\b(ce|cet|ceff|effect ?site|effect (comp|conc)\w*|biophase|wirkort\w*)\b"
)
_ELECTRODE = r"(fp|af|f|fc|ft|c|t|tp|cp|p|po|o|at)(\d{1,2}|z)"
_EEG = re.compile(rf".*eeg.*|{_ELECTRODE}(-.+)?")
# Clinical systems put EEG before every label, as in 'EEG EKG1-REF'.
_NOT_EEG = re.compile(
    r".*(ecg|ekg|emg|eog).*|(.*[^a-z]|eeg)?"
    r"(pleth|resp|spo2|sao2|(et)?co2|bis|sqi|signalquality|concentration|status|abp|art|cvp|hr"
    r"|temp|temperature|pulse|pulserate|photic|loc|roc|chin|trigger|stim?|marker|event|annotation"
    r"|comment|note|sample|index|date|unnamed)s?([^a-z].*)?"
)


def _gas(agent: str, short: str, philips: str, vital: str) -> dict[str, str | None]:
    return {
        f"NOM_CONC_AWAY_{philips}_ET": None,
        f"et{short}": None,
        f"Exp{agent}Pct": "%",
        f"Exp{agent}kPa": "kPa",
        f"EXP_{vital}": None,
    }


# Each name with the unit that it implies, in order of preference. Gases are end-tidal. Of a pump,
# the plasma concentration is taken, since its effect-site one has a ke0 in it already.
_NAMES: dict[str, dict[str, str | None]] = {
    "sevoflurane": _gas("Sevoflurane", "SEV", "SEVOFL", "SEVO"),
    "desflurane": _gas("Desflurane", "DES", "DESFL", "DES"),
    "isoflurane": _gas("Isoflurane", "ISO", "ISOFL", "ISO"),
    "enflurane": _gas("Enflurane", "ENF", "ENFL", "ENF"),
    "halothane": _gas("Halothane", "HAL", "HALOTH", "HAL"),
    "propofol": {"PPF20_CP": "µg/ml"},
    "remifentanil": {"RFTN20_CP": "ng/ml", "RFTN50_CP": "ng/ml"},
    "bis": dict.fromkeys(["NOM_EEG_BISPECTRAL_INDEX"]),
    "signal_quality": dict.fromkeys(["BIS_SQI", "NOM_EEG_BIS_SIG_QUAL_INDEX"]),
}
_INDICES = ("bis", "signal_quality")
AGENTS = tuple(name for name in _NAMES if name not in _INDICES)


class NoEegError(InputError):
    """No fault in one of many files, if it gives trends."""


def find(name: str, signals: list[StoredSignal]) -> int | None:
    """The position of the one signal with this label, trying ever looser spellings."""
    if match := re.fullmatch(r"#(\d+)", name):
        return int(match[1]) - 1 if 1 <= int(match[1]) <= len(signals) else None
    for level, labels in enumerate(zip(*(_spellings(s.label) for s in signals), strict=True)):
        found = [at for at, label in enumerate(labels) if label == (fold(name) if level else name)]
        if len(found) > 1:
            raise InputError(
                f"{len(found)} signals are called {name!r}. Choose one by its position, as in "
                f"'#{found[0] + 1}'. The file has {describe(signals)}."
            )
        if found:
            return found[0]
    return None


def describe(signals: list[StoredSignal]) -> str:
    return listing(signal.label for signal in signals)


@lru_cache(maxsize=4096)
def _spellings(label: str) -> tuple[str, ...]:
    name = split_unit(label)[0]
    # Without a device, a struct, EDF's "EEG" prefix or a common reference.
    bare = re.sub(r"^.*[/.](?=[a-z])|^eeg(?=[a-z])|-ref$", "", fold(name))
    group, _, member = name.rpartition(LEVEL)
    return label, fold(label), fold(name), bare, fold(member), fold(group or name)


def find_trend(
    name: str, signals: list[StoredSignal], settings: InputSettings, agent: str = ""
) -> int | None:
    """A plain name such as rate is the first drug's, so `second_rate` never finds it."""
    chosen, kind = settings.trend_names.get(name), name.removeprefix("second_")
    usual = list(_USUAL_NAMES.get(name, (name,)))
    if agent and kind in ("concentration", "rate", "bolus"):
        usual = [f"{agent}{LEVEL}{kind}", *usual, f"{agent} {kind}", f"{kind} {agent}"]
    for candidate in [chosen] if chosen else usual:
        if (position := find(candidate, signals)) is not None:
            return position
    if chosen:
        return None
    position = _named_after_agent(kind, signals, agent)
    # NONMEM's name for whatever was observed.
    is_free = "dv" not in map(fold, settings.trend_names.values())
    if position is None and name == "concentration" and is_free:
        return find("DV", signals)
    return position


def find_recorded(
    name: str, signals: list[StoredSignal], settings: InputSettings, agent: str = ""
) -> tuple[int, StoredSignal] | None:
    """As `find_trend`, or else under a monitor's own name, which may imply the signal's unit."""
    if (at := find_trend(name, signals, settings, agent)) is not None:
        return at, signals[at]
    if name in settings.trend_names or name not in ("concentration", SECOND, *_INDICES):
        return None
    meanings = [name] if name in _INDICES else named_in(agent)
    meaning = meanings[0] if len(meanings) == 1 else agent
    for at, signal in enumerate(signals):
        if signal.meaning == meaning:
            return at, signal
    labels = list(map(_track, signals))
    for label, unit in _NAMES.get(meaning, {}).items():
        if labels.count(fold(label)) == 1:
            at = labels.index(fold(label))
            return at, replace(signals[at], unit=signals[at].unit or unit)
    return None


def _track(signal: StoredSignal) -> str:
    """The folded label, without a unit or a device."""
    return fold(split_unit(signal.label)[0]).rpartition("/")[2]


def is_effect_site(label: str) -> bool:
    return _EFFECT_SITE.search(" ".join(words_of(label))) is not None


def _named_after_agent(name: str, signals: list[StoredSignal], agent: str) -> int | None:
    """The one column such as 'Sevo ET (%)' or 'Propofol (ml/h)', whose unit tells what it is."""
    if name == "bolus" or not (agents := named_in(agent)):
        return None  # An amount such as 'Propofol (mg)' may be a running total.
    found = []
    for at, signal in enumerate(signals):
        label = re.sub(r"^(et|fe)(?=sev|des|iso)", "", split_unit(signal.label)[0].casefold())
        words = set(re.findall(r"n2o|[^\W\d_]+", label)) - _SAYS_MEASURED
        is_agent = len(words) == 1 and named_in(*words) == agents[:1]
        if is_agent and (kind_of_dose(signal.unit or "") or "concentration") == name:
            found.append(at)
    return found[0] if len(found) == 1 else None


def choose_channels(
    signals: list[StoredSignal], settings: InputSettings, trends: set[int], notes: Notes
) -> list[Derivation]:
    """A channel that the file marks as bad is left out, even if the whole cohort's list has it."""
    if settings.channels:
        chosen = _named_channels(signals, settings)
    else:
        chosen = [(at,) for at in _default_channels(signals, settings, trends, notes)]
    bad = {
        at: signals[at].label for derivation in chosen for at in derivation if signals[at].is_bad
    }
    sound = [derivation for derivation in chosen if not bad.keys() & derivation]
    told = f"it marks {', '.join(bad.values())} as bad"
    if not sound:
        raise InputError(f"{told}, which leaves no EEG. Set `channels` to others, if it has any.")
    if bad:
        notes.tell(f"{told}: left out.", kind="bad channels")
    return sound


def _named_channels(signals: list[StoredSignal], settings: InputSettings) -> list[Derivation]:
    chosen = [found for name in settings.channels for found in _derivations(name, signals)]
    if len(set(chosen)) < len(chosen):
        raise InputError("`channels` names one channel twice. Remove the repeat.")
    for position in {position for derivation in chosen for position in derivation}:
        if not signals[position].can_be_eeg:
            raise InputError(
                f"{signals[position].label!r} is too slow or too short to be EEG. "
                f"Correct `channels`. The file has {describe(signals)}."
            )
    return chosen


def _derivations(name: str, signals: list[StoredSignal]) -> list[Derivation]:
    if (position := _find_channel(name, signals)) is not None:
        return [(position,)]
    in_matrix = re.compile(rf"{re.escape(name)}\(\d+\)", re.IGNORECASE)
    if rows := [at for at, signal in enumerate(signals) if in_matrix.fullmatch(signal.label)]:
        return [(row,) for row in rows]
    pairs: list[Derivation] = []
    for dash in re.finditer("[-–−]", name):
        sides = name[: dash.start()].strip(), name[dash.end() :].strip()
        first, second = (_find_channel(side, signals) if side else None for side in sides)
        if first is not None and second is not None and first != second:
            pairs.append((first, second))
    if len(pairs) != 1:
        cause = "can be split into a pair in several ways" if pairs else "is not in the file"
        raise InputError(
            f"the channel {name!r} {cause}. Correct it in `channels`, to a label or position from: "
            f"{describe(signals)}."
        )
    return pairs


def _find_channel(name: str, signals: list[StoredSignal]) -> int | None:
    position = find(name, signals)
    return find(f"#{name}", signals) if position is None and name.isdecimal() else position


def likely_eeg(signals: list[StoredSignal], taken: set[int]) -> list[int]:
    """Those that are labelled as EEG, or else every fast one that is known as nothing else."""
    possible = [
        at
        for at, signal in enumerate(signals)
        if signal.can_be_eeg and at not in taken and _track(signal)
        if not (signal.meaning or _NOT_EEG.fullmatch(_track(signal)))
    ]
    labelled = [at for at in possible if _EEG.fullmatch(_track(signals[at]))]
    # Monitors record many waves, so there a channel must be labelled as EEG.
    return labelled or [at for at in possible if "/" not in signals[at].label]


def _default_channels(
    signals: list[StoredSignal], settings: InputSettings, trends: set[int], notes: Notes
) -> list[int]:
    named = set(map(fold, settings.trend_names.values()))
    taken = trends | {at for at, signal in enumerate(signals) if fold(signal.label) in named}
    chosen = likely_eeg(signals, taken)
    if not 1 <= len(chosen) <= MAX_DEFAULT_CHANNELS:
        raise (InputError if chosen else NoEegError)(
            f"{len(chosen) or 'no'} signals look like EEG. Set `channels` to labels or positions "
            f"from: {describe(signals)}."
        )
    for at in chosen:
        find(signals[at].label, signals)  # refuses a label that is there twice
    # Of a monitor's many waves, only those that might be EEG are worth a word.
    passed_over = [
        signal.label or f"#{at + 1}"
        for at, signal in enumerate(signals)
        if signal.can_be_eeg and at not in (*taken, *chosen)
        if likely_eeg([signal], set()) or _EEG.fullmatch(_track(signal)) or not _track(signal)
    ]
    if passed_over:
        notes.tell(
            f"the EEG is taken from {', '.join(signals[at].label for at in chosen)}, and not from "
            f"{', '.join(passed_over)}. `channels` can choose others.",
            kind="channels",
        )
    return chosen
