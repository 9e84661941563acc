"""The works that a text may cite by first author and year, as in "Smith 1996"."""

import re

from apensweep.installation import ROOT

_LIST = ROOT / "workflow" / "report" / "references.txt"  # one a line, first author first


def cited_in(text: str) -> list[str]:
    """The full references of those that it cites, in alphabetical order."""
    cited = set(re.findall(r"(\w+)(?: and others)? \(?(\d{4})\b", text))
    return [
        reference
        for reference in sorted(_LIST.read_text("utf-8").splitlines())
        if (reference.split()[0], re.findall(r"(\d{4});", reference)[0]) in cited
    ]
