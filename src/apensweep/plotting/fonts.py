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


def use_font(name: str) -> None:
    """For each figure from now on. A character that it lacks comes from Matplotlib's own font."""
    mpl.rcParams["font.family"] = list(dict.fromkeys([installed_font(name), OWN_FONT]))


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
    others = {one.name for one in entries if Path(one.fname).suffix.lower() == ".otf"}
    return {one.name.casefold(): one.name for one in entries if one.name not in others}


def _add_new_fonts() -> None:
    """Matplotlib lists the fonts once, and would never see one that was installed since."""
    known = {entry.fname for entry in font_manager.fontManager.ttflist}
    for file in set(font_manager.findSystemFonts()) - known:
        with contextlib.suppress(OSError, RuntimeError):  # not every font file can be read
            font_manager.fontManager.addfont(file)
