"""The works that a text may cite by first author and year, as in "Smith 1996"."""

import re

from apensweep.installation import ROOT

# One a line, first author first. After a bar stand the indices and models whose source it is.
_LINES = (ROOT / "workflow" / "report" / "references.txt").read_text("utf-8").splitlines()
_AUTHOR_AND_YEAR = re.compile(r"^\w+|\d{4}(?=;)")
_WORKS = {" ".join(_AUTHOR_AND_YEAR.findall(line)[:2]): line.partition(" | ") for line in _LINES}
SOURCES = {name: short for short, (_, _, names) in _WORKS.items() for name in names.split()}


def cited_in(text: str) -> list[str]:
    """The full references of those that it cites, in alphabetical order."""
    cited = set(map(" ".join, re.findall(r"(\w+)(?: and others)? \(?(\d{4})\b", text)))
    return sorted(full for short, (full, _, _) in _WORKS.items() if short in cited)
