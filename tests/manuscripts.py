"""What no manuscript may hold, whatever the kind of study, and a made-up table."""

import re

import docx
import pandas as pd

from apensweep.config.load import load_config
from apensweep.report.display import Display

_FILES = r"\w\.(?:csv|json|yaml|png|pdf|html|md|tex|py)\b|\b(?:tables|figures|tmp|home)/"
_ADVICE = (
    r"(?:^|[.;:] |, so )(?i:quote|see|read|set|use|give|check|compare|run|add|look|try)\b(?! aside)"
    r"|\b(?:[Yy]our?|should|must|to quote)\b"
)
_LEFT_OVER = r"\b(?:nan|None)\b|&#?\w+;|\{[{%]"


def text_of(path):
    """Each paragraph on a line, those of the tables too."""
    return "\n".join(one.text for one in docx.Document(path).element.xpath("//w:p"))


def _keys(section, above=""):
    """Those that are no ordinary word."""
    for key, value in section.items():
        yield from (name for name in (key, above + key) if re.search("[_.]", name))
        if isinstance(value, dict):
            yield from _keys(value, f"{key}.")


def faults_in(text):
    """Each config key, file name, piece of advice and left-over of a template, in its place."""
    keys = "|".join(map(re.escape, _keys(load_config().model_dump())))
    fault = re.compile(rf"\b(?:{keys}|[a-z]+_(?:uv|s|hz|max))\b|{_FILES}|{_ADVICE}|{_LEFT_OVER}")
    return [
        line[max(0, found.start() - 30) : found.end() + 30]
        for line in text.partition("\nReferences\n")[0].splitlines()
        for found in fault.finditer(line)
    ]


def display_of(header, rows):
    """A table of these cells, whose first column is text."""
    shown = Display("", pd.DataFrame(rows))
    for place, heading in enumerate(header):
        (shown.number if place else shown.text)(heading, shown.tidy[place])
    return shown
