"""The flow diagram: from the manifest's rows to the patients of each analysis."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from apensweep.analysis.people import Stage
from apensweep.formatting import counted
from apensweep.plotting.saved_study import SavedStudy
from apensweep.plotting.style import INK, wrapped

# Heights are in lines of text, and widths in shares of the figure.
_LINE_INCHES, _PADDING, _ARROW = 0.135, 0.5, 1.5
_STEM, _SIDE = 0.1, 0.2  # where the arrows run down, and where a box of losses begins
_CHARACTERS = 50  # in a line of a whole box
_MOST_ITEMS, _MOST_NAMED = 8, 3


class Box(NamedTuple):
    left: float
    title: str
    lines: list[tuple[str, str]]  # a number, and what it counts

    @property
    def height(self) -> float:
        return 1 + len(self.lines) + 2 * _PADDING


def flow(study: SavedStudy) -> Figure:
    boxes = _boxes(study.tables["flow"])
    total = sum(box.height + _ARROW for box in boxes) - _ARROW
    figure, (axes,) = study.subplots(_LINE_INCHES * (total + 2), narrow=True)
    axes.set(xlim=(0, 1), ylim=(total, 0))
    axes.set_axis_off()
    top = stem_from = 0.0
    for box in boxes:
        _draw_box(axes, box, top)
        if box.left:
            _draw_arrow(axes, (_STEM, top + box.height / 2), (box.left, top + box.height / 2))
        else:
            if top:
                _draw_arrow(axes, (_STEM, stem_from), (_STEM, top))
            stem_from = top + box.height
        top += box.height + _ARROW
    return figure


def _boxes(table: pd.DataFrame) -> list[Box]:
    rows = {stage: table[table["stage"] == stage] for stage in Stage}
    has_repeats = (rows[Stage.LISTED]["recordings"] > rows[Stage.LISTED]["patients"]).item()

    def size(part: pd.DataFrame, is_loss: bool = False) -> str:
        patients, recordings = part[["patients", "recordings"]].sum()
        if not has_repeats:
            return counted(patients, "patient")
        of_whom = "" if is_loss else f" of {counted(patients, 'patient')}"
        return counted(recordings, "recording") + of_whom

    boxes = [_box(0, f"Listed: {size(rows[Stage.LISTED])}")]
    for stage, title in ((Stage.LEFT_OUT, "Left out"), (Stage.EXCLUDED, "Excluded")):
        if len(lost := rows[stage]):
            boxes.append(_box(_SIDE, f"{title}: {size(lost, is_loss=True)}", _reasons(lost)))
    boxes.append(_box(0, f"Included: {size(rows[Stage.INCLUDED])}"))
    if len(unscored := rows[Stage.NOT_SCORED]):
        boxes.append(_box(_SIDE, "Not scored", _unscored(unscored)))
    items = [(_names(part["analysis"]), n) for n, part in _by_size(rows[Stage.SCORED])]
    boxes.append(_box(0, "Patients scored", items))
    further = [(_compared(part["analysis"]), n) for n, part in _by_size(rows[Stage.COMPARED])]
    further += [(row.analysis, row.patients) for row in rows[Stage.ANALYSED].itertuples()]
    if further:
        boxes.append(_box(0, "Patients in further analyses", further))
    return boxes


def _by_size(rows: pd.DataFrame) -> list[tuple[Any, pd.DataFrame]]:
    return list(rows.groupby("patients"))[::-1]


def _reasons(lost: pd.DataFrame) -> list[tuple[str, Any]]:
    """The commonest first. The rarest are added up, so that the box's sum stays right."""
    counts = lost.set_index("reason")["recordings"].sort_values(ascending=False, kind="stable")
    if counts.size <= _MOST_ITEMS:
        return list(counts.items())
    shown, rare = counts.iloc[: _MOST_ITEMS - 1], counts.iloc[_MOST_ITEMS - 1 :]
    return [*shown.items(), (f"{rare.size} other reasons", rare.sum())]


def _unscored(rows: pd.DataFrame) -> list[tuple[str, Any]]:
    alike = rows.groupby(["reason", "recordings"], sort=False)["analysis"]
    return [(f"{_names(names, 2)}: {reason.rstrip('.')}", n) for (reason, n), names in alike]


def _names(indices: pd.Series, most: int = _MOST_NAMED) -> str:
    if len(indices) <= most:
        return "; ".join(indices)
    return f"{indices.iloc[0]} and {len(indices) - 1} other indices"


def _compared(analyses: pd.Series) -> str:
    others = len(analyses) - 1
    return analyses.iloc[0] + f", and {counted(others, 'other comparison')}" * bool(others)


def _box(left: float, title: str, items: Iterable[tuple[str, Any]] = ()) -> Box:
    width, lines = round(_CHARACTERS * (1 - left)), []
    for text, count in items:
        first, *more = wrapped(text, width - 8).splitlines() or [""]
        lines += [(f"{count:,.0f}", first), *(("", line) for line in more)]
    return Box(left, title, lines)


def _draw_box(axes: Axes, box: Box, top: float) -> None:
    left, title, lines = box
    axes.add_patch(
        Rectangle((left, top), 1 - left, box.height, fill=False, color=INK, lw=0.6, clip_on=False)
    )
    text: dict[str, Any] = {"va": "center_baseline", "in_layout": False}
    axes.text(left + 0.025, top + _PADDING + 0.45, title, fontsize=8, **text)
    for number, (count, words) in enumerate(lines, 1):
        middle = top + _PADDING + number + 0.55
        axes.text(left + 0.11, middle, count, ha="right", fontsize=7, **text)
        axes.text(left + 0.135, middle, words, fontsize=7, **text)


def _draw_arrow(axes: Axes, start: tuple[float, float], end: tuple[float, float]) -> None:
    arrow = {"arrowstyle": "-|>", "color": INK, "lw": 0.6, "shrinkA": 0, "shrinkB": 0}
    axes.annotate("", end, start, arrowprops=arrow)
