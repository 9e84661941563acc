"""Messages about patients, grouped by kind, so that a thousand alike read as one.

A kind is what is left of a message without its numbers, file names and patient's id. So a new
message needs no registering. Every other word counts, which keeps two causes apart.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass

SCREENFUL = 30  # patients, up to which each is shown, and each message whole
_NAMED = 5

_NUMBER = r"(?<!\w)[-−+<>]?\d(?:[\d.,:]*\d)?(?:e[-+]?\d+)?"
_PARTICULARS = re.compile(
    rf"""^[^:]*\.[A-Za-z]\w*(?=[:,]\ )  # the file that a message opens with
    | [^\s'"(]+\.[A-Za-z]\w*            # any other file
    | \({_NUMBER}[^()]*\)               # values listed in brackets
    | {_NUMBER}""",
    re.VERBOSE,
)
_LIST = re.compile(r"#(?:(?:,|;|,? and) #)+")
_PLURAL = re.compile(r"(?<=[a-z]{2})s\b")


def message_kind(text: str, patient: str = "") -> str:
    """The message with a # in place of each number, file name and patient's id."""
    text = _PARTICULARS.sub("#", text)
    if patient:
        text = re.sub(rf"(?<!\w){re.escape(patient)}(?!\w)", "#", text)
    return _PLURAL.sub("", _LIST.sub("#", text))


@dataclass(frozen=True)
class Group:
    """The messages of one kind, as (patient, text)."""

    messages: list[tuple[str, str]]

    @property
    def patients(self) -> list[str]:
        return list(dict.fromkeys(patient for patient, _ in self.messages))

    @property
    def varies(self) -> bool:
        return len({text for _, text in self.messages}) > 1

    def who(self, noun: str = "patient") -> str:
        """As in "patient 7", "patients 7, 9" or "234 patients (7, 9, 12, 15, 20, …)"."""
        patients = self.patients
        if len(patients) == 1:
            return f"{noun} {patients[0]}"
        if len(patients) <= (_NAMED if self.varies else SCREENFUL):
            who = f"{noun}s {', '.join(patients)}"
        else:
            who = f"{len(patients):,} {noun}s ({', '.join(patients[:_NAMED])}, …)"
        return f"{who}, as in {patients[0]}" if self.varies else who

    @property
    def text(self) -> str:
        """The first message, which stands for the others."""
        return self.messages[0][1]


def grouped(messages: Iterable[tuple[str, str]], cohort: int) -> list[Group]:
    """The commonest kind first. A small cohort's messages, or a few, are joined only if equal."""
    messages = list(messages)
    whole = min(cohort, len(messages)) <= SCREENFUL
    kinds: dict[str, list[tuple[str, str]]] = {}
    for patient, text in messages:
        kinds.setdefault(text if whole else message_kind(text, patient), []).append((patient, text))
    return sorted(map(Group, kinds.values()), key=lambda group: -len(group.patients))
