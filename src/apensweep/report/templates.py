"""The templates of the reports. They escape whatever is put into them."""

import base64
import hashlib
from typing import Any

import jinja2

from apensweep.analysis.context import SIMULATED
from apensweep.installation import ROOT

_FOLDER = ROOT / "workflow" / "report"
_ENVIRONMENT = jinja2.Environment(
    loader=jinja2.FileSystemLoader(_FOLDER),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def filled(template: str, **values: Any) -> str:
    return _ENVIRONMENT.get_template(template).render(values)


def whole_page(template: str, **values: Any) -> str:
    """A template that extends base.html. The hash lets its own script run, and no other."""
    script = (_FOLDER / "report.js").read_text("utf-8")
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    return filled(template, script=script, script_hash=digest, simulated=SIMULATED, **values)
