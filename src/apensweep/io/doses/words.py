"""What the headers and cells of a table of doses say."""

import re
from enum import Enum

import pandas as pd

from apensweep.io.drugs import named_in
from apensweep.io.names import split_unit, words_of
from apensweep.io.units import DOSE_UNIT, STRENGTH, are_same_unit, kind_of_dose, strength_in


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
_UNIT = re.compile(rf"(?i)(?<![^\W\d])(?:{DOSE_UNIT})(?![\w/])")
_OPPOSITE = {Status.GIVEN: Status.NOT_GIVEN, Status.RUNNING: Status.STOPPED}
_OF_STRENGTH = re.compile(r"strength|dilution|formulation|solution|preparation")
_OF_CONTENT = re.compile(r"conc|concentration|konzentration|syringe")

QUESTION = re.compile("given|administered|delivered|running|infusing|on")
REMARK = re.compile(r"comments?|notes?|remarks?|events?|markers?|annotations?|kommentar|bemerkung")
DRUG = re.compile(
    r"(drug|agent|med|medication|medicine|substance|medikament|product|item|compound|ex ?trt)"
    r" ?(name|label|description)?"
)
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
    r"|temp|temperature|moaas|cp|ce|plasma|effect site|lndv|blq|tad|nurse|user|doctor"
    r"|clinician|anesthetist|anaesthetist|signature|initials|ward|room|asa|bmi|bsa|lbm)( .*)?"
    r"|(given|entered|signed|checked|recorded|ordered|administered) by"
    r"|art[ie]facts?|row|index|age|sex|gender|height|ht|(fp|af|fz|cz)( .*)?"
)


def phrase(header: str) -> str:
    return " ".join(words_of(split_unit(header)[0]))


def has_word(pattern: re.Pattern[str], header: str) -> bool:
    return any(map(pattern.fullmatch, words_of(header)))


def _core(text: str, fillers: set[str]) -> str:
    return " ".join(word for word in words_of(text) if word not in fillers and not named_in(word))


def status_of(cell: str) -> Status | None:
    """Only if the whole cell is one, as 'Paused' or 'propofol pump off' is."""
    if re.search(r"[\d?]", STRENGTH.sub("", cell)):
        return None
    if not (core := _core(cell, _OF_DOSING)):
        return Status.GIVEN if words_of(cell) and not STRENGTH.search(cell) else None
    return next((each for each, words in _STATUSES.items() if re.fullmatch(words, core)), None)


def is_status(header: str) -> bool:
    """`alarm` and `surgery status` are not about the drug."""
    return not _core(
        header, {*_OF_DOSING, "status", "state", "action", "type", "mar", "description"}
    )


def answer(header: str, asked: Status, is_yes: bool | None) -> Status | None:
    """For a column such as `given` or `cancelled`, and not one such as `pump` or `induction`."""
    if asked in _OPPOSITE and not has_word(QUESTION, header):
        return None
    return asked if is_yes else _OPPOSITE.get(asked, Status.GIVEN)


def is_harmless(header: str) -> bool:
    says_more = has_word(REMARK, header) or {"action", "status"} & {*words_of(header)}
    return bool(_HARMLESS.fullmatch(phrase(header)) and not says_more)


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


def unit_after_number(cell: str) -> str:
    match = re.fullmatch(r"[-+]?[\d.,]+\s*([^\W\d].*)", cell)
    return match[1] if match and kind_of_dose(match[1]) else ""


def holds_strengths(header: str, cells: list[str]) -> bool:
    """Numbers under 'syringe' or 'concentration' are strengths only in a syringe's unit."""
    is_named, may_be = has_word(_OF_STRENGTH, header), has_word(_OF_CONTENT, header)
    if all(re.fullmatch(r"[\d.,]+", cell) for cell in cells):
        return is_named or (may_be and are_same_unit(split_unit(header)[1], "mg/ml"))
    return all(strength_in(cell, is_named or may_be or bool(named_in(cell))) for cell in cells)


def contradicts(remark: str, row: pd.Series, drug: str) -> bool:
    """Whether free text tells of a stop, a dose, a strength or a drug that its row does not."""
    is_dosed = row["rate"] > 0 or row["bolus"] > 0
    if names_other_drug(remark, drug):
        return is_dosed and len(words_of(remark)) == 1
    may_run = (row["rate"] != 0 and pd.isna(row["end"])) or row["bolus"] > 0
    if may_run and hints_at_no_dose(remark) and status_of(remark) != Status.NOT_GIVEN:
        return True
    is_of_syringe = names_drug(remark, drug) or has_word(_OF_STRENGTH, remark)
    stated = strength_in(remark, percent=is_of_syringe or not words_of(remark))
    if stated and abs(stated - row["strength"]) > 1e-6:
        return True
    unit = _UNIT.search(STRENGTH.sub("", remark))
    if unit and (is_about_dosing(remark) or not re.search(r"\d", remark)):
        kind = kind_of_dose(unit[0]) or "bolus"
        return not (row[kind] > 0 and are_same_unit(unit[0], row[f"{kind}_unit"]))
    return False
