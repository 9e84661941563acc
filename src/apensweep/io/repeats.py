"""Signs that a manifest has several recordings of one person, and does not say so."""

import re
from collections.abc import Sequence

from apensweep.errors import InputError
from apensweep.io.manifest import Entry
from apensweep.io.tables.rows import is_id, plain_id

# The first group is the person. In 01-002 or S1_03, the first number is as often a hospital.
_REPEATED_ID = re.compile(
    r"((?:p|pt|pat|patient|sub|subj|subject|vol|volunteer)[-_ ]?\d+)(?![-_. ]\d\d)(?:\D.*)?"
    r"|(.*?(?:\d|[-_. ]))(?:ses|session|visit|run|day|night|occasion|period|repeat)[-_ ]?\d+"
    r"|(.*\d)[-_. ]?(?:[ab]|pre|post|v\d|repeat)",
    re.IGNORECASE,
)


def refuse_undeclared_repeats(entries: Sequence[Entry]) -> None:
    """Intervals would be too narrow, and a trained index would be tested on people it knows."""
    signs = {}
    for name in entries[0].columns:
        if (is_id(name) or name == "name") and not name.startswith("study"):
            values = [entry.columns[name] for entry in entries]
            if len(set(values) - {""}) > 2:  # and not volunteer: yes or no
                signs[f"the column {name}"] = values
    signs["their ids"] = [_stem(entry.patient) for entry in entries]
    for sign, values in signs.items():
        groups: dict[str, list[Entry]] = {}
        for entry, value in zip(entries, values, strict=True):
            groups.setdefault(plain_id(value), []).append(entry)
        for group in (group for key, group in groups.items() if key not in ("", "none")):
            # What all rows share is the name of the study.
            if 1 < len(group) < len(entries) and not all(entry.person for entry in group):
                raise InputError(
                    f"{group[0].patient} and {group[1].patient} seem to be one person, by {sign}."
                    " Give the manifest a column person, with one value for all of a person's"
                    " rows. If these are different people, give each their own value."
                )


def _stem(patient: str) -> str:
    match = _REPEATED_ID.fullmatch(patient)
    return (next(filter(None, match.groups())) if match else patient).rstrip("-_. ")
