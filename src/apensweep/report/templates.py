"""The templates of the reports. They escape whatever is put into them."""

import jinja2

from apensweep.installation import ROOT

TEMPLATES = ROOT / "workflow" / "report"


def environment() -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.FileSystemLoader(TEMPLATES),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
