"""One look for every figure: journal column widths, colours safe for the colour-blind, formats."""

import contextlib
import hashlib
import io
import string
import sys
import textwrap
import warnings
from collections.abc import Iterable
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import FontEntry, fontManager
from matplotlib.lines import Line2D
from PIL import Image

from apensweep._native.cache import cache_folder
from apensweep.files import atomic

_WHOLE, _SMALL = "DejaVu Sans", "DejaVu Sans Latin"
_FILES = {400: "DejaVuSans.ttf", 700: "DejaVuSans-Bold.ttf"}
_CHARACTERS = "".join(map(chr, range(32, 127))) + "°±²µ×…−–"
_UNUSED_TABLES = ["FFTM", "GDEF", "GPOS", "GSUB", "MATH"]  # `kern` holds the kerning too


@cache
def use_fonts() -> None:
    mpl.rcParams["font.family"] = [_WHOLE]
    with contextlib.suppress(OSError):  # without a writable cache, a PDF merely takes longer
        fontManager.ttflist += [
            FontEntry(fname=str(_cached_copy(name)), name=_SMALL, weight=weight, size="scalable")
            for weight, name in _FILES.items()
        ]
        mpl.rcParams["font.family"] = [_SMALL, _WHOLE]


def _cached_copy(name: str) -> Path:
    """Its name ends in a digest of its bytes, so that a damaged copy is never used."""
    whole = Path(mpl.get_data_path(), "fonts", "ttf", name).read_bytes()
    recipe = f"font-{_digest(whole + Path(__file__).read_bytes())}"
    for path in cache_folder().glob(f"{recipe}-*.ttf"):
        if path.stem.endswith(_digest(path.read_bytes())):
            return path.absolute()
    small = _small_copy(whole)
    with atomic(path := cache_folder() / f"{recipe}-{_digest(small)}.ttf") as scratch:
        scratch.write_bytes(small)
    return path.absolute()


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def _small_copy(whole: bytes) -> bytes:
    from fontTools import subset

    options = subset.Options(legacy_kern=True, hinting=False, notdef_outline=True)
    options.drop_tables += _UNUSED_TABLES
    font, subsetter = subset.load_font(io.BytesIO(whole), options), subset.Subsetter(options)
    subsetter.populate(text=_CHARACTERS)
    subsetter.subset(font)
    font.save(small := io.BytesIO())
    return small.getvalue()


ONE_COLUMN, TWO_COLUMNS = 85 / 25.4, 174 / 25.4  # inches
PALETTE = (
    "#0173b2", "#de8f05", "#029e73", "#d55e00", "#cc78bc",
    "#ca9161", "#fbafe4", "#949494", "#ece133", "#56b4e9",
)  # fmt: skip
BLUE, ORANGE, GREEN, RED = PALETTE[:4]  # of seaborn's "colorblind"
INK, GREY, PALE = "0.15", "0.55", "0.87"
MARKERS = "osD^vP<>Xh"
_MOST_VECTOR_POINTS = 5000

_LOOK: dict[Any, Any] = {
    **dict.fromkeys(["font.size", "axes.labelsize", "axes.titlesize", "figure.titlesize"], 8),
    **dict.fromkeys(["xtick.labelsize", "ytick.labelsize", "legend.fontsize"], 7),
    **dict.fromkeys(["axes.linewidth", "xtick.major.width", "ytick.major.width"], 0.6),
    **dict.fromkeys(["xtick.major.size", "ytick.major.size"], 2.5),
    **dict.fromkeys(["axes.spines.top", "axes.spines.right", "legend.frameon"], False),
    **dict.fromkeys(["text.color", "axes.labelcolor", "axes.edgecolor"], INK),
    **dict.fromkeys(["xtick.color", "ytick.color"], INK),
    "axes.axisbelow": True,
    "axes.titley": 1,  # a fixed place spares measuring every tick
    "legend.title_fontsize": 7,
    "lines.linewidth": 1,
    "lines.markersize": 3.5,
    "text.hinting": "none",
    "text.parse_math": False,  # a $ in a patient's id is text
    "pdf.fonttype": 42,  # journals refuse Type 3
    "pdf.compression": 3,
    "svg.fonttype": "none",
    "svg.hashsalt": "apensweep",
}
mpl.rcdefaults()  # whatever the user's matplotlibrc says
mpl.use("agg")
mpl.rcParams.update(_LOOK)


