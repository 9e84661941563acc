"""Writing a figure in the formats that journals take."""

import io
import re
import warnings
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import Collection, PolyCollection, QuadMesh
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.text import Text
from PIL import Image

from apensweep.files import atomic

_RASTERS: dict[str, Any] = {
    ".png": {"compress_level": 1, "compress_type": zlib.Z_RLE},  # quick, and small enough
    ".tiff": {"compression": "tiff_lzw"},
}
_BAND_ZORDER, _OUTLINE_ZORDER = 0.6, 0.7  # below points and lines


def save(figure: Figure, paths: Iterable[Path], dpi: int) -> None:
    """Write each file in the format of its suffix. An EPS leaves the figure opaque."""
    paths = sorted(paths, key=lambda path: path.suffix == ".eps")
    rasters = [path for path in paths if path.suffix in _RASTERS]
    _without_ligatures(figure)  # in every format, so that a PNG is the same beside any other
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # shows as a box; tables have the id
        canvas = _laid_out(figure, dpi)
        pixels = _pixels(figure, canvas) if rasters else None
        for path in paths:
            with atomic(path) as scratch:
                if pixels and path in rasters:
                    pixels.save(scratch, dpi=(dpi, dpi), **_RASTERS[path.suffix])
                elif path.suffix == ".pdf":
                    figure.savefig(scratch, dpi=dpi, metadata={"CreationDate": None})
                elif path.suffix == ".svg":
                    figure.savefig(scratch, dpi=dpi, metadata={"Date": None})
                else:
                    scratch.write_bytes(_postscript(figure, dpi))


def _without_ligatures(figure: Figure) -> None:
    """For a single "fi", a PDF would embed its font a second time, which is slow."""
    if hasattr(Text, "set_fontfeatures"):  # before 3.11, Matplotlib makes no ligatures
        for text in figure.findobj(Text):
            text.set_fontfeatures(["-liga"])


def _laid_out(figure: Figure, dpi: int) -> FigureCanvasAgg:
    """Lay the figure out once for all formats. `savefig` would do so for each."""
    agg = figure.canvas if isinstance(figure.canvas, FigureCanvasAgg) else FigureCanvasAgg(figure)
    figure.set_dpi(dpi)
    if engine := figure.get_layout_engine():
        engine.execute(figure)
        figure.set_layout_engine(None)
    return agg


def _pixels(figure: Figure, canvas: FigureCanvasAgg) -> Image.Image:
    """To the nearest pixel of the figure's width, which Matplotlib would round down."""
    width, height = figure.get_size_inches()
    figure.set_size_inches((round(width * figure.dpi) + 0.001) / figure.dpi, height)
    canvas.draw()
    figure.set_size_inches(width, height)
    buffer: Any = canvas.buffer_rgba()
    return Image.frombytes("RGB", buffer.shape[1::-1], buffer, "raw", "RGBX")


def _postscript(figure: Figure, dpi: int) -> bytes:
    """PostScript has no transparency, so each colour becomes what it looks like on white."""
    for axes in figure.axes:
        _bands_to_the_back(axes)
    for artist in figure.findobj(lambda one: not isinstance(one, QuadMesh)):
        if isinstance(artist, Collection | Patch | Line2D | Text):
            _make_opaque(artist)
    text = io.BytesIO()
    figure.savefig(text, format="eps", dpi=dpi)
    return re.sub(rb"%%CreationDate:.*\n", b"", text.getvalue(), count=1)


def _bands_to_the_back(axes: Axes) -> None:
    """Once opaque, they would hide the data and each other. So several also get outlines."""
    filled = [one for one in axes.collections if isinstance(one, PolyCollection)]
    bands = [one for one in filled if _is_translucent(one.get_facecolor())]
    for band in [*bands, *(one for one in axes.patches if _is_translucent(one.get_facecolor()))]:
        band.set_zorder(min(band.get_zorder(), _BAND_ZORDER))
    for band in bands if len(bands) > 1 else ():
        outline = PolyCollection(
            [path.vertices for path in band.get_paths()],
            transform=band.get_transform(),
            facecolor="none",
            edgecolor=to_rgba_array(band.get_facecolor(), alpha=0.5),
            linewidth=0.3,
            zorder=_OUTLINE_ZORDER,
        )
        axes.add_collection(outline, autolim=False)


def _make_opaque(artist: Collection | Patch | Line2D | Text) -> None:
    if isinstance(artist, Line2D):
        parts = ["color", "markerfacecolor", "markeredgecolor"]
    else:
        parts = ["color"] if isinstance(artist, Text) else ["facecolor", "edgecolor"]
    alpha = artist.get_alpha()
    colours = {part: to_rgba_array(getattr(artist, f"get_{part}")(), alpha) for part in parts}
    if any(map(_is_translucent, colours.values())):
        artist.set_alpha(None)
        for part, rgba in colours.items():
            if rgba[:, 3].any():
                on_white = 1 - rgba[:, 3:] * (1 - rgba[:, :3])
                artist.set(**{part: on_white if len(rgba) > 1 else tuple(on_white[0])})


def _is_translucent(colours: Any) -> bool:
    alpha = to_rgba_array(colours)[:, 3]
    return bool(((alpha > 0) & (alpha < 1)).any())
