"""What the headers and cells of a table of doses say."""

import re
from enum import Enum

from apensweep.io.drugs import named_in
from apensweep.io.names import split_unit, words_of
from apensweep.io.units import read_strength


class Status(Enum):
    GIVEN = "given"
    RUNNING = "running"
    STOPPED = "stopped"
    HELD = "held"  # of a pump, stopped; of a bolus, not given
    NOT_GIVEN = "not given"


_STATUSES = {
    Status.NOT_GIVEN: r"not (given|administered|done|started|delivered)|cancel+ed|cancel|refused"
    r"|omitted|missed|deleted|void(ed)?|(entered )?in error|rewritten|wasted?|discarded"
    r"|nicht gegeben|storniert",
    Status.HELD: r"(with)?held|(on )?hold",
    Status.STOPPED: r"stop(ped|p)?|paused?|off|end(ed|e)?|discontinued?|suspend(ed)?|interrupted"
    r"|halted|disconnected|standby|(turned|switched) off|gestoppt",
    Status.RUNNING: r"(re ?)?start(ed)?|resumed?|begin|running|on|infusing",
    Status.GIVEN: r"given|administered|delivered|done|ok|changed?|(in|de)creased?|new (bag|syringe)"
    r"|verif(y|ied)|confirmed|continued?|gegeben|induction|maintenance|iv|i v|intravenous",
}
_OF_DOSING = {"pump", "infusion", "bolus", "dose", "rate", "drug", "was", "is"}
_OF_TIME = {*_OF_DOSING, "time", "date", "datetime", "at", "of", "administration"}
_HINT = re.compile(
    r"\b(not (given|administered|delivered|running)|cancel+ed|omitted|withheld|in error|wasted"
    r"|stop(ped)?|paused?|discontinued|disconnected|occlu\w+|extravas\w+|(pump|infusion) off)\b"
)
_OTHER_DRUG = re.compile(
    r"\w*(ephrine?|adrenaline?|curonium|curium|caine?|morph(ine?|one)|olol|cillin|mycin|setron)"
    r"|ephedrine?|atropine?|saline|nacl|ringers?|insulin|heparin|dop?amine|dobutamine|vasopressin"
    r"|succinylcholine|suxamethonium|sugammadex|neostigmine|metaraminol|cefazolin|paracetamol"
)
_NUMBER = r"(?<![\d.,])(\d+(?:[.,]\d+)?|\.\d+)"
_STRENGTH = re.compile(
    rf"{_NUMBER}\s*(?:(%)|(mg|[µμu]g|mcg|g)\s*(?:/|in|per)\s*{_NUMBER}?\s*(?:ml|cc)\b)", re.I
)
_UNIT = re.compile(r"(?i)(?<![^\W\d])(?:mg|[µμu]g|mcg|ml)(?:/(?:kg|min|hr?|s))*(?![\w/])")

REMARK = re.compile(r"comments?|notes?|remarks?|events?|markers?|annotations?|kommentar|bemerkung")
DRUG = re.compile(
    r"(drug|agent|med|medication|medicine|substance|medikament|product|item|compound|ex ?trt)"
    r" ?(name|label|description)?"
)
STRENGTH = re.compile(r"strength|dilution|formulation|solution|preparation|syringe")
CONCENTRATION = re.compile(r"conc|concentration|konzentration")
LINE = re.compile(
    r"(infusion |iv )?(line|pump|channel|syringe|lumen|site|access|order|infusion|perfusor)"
    r" ?(id|no|nr|number|name)?"
)
OTHER_ROUTE = re.compile(
    r"i ?m|s ?c|p ?o|oral(ly)?|(intra)?(muscular|nasal|thecal)|subcutaneous|epidural|spinal|rectal"
)
# What was measured, and who wrote it down, cannot change what was given.
_HARMLESS = re.compile(
    r"(bis|sqi|signal quality|sr|emg|sef|psi|eeg|ecg|hr|heart rate|pulse|spo|map|n?ibp|abp|etco|fio"
    r"|temp|temperature|moaas|cp|ce|plasma|effect site|dv|lndv|mdv|dvid|blq|tad|nurse|user|doctor"
    r"|clinician|anesthetist|anaesthetist|signature|initials|ward|room|asa|bmi|bsa|lbm)( .*)?"
    r"|(given|entered|signed|checked|recorded|ordered|administered) by"
    r"|row|index|age|sex|gender|height|ht|(fp|af|fz|cz)( .*)?"
)


