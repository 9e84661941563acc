"""What the headers and cells of a table of doses say."""

import re
from enum import Enum, auto

from apensweep.io.drugs import named_in, nearest_agents
from apensweep.io.names import fold, split_unit, words_of
from apensweep.io.tables import nonmem, rows
from apensweep.io.units import DOSE_UNIT, STRENGTH, are_same_unit, kind_of_dose, strength_in


class Role(Enum):
    """Of a column beside the doses."""

    TIME = auto()  # or the date
    DRUG = auto()  # names each row's drug
    OTHER_DRUG = auto()  # is named after one
    UNIT = auto()
    END = auto()
    DURATION = auto()
    STATUS = auto()
    FLAG = auto()
    STRENGTH = auto()
    PUMP = auto()
    REMARK = auto()
    NONMEM = auto()
    UNKNOWN = auto()
    NONE = auto()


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
AMOUNTS = ("dose", "amount", "value", "dosis")  # a rate or a bolus, as the unit says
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
_OPPOSITE = {Status.GIVEN: Status.NOT_GIVEN, Status.RUNNING: Status.STOPPED}
_REMARK = r"comments?|notes?|remarks?|events?|markers?|annotations?|kommentar|bemerkung"
_DRUG = (
    r"(drug|agent|med|medication|medicine|substance|medikament|product|item|compound|ex ?trt)"
    r" ?(name|label|description)?"
)
_PUMP = (
    r"(infusion |iv )?(line|pump|channel|syringe|lumen|site|access|order|infusion|perfusor)"
    r" ?(id|no|nr|number|name)?"
)
# What was measured, and who wrote it down, cannot change what was given.
_HARMLESS = re.compile(
    r"(bis|sqi|signal quality|sr|emg|sef|psi|eeg|ecg|hr|heart rate|pulse|spo|map|n?ibp|abp|etco|fio"
    r"|temp|temperature|moaas|cp|ce|plasma|effect site|lndv|blq|tad|nurse|user|doctor"
    r"|clinician|anesthetist|anaesthetist|signature|initials|ward|room|asa|bmi|bsa|lbm)( .*)?"
    r"|(given|entered|signed|checked|recorded|ordered|administered) by"
    r"|art[ie]facts?|row|index|age|sex|gender|height|ht|weight|wt|(fp|af|fz|cz)( .*)?"
)


def role_of(header: str, cells: list[str], drug: str, is_nonmem: bool) -> Role:
    """From the header and the different cells. The first that fits counts."""
    name, timing = _phrase(header), _core(split_unit(header)[0], _OF_TIME)
    are_answers = all(rows.yes_or_no(cell) is not None for cell in cells)
    are_statuses = all(map(status_of, cells))
    is_of_syringe = _has_word("conc|concentration|konzentration|syringe", header) and (
        are_same_unit(split_unit(header)[1], "mg/ml") or all(map(strength_in, cells))
    )
    fits = {
        Role.OTHER_DRUG: names_other_drug(header, drug),
        Role.NONE: not cells or rows.is_id(header),
        Role.NONMEM: is_nonmem and nonmem.item(header) in nonmem.ITEMS,
        Role.REMARK: _has_word(_REMARK, header) and not are_statuses,
        Role.FLAG: rows.is_flag_of(header) and not rows.is_status(header),
        Role.DRUG: is_drug_column(header) or (any(map(_is_drug, cells)) and not _is_status(header)),
        Role.UNIT: re.fullmatch(r"(rate|bolus|dose|amount|infusion)? ?(units?|uom|einheit)", name),
        Role.END: re.fullmatch("(end(ed|e)?|stop(ped|p)?|finish(ed)?|off|until|to)(time)?", timing)
        and not are_answers,
        Role.DURATION: re.fullmatch("duration|dur|dauer|tinf|(given )?over|length", timing),
        Role.STRENGTH: is_of_syringe
        or _has_word("strength|dilution|formulation|solution|preparation", header),
        Role.PUMP: re.fullmatch(_PUMP, name) and not are_statuses,
        Role.STATUS: (_is_status(header) and (are_statuses or _core(header, _OF_DOSING)))
        or (are_answers and _asked(header)),
    }
    return next((role for role, does_fit in fits.items() if does_fit), Role.UNKNOWN)


def is_drug_column(header: str) -> bool:
    return re.fullmatch(_DRUG, _phrase(header)) is not None


def is_start(header: str) -> bool:
    core = _core(split_unit(header)[0], _OF_TIME)
    return re.fullmatch("(start(ed)?|beginn?|from|von)(time)?", core) is not None


