"""One look for every figure: journal column widths, and colours safe for the colour-blind."""

import string
import textwrap
from collections.abc import Iterable
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.rcsetup import cycler

from apensweep.plotting import OWN_FONT

_PALETTE = (
    "#0173b2", "#de8f05", "#029e73", "#d55e00", "#cc78bc",
    "#ca9161", "#fbafe4", "#949494", "#ece133", "#56b4e9",
)  # fmt: skip
BLUE, ORANGE, GREEN, RED = _PALETTE[:4]  # of seaborn's "colorblind"
INK, GREY, PALE = "0.15", "0.55", "0.87"
QUARTILES = ("pi", 50)  # as seaborn's `errorbar`: the middle half of the data, and no bootstrap

_RC_PARAMS: dict[Any, Any] = {
    **dict.fromkeys(["font.size", "axes.labelsize", "axes.titlesize", "figure.titlesize"], 8),
    **dict.fromkeys(["xtick.labelsize", "ytick.labelsize", "legend.fontsize"], 7),
    **dict.fromkeys(["axes.linewidth", "xtick.major.width", "ytick.major.width"], 0.6),
    **dict.fromkeys(["xtick.major.size", "ytick.major.size"], 2.5),
    **dict.fromkeys(["axes.spines.top", "axes.spines.right", "legend.frameon"], False),
    **dict.fromkeys(["text.color", "axes.labelcolor", "axes.edgecolor"], INK),
    **dict.fromkeys(["xtick.color", "ytick.color"], INK),
    "axes.prop_cycle": cycler(color=_PALETTE),
    "font.family": OWN_FONT,
    "axes.axisbelow": True,
    "axes.titley": 1,  # a fixed place spares measuring every tick
    "legend.title_fontsize": 7,
    "lines.linewidth": 1,
    "lines.markersize": 3.5,
    "text.hinting": "none",
    "text.parse_math": False,  # a $ in a patient's id is text
    "pdf.fonttype": 42,  # journals refuse Type 3
    "ps.fonttype": 42,  # or Matplotlib 3.11 embeds a PDF's font once more for a minus sign
    "pdf.compression": 3,
    "svg.fonttype": "none",
    "svg.hashsalt": "apensweep",
}
mpl.rcdefaults()  # whatever the user's matplotlibrc says
mpl.use("agg")
mpl.rcParams.update(_RC_PARAMS)


def wrapped(text: str, width: int, lines: int = 3) -> str:
    return textwrap.fill(text, width, max_lines=lines, placeholder="…", break_on_hyphens=False)


def shortened(text: str, width: int) -> str:
    printable = "".join(character if character.isprintable() else " " for character in text)
    return printable[: width - 1] + "…" if len(printable) > width else printable


def patient_title(patient: str) -> str:
    return f"Patient {shortened(patient, 40)}"


def letter_panels(panels: Iterable[Axes]) -> None:
    for name, axes in zip(string.ascii_uppercase, panels, strict=False):
        axes.set_title(name, loc="left", weight="bold", fontsize=9)