def phrase(header: str) -> str:
    return " ".join(words_of(split_unit(header)[0]))


def has_word(pattern: re.Pattern[str], header: str) -> bool:
    return any(map(pattern.fullmatch, words_of(header)))


def _core(text: str, fillers: set[str]) -> str:
    return " ".join(word for word in words_of(text) if word not in fillers and not named_in(word))


def status_of(cell: str) -> Status | None:
    """Only if the whole cell is one, as 'Paused' or 'propofol pump off' is."""
    if re.search(r"[\d?]", _STRENGTH.sub("", cell)):
        return None
    if not (core := _core(cell, _OF_DOSING)):
        return Status.GIVEN if words_of(cell) and not _STRENGTH.search(cell) else None
    return next((each for each, words in _STATUSES.items() if re.fullmatch(words, core)), None)


def is_status(header: str) -> bool:
    """`alarm` and `surgery status` are not about the drug."""
    return not _core(
        header, {*_OF_DOSING, "status", "state", "action", "type", "mar", "description"}
    )


def is_harmless(header: str, drug: str) -> bool:
    says_more = has_word(REMARK, header) or {"action", "status"} & {*words_of(header)}
    return names_other_drug(header, drug) or bool(
        _HARMLESS.fullmatch(phrase(header)) and not says_more
    )


def is_about_dosing(cell: str) -> bool:
    return _core(cell, _OF_DOSING - {"was", "is"}) != " ".join(words_of(cell))


def hints_at_no_dose(cell: str) -> bool:
    return _HINT.search(" ".join(words_of(cell))) is not None


def timing_of(header: str) -> str | None:
    """Whether a column gives a dose's 'start', 'end' or 'duration'."""
    core = _core(split_unit(header)[0], _OF_TIME)
    patterns = {
        "start": "(start(ed)?|beginn?|from|von)(time)?",
        "end": "(end(ed|e)?|stop(ped|p)?|finish(ed)?|off|until|to)(time)?",
        "duration": "duration|dur|dauer|tinf|(given )?over|length",
    }
    return next((name for name, words in patterns.items() if re.fullmatch(words, core)), None)


def names_drug(text: str, drug: str) -> bool:
    word = re.search(rf"(?<![^\W\d_]){re.escape(drug)}", text, re.IGNORECASE)
    return bool(drug and (word or set(named_in(drug)) & set(named_in(text))))


def names_other_drug(text: str, drug: str) -> bool:
    is_drug = bool(named_in(text)) or has_word(_OTHER_DRUG, text)
    return bool(drug) and is_drug and not names_drug(text, drug)


def strength_in(text: str, percent: bool) -> float | None:
    """In mg per litre, from '2%', '20 mg/ml' or '2 mg in 40 ml' within a text."""
    for amount, is_percent, unit, volume in _STRENGTH.findall(text):
        if percent or not is_percent:
            # A vial's '1,000 mg' has thousands, and a syringe's '0,5 %' a fraction.
            amount = re.sub(r"^([1-9]\d?),(\d{3})$", r"\1\2", amount).replace(",", ".")
            grams = unit.casefold() == "g"
            stated = read_strength(amount + (is_percent or f"{'mg' if grams else unit}/ml"))
            millilitres = float(volume.replace(",", ".") or 1)
            if stated and millilitres:
                return stated * (1000 if grams else 1) / millilitres
    return None


def unit_in(text: str) -> str | None:
    """The unit of a dose within a text, other than that of a strength."""
    found = _UNIT.search(_STRENGTH.sub("", text))
    return found[0] if found else None
