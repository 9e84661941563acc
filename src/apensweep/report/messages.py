"""Messages about patients, in groups, so that a thousand alike read as one."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import zip_longest

import pandas as pd

from apensweep.notes import Message

SCREENFUL = 30  # patients, up to which each is shown, and each message whole
_NAMED = 5
_FEW_TEXTS = 10
_KINDS = {"excluded": "exclusion", "warnings": "warning_kinds"}  # columns of quality.csv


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


def grouped(messages: Iterable[tuple[str, Message]], most: int = SCREENFUL) -> list[Group]:
    """Each message whole, if there are at `most` so many. Else by text, and failing that by kind.

    The group with most patients comes first.
    """
    messages = list(messages)

    def by(key: Callable[[Message], str]) -> list[Group]:
        found: dict[str, list[tuple[str, str]]] = {}
        for patient, message in messages:
            found.setdefault(key(message), []).append((patient, str(message)))
        return sorted(map(Group, found.values()), key=lambda group: -len(group.patients))

    if len(groups := by(str)) <= most:
        return groups
    if len(groups := by(lambda message: message.text)) <= min(most, _FEW_TEXTS):
        return groups
    return by(lambda message: message.kind or message.text)


def groups_in(table: pd.DataFrame, role: str, column: str) -> list[Group]:
    """Those of the column `excluded` or `warnings`, in which a cell has a line for each message."""
    cells = table.reindex(columns=[role, column, _KINDS[column]], fill_value="")
    return grouped(
        (name, Message(text, kind))
        for name, texts, kinds in cells.itertuples(index=False)
        for text, kind in zip_longest(texts.splitlines(), kinds.splitlines(), fillvalue="")
        if text
    )
