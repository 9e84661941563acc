"""Columns that say that a row is no observation, such as `valid`, `bis_artifact` or `status`."""

import re

import numpy as np

from apensweep.io.names import fold, split_unit, words_of
from apensweep.io.tables.cells import Column, each_distinct

_GOOD = re.compile(r"valid|validity|ok|usable|included?|accepted|gültig")
_BAD = re.compile(
    r"invalid|not valid|art[ie]fa[ck]ts?|excluded?|missing|bad|ignored?|rejected|deleted|ungültig"
    r"|error|calibrat(ing|ion)|zeroing|(lead|sensor) off|disconnected|no signal|unusable"
    r"|ha?emoly[sz]ed|not (taken|measured)"
)
_BELOW_LIMIT = re.compile(r"blq|bql|bloq|cens|censored")
_STATUS = re.compile(r"status|flag|quality|qc")
_FILLERS = {"is", "row", "data", "value", "sample", "signal"}
_YES = {"1", "1.0", "true", "t", "yes", "y", "x", "ja", "wahr"}
_NO = {"0", "0.0", "false", "f", "no", "n", "nein", "falsch"}


def yes_or_no(cell: str) -> bool | None:
    return True if fold(cell) in _YES else False if fold(cell) in _NO else None


def _parts(header: str) -> tuple[list[str], set[str]]:
    """The words that make a column a flag, and those that say of what."""
    words = [word for word in words_of(split_unit(header)[0]) if word not in _FILLERS]
    patterns = (_GOOD, _BAD, _BELOW_LIMIT, _STATUS)
    marks = [word for word in words if any(each.fullmatch(word) for each in patterns)]
    return marks, set(words) - {*marks, "not"}


def is_flag_of(header: str, column: str = "", trend: str = "") -> bool:
    """`trend` is what the study calls the column; 'eeg' for a channel."""
    marks, subject = _parts(header)
    if any(map(_BELOW_LIMIT.fullmatch, marks)) and trend != "concentration":
        return False
    own = {*words_of(column), *words_of(trend)}
    if trend == "concentration":
        own |= {"conc", "gas"}
    return bool(marks) and subject <= own


def flagged(column: Column, notes: list[str]) -> np.ndarray:
    """The rows that this column marks as no observation."""
    marks, _ = _parts(column.header)
    mark = next((word for word in marks if not _STATUS.fullmatch(word)), None)
    means_good = bool(mark and _GOOD.fullmatch(mark)) != ("not" in words_of(column.header))

    def is_bad(cell: str) -> bool | None:
        said = " ".join(words_of(cell))
        if _BAD.fullmatch(said) or _BELOW_LIMIT.fullmatch(said):
            return True
        if _GOOD.fullmatch(said) or said in ("good", "normal"):
            return False
        answer = yes_or_no(cell)
        return None if mark is None or answer is None else answer != means_good

    def judged(cells: list[str]) -> list[float]:
        verdicts = {cell: is_bad(cell) for cell in cells}
        unknown = [cell for cell, verdict in verdicts.items() if verdict is None]
        if unknown and (mark or len(cells) > 1):
            notes.append(
                f"the column {column.header!r} may say which rows are valid, but "
                f"{unknown[0][:40]!r} is not understood, so such rows are used. Empty the values "
                "that are not valid, and list it in `ignore_columns`."
            )
        return [float(bool(verdict)) for verdict in verdicts.values()]

    verdicts = each_distinct(column.text(), judged)
    if means_good and np.isnan(verdicts).any() and (verdicts == 0).any():
        notes.append(
            f"the column {column.header!r} is empty in {np.isnan(verdicts).sum():,} rows, which "
            "are used. Write 0 in those that are not valid."
        )
    return verdicts == 1
