"""The font of the figures, among those of this machine."""

import contextlib
import difflib
from pathlib import Path

import matplotlib as mpl
from matplotlib import font_manager

from apensweep.errors import InputError
from apensweep.plotting import OWN_FONT

# Journals ask for these. The Liberation fonts are the doubles of Arial and Times on Linux.
_USUAL = ("Arial", "Helvetica", "Liberation Sans", "Times New Roman", "Liberation Serif", OWN_FONT)
_LATIN = "Latin letters of DejaVu Sans"


def use_font(name: str) -> None:
    """For each figure from now on. A character that it lacks comes from Matplotlib's own font."""
    if (font := installed_font(name)) == OWN_FONT:
        _add_latin_letters()
        font = "sans-serif"  # a generic name, so that `save` can put the whole font in its place
        mpl.rcParams["font.sans-serif"] = [_LATIN]
    mpl.rcParams["font.family"] = [font, OWN_FONT]


def _add_latin_letters() -> None:
    """Cutting the whole font down for a PDF takes longer than drawing it. See latin/README.md."""
    for file, weight in (("DejaVuSans.ttf", 400), ("DejaVuSans-Bold.ttf", 700)):
        path = Path(__file__).with_name("latin") / file
        entry = font_manager.FontEntry(fname=str(path), name=_LATIN, weight=weight, size="scalable")
        if entry not in font_manager.fontManager.ttflist:
            font_manager.fontManager.ttflist.append(entry)


def installed_font(name: str) -> str:
    """Its name as it is installed. Matplotlib would take another font for a missing one."""
    if name.casefold() not in _embeddable():
        _add_new_fonts()
    fonts = _embeddable()
    if name.casefold() in fonts:
        return fonts[name.casefold()]
    alike = [fonts[one] for one in difflib.get_close_matches(name.casefold(), fonts)]
    usual = [one for one in _USUAL if one.casefold() in fonts]
    listed = dict.fromkeys([*alike, *usual])
    raise InputError(
        f"figures.font: this machine has no TrueType font called {name!r}. Install it, or name "
        f"one that it has, such as {', '.join(listed)}."
    )


def _embeddable() -> dict[str, str]:
    """An OpenType font is embedded as if it were TrueType, and such an EPS cannot be opened."""
    entries = font_manager.fontManager.ttflist
    others = {_LATIN, *(one.name for one in entries if Path(one.fname).suffix.lower() == ".otf")}
    return {one.name.casefold(): one.name for one in entries if one.name not in others}


def _add_new_fonts() -> None:
    """Matplotlib lists the fonts once, and would never see one that was installed since."""
    known = {entry.fname for entry in font_manager.fontManager.ttflist}
    for file in set(font_manager.findSystemFonts()) - known:
        with contextlib.suppress(OSError, RuntimeError):  # not every font file can be read
            font_manager.fontManager.addfont(file)
