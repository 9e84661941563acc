"""What is found out about a patient's data: warnings, remarks, counts, and why one is excluded.

A file's name often holds a person's name and date of birth. So it never goes into a text: a
message keeps it apart, shows it on the terminal, and is published without it.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from enum import StrEnum, auto
from typing import SupportsInt

from apensweep.errors import InputError

MESSAGE_COLUMNS = ("exclusion", "excluded", "warnings", "warning_kinds", "notes")
_NAMED_FILES = 2


class Count(StrEnum):
    """What is normal in a monitor's log. Each is a column of quality.csv."""

    BIS_ZEROS = auto()  # with no sign of a good signal
    CODED_VALUES = auto()  # codes for "no value"
    IMPOSSIBLE_VALUES = auto()
    MARKED_ROWS = auto()  # as artifacts, comments or hidden
    REPEATED_ROWS = auto()
    EMPTY_RATES = auto()
    MISSING_SAMPLES = auto()  # of the EEG


class Exclusion(StrEnum):
    """Why a patient is not analysed, in words that follow "excluded:"."""

    UNREADABLE = "unreadable files"
    NOT_DOWNLOADED = "not downloaded"
    MANIFEST = "a fault in the manifest's row"
    NO_REFERENCE = "no record of the reference"
    DRUG_RECORD = "an unusable record of the drug"
    SECOND_DRUG = "no usable record of the second drug"
    NO_COVARIATE = "no usable age, sex, weight or height"
    OUTSIDE_MODEL = "outside the drug's model"


@dataclass(frozen=True)
class Message:
    text: str
    kind: str = ""  # Many of one kind are shown as one. That of an exclusion is an Exclusion.
    role: str = ""  # of the files that it is about, as in "EEG file"
    files: tuple[str, ...] = ()

    def __str__(self) -> str:
        """For the terminal, where the user needs to know which file to mend."""
        names = " and ".join(self.files)
        if len(self.files) > _NAMED_FILES:
            names = f"{self.files[0]} and {len(self.files) - 1} more"
        return f"{names}: {self.text}" if names else self.published

    @property
    def published(self) -> str:
        return f"{self.role}: {self.text}" if self.role else self.text

    def about(self, *files: str, role: str = "", kind: str = "") -> "Message":
        """Fill in what it does not say yet."""
        return replace(
            self, files=self.files or files, role=self.role or role, kind=self.kind or kind
        )


@dataclass
class Notes:
    warnings: list[Message] = field(default_factory=list)
    remarks: list[Message] = field(default_factory=list)
    counts: dict[Count, int] = field(default_factory=dict)

    def warn(self, text: str, *files: str, kind: str = "") -> None:
        """Someone must act, and the text says how. Give a `kind` if its numbers vary by patient."""
        self.add(Notes(warnings=[Message(text, kind, files=files)]))

    def tell(self, text: str, *files: str, kind: str = "") -> None:
        """Something was done that is right, and worth knowing."""
        self.add(Notes(remarks=[Message(text, kind, files=files)]))

    def count(self, what: Count, number: SupportsInt) -> None:
        if number:
            self.counts[what] = self.counts.get(what, 0) + int(number)

    def add(self, other: "Notes", *files: str, role: str = "") -> None:
        """Take over the notes about those files. What holds for several is said once."""
        for own, others in ((self.warnings, other.warnings), (self.remarks, other.remarks)):
            for message in others:
                _add_once(own, message.about(*files, role=role))
        for what, number in other.counts.items():
            self.count(what, number)


def _add_once(messages: list[Message], new: Message) -> None:
    for at, old in enumerate(messages):
        if (old.text, old.role) == (new.text, new.role):
            messages[at] = replace(old, files=tuple(dict.fromkeys(old.files + new.files)))
            return
    messages.append(new)


def message_cells(
    excluded: Message | None, notes: Notes, further: Sequence[Message] = ()
) -> dict[str, str]:
    """A person's MESSAGE_COLUMNS of a published table. A cell has a line for each message."""
    warnings = [*notes.warnings, *further]
    return {
        "exclusion": str(excluded.kind) if excluded else "",
        "excluded": excluded.published if excluded else "",
        "warnings": "\n".join(warning.published for warning in warnings),
        "warning_kinds": "\n".join(warning.kind for warning in warnings),
        "notes": "\n".join(remark.published for remark in notes.remarks),
    }


def message_of(error: InputError) -> Message:
    """An InputError holds a Message, or plain text."""
    (said,) = error.args
    return said if isinstance(said, Message) else Message(str(said))


@contextmanager
def about(*files: str, role: str = "", kind: str = "") -> Iterator[None]:
    """Say of every InputError which files it concerns, their role, or its kind."""
    try:
        yield
    except InputError as error:
        error.args = (message_of(error).about(*files, role=role, kind=kind),)
        raise