def is_harmless(header: str) -> bool:
    says_more = _has_word(f"{_REMARK}|action|status", header)
    return bool(_HARMLESS.fullmatch(_phrase(header)) and not says_more)


def is_question(header: str) -> bool:
    return _has_word("given|administered|delivered|running|infusing|on", header)


def _phrase(header: str) -> str:
    return " ".join(words_of(split_unit(header)[0]))


def _has_word(pattern: str, text: str) -> bool:
    return any(re.fullmatch(pattern, word) for word in words_of(text))


def _core(text: str, fillers: set[str]) -> str:
    return " ".join(word for word in words_of(text) if word not in fillers and not named_in(word))


def _is_status(header: str) -> bool:
    """`alarm` and `surgery status` are not about the drug."""
    core = _core(header, _OF_DOSING)
    return bool(header) and all(
        re.fullmatch(f"status|state|action|type|mar|route|{_REMARK}", word) for word in core.split()
    )


def _asked(header: str) -> Status | None:
    """What a yes means under `given` or `cancelled`. Under `pump` or `induction`, nothing."""
    asked = status_of(_phrase(header))
    return None if asked in _OPPOSITE and not is_question(header) else asked


def status_of(cell: str) -> Status | None:
    """Only if the whole cell is one, as 'Paused' or 'pump off' is."""
    if re.search(r"[\d?]", cell) or not (core := _core(cell, _OF_DOSING)):
        return Status.GIVEN if {*words_of(cell)} & _OF_DOSING and cell.isalpha() else None
    return next((each for each, words in _STATUSES.items() if re.fullmatch(words, core)), None)


def status_under(header: str, cell: str) -> Status | None:
    if (asked := _asked(header)) and (is_yes := rows.yes_or_no(cell)) is not None:
        return asked if is_yes else _OPPOSITE.get(asked, Status.GIVEN)
    return None if _is_drug(cell) else status_of(cell)


def remarked(cell: str, drug: str) -> Status | None:
    """Free text counts only if it is certain to be about the doses, as 'pump stopped' is."""
    said = None if names_other_drug(cell, drug) else status_of(cell)
    is_certain = said == Status.NOT_GIVEN or {*words_of(cell)} & _OF_DOSING or named_in(cell)
    return said if is_certain else None


def doubted_kind(cell: str, drug: str) -> str | None:
    """What free text that is not acted on seems to tell of: a drug, stop, rate or bolus."""
    if names_other_drug(cell, drug):
        return None if words_of(cell)[1:] else "drug"
    if remarked(cell, drug):
        return None
    if _HINT.search(" ".join(words_of(cell))):
        return "stop"
    unit = re.search(rf"(?i)(?<![^\W\d])(?:{DOSE_UNIT})(?![\w/])", STRENGTH.sub("", cell))
    return kind_of_dose(unit[0]) if unit else None


def strength_of(drug: str, text: str) -> float | None:
    is_of_syringe = names_drug(text, drug) or _has_word("syringes?|strength", text)
    return None if names_other_drug(text, drug) else strength_in(text, percent=is_of_syringe)


def names_drug(text: str, drug: str) -> bool:
    word = re.search(rf"(?<![^\W\d_]){re.escape(drug)}", text, re.IGNORECASE)
    return bool(drug and (word or set(named_in(drug)) & set(named_in(text))))


def may_name_drug(text: str, drug: str) -> bool:
    """Also in a slip of the pen, as 'Propfol' is."""
    meant = [] if _is_drug(text) else nearest_agents([fold(text), *words_of(text)])
    return names_drug(" ".join([text, *meant]), drug)


def may_be_bolus(header: str) -> bool:
    """As 'dose (mg)' and 'Propofol (ml)' may, and 'total dose (mg)' may not."""
    name, unit = split_unit(header)
    return kind_of_dose(unit) == "bolus" and not re.sub(r"[\d\s]", "", _core(name, {*AMOUNTS}))


def _is_drug(text: str) -> bool:
    return bool(named_in(text)) or any(map(_OTHER_DRUG.fullmatch, words_of(text)))


def names_other_drug(text: str, drug: str) -> bool:
    return bool(drug) and _is_drug(text) and not names_drug(text, drug)


def unit_after_number(cell: str) -> str:
    match = re.fullmatch(r"[-+]?[\d.,]+\s*([^\W\d].*)", cell)
    return match[1] if match and kind_of_dose(match[1]) else ""