def seaborn() -> Any:
    """Loaded only for the figures that use it, and without SciPy, which none of them needs."""
    if "scipy" in sys.modules:
        return import_module("seaborn")
    sys.modules["scipy"] = None  # type: ignore[assignment]
    try:
        return import_module("seaborn")
    finally:
        del sys.modules["scipy"]


def wrapped(text: str, width: int, lines: int = 3) -> str:
    return textwrap.fill(text, width, max_lines=lines, placeholder="…", break_on_hyphens=False)


def shortened(text: str, width: int) -> str:
    printable = "".join(character if character.isprintable() else " " for character in text)
    return printable[: width - 1] + "…" if len(printable) > width else printable


def patient_title(patient: str) -> str:
    return f"Patient {shortened(patient, 40)}"


def letter(panels: Iterable[Axes]) -> None:
    for name, axes in zip(string.ascii_uppercase, panels, strict=False):
        axes.set_title(name, loc="left", weight="bold", fontsize=9)


def dots(axes: Axes, x: Any, y: Any, colour: Any = BLUE) -> None:
    """A scatter that stays readable, and its PDF small, from ten points to a million."""
    count = max(int(np.sum(np.isfinite(x) & np.isfinite(y))), 1)
    size = 3.5 if count < 60 else 2.2 if count < 3000 else 1.3
    axes.plot(
        x, y, "o", color=colour, markeredgewidth=0, markersize=size,
        alpha=min(0.6, max(0.02, 25 / count**0.5)), rasterized=count > _MOST_VECTOR_POINTS,
    )  # fmt: skip


def course(axes: Axes, x: Any, y: Any, colour: Any, model: bool = False, **style: Any) -> Line2D:
    """A line that breaks where `y` is missing, with a point for each value that stands alone.

    A `model` is dashed, and joins its values where most stand alone.
    """
    x, y = np.asarray(x, float), np.asarray(y, float)
    known = np.isfinite(y)
    beside = np.pad(known, 1)
    alone = known & ~beside[:-2] & ~beside[2:]
    sparse = 2 * alone.sum() > known.sum()
    if model:
        style["linestyle"] = "--"
        x, y = (x[known], y[known]) if sparse else (x, y)
    elif alone.any():
        style |= {"marker": "o", "markevery": alone, "markeredgewidth": 0}
        style["markersize"] = 3 if sparse else 1.2
    return axes.plot(x, y, color=colour, **style)[0]


def chance_line(axes: Axes, vertical: bool = False) -> None:
    (axes.axvline if vertical else axes.axhline)(
        0.5, color=GREY, linestyle=":", linewidth=0.8, zorder=0
    )


_UNDATED: dict[str, Any] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}


def save(figure: Figure, png: Path, vectors: Iterable[str], dpi: int) -> None:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # shows as a box; tables have the id
        with atomic(png) as scratch:
            _pixels(figure, dpi).save(scratch, dpi=(dpi, dpi), compress_level=1)
        for kind in vectors:
            with atomic(png.with_suffix(f".{kind}")) as scratch:
                figure.savefig(scratch, dpi=dpi, metadata=_UNDATED[kind])


def _pixels(figure: Figure, dpi: int) -> Image.Image:
    """`savefig` would draw the whole figure once more, just to lay it out."""
    study = figure.canvas if isinstance(figure.canvas, FigureCanvasAgg) else FigureCanvasAgg(figure)
    figure.set_dpi(dpi)
    if engine := figure.get_layout_engine():
        engine.execute(figure)
        figure.set_layout_engine(None)
    study.draw()
    return Image.fromarray(np.asarray(study.buffer_rgba())).convert("RGB")
