"""The numbers of a BIS, Philips, GE or Dräger monitor, as VSCapture writes them.

A restart writes the header again, perhaps with other columns. A value that did not arrive leaves
no empty cell, so the later cells of a short row have moved, and nothing shows how far.
"""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow.compute as pc

from apensweep.errors import InputError
from apensweep.io.formats.source import Contents, Head, StoredSeries, StoredSignal
from apensweep.io.formats.text_export import STAMP, Rows, Stamps, TextExport, joined
from apensweep.io.names import fold
from apensweep.io.settings import InputSettings

_HEADER = r"(Date¦)?Time¦"
_SURE_HEADER = rf".*RelativeTime¦.*NOM_|{_HEADER}(.*AA[_ ]ET¦.*(Agent_|¦)AA\b|BSR¦SEF95¦BIS¦)"
_FILE_NAME = re.compile(r"(?i)(MP|AS3|S5|BIS|DrgVent\w*)DataExport|AS3ExportData\.")
_AGENTS = {
    "SEV": "sevoflurane",
    "DES": "desflurane",
    "ISO": "isoflurane",
    "ENF": "enflurane",
    "HAL": "halothane",
}
_NO_AGENT = "^(None|Unknown)$"
_AGENT = f"^({'|'.join(_AGENTS)})$"
_END_TIDAL, _AGENT_NAMES = "aaet", ("agentaa", "aa")

Layout = dict[str, int]  # the position of each column in the rows below one header


def recognises(head: Head) -> bool:
    return _header(head) is not None


def date_order(stamp: str, settings: InputSettings) -> str | None:
    """With dashes VSCapture puts the day first. Older versions followed the computer's habit."""
    return "dmy" if re.match(r"\d\d-\d\d-\d{4}", stamp) else settings.date_order


class NumericsSource:
    def __init__(self, path: Path, settings: InputSettings, notes: list[str]):
        head, self.settings, self.notes = Head(path, settings.encoding), settings, notes
        self.skip = _header(head) or 0
        self.export = TextExport(head, self.skip, settings, notes)
        names: dict[str, None] = {}
        agents: set[str] = set()
        for rows, layout in self._sections():
            names |= dict.fromkeys(layout)
            if (at := _agent_position(layout)) is not None and _end_tidal(layout):
                agents.update(pc.unique(rows.column(at).cells).to_pylist())
        if not names:
            raise InputError("its header has no column Time. Use the file as it was recorded.")
        self.columns = [(name, "") for name in names if name not in ("Date", "Time")]
        self.signals = [
            StoredSignal(name, "%" if fold(name) == _END_TIDAL else None, False)
            for name, _ in self.columns
        ]
        # GE has one column for whichever agent is in use, and another that names the agent.
        self.agents = sorted(agents & set(_AGENTS))
        for agent in self.agents:
            self.columns.append((_end_tidal(names), agent))
            self.signals.append(StoredSignal(f"{agent} ET", "%", False, meaning=_AGENTS[agent]))

    def load(self, eeg: list[int], trends: list[int]) -> Contents:
        stamps = Stamps()
        parts: list[list[np.ndarray]] = [[] for _ in trends]
        for rows, layout in self._sections():
            time = rows.column(layout["Time"]).cells
            if "Date" in layout:
                time = pc.binary_join_element_wise(rows.column(0).cells, time, " ")
            stamps.add(time, rows.lines)
            for part, at in zip(parts, trends, strict=True):
                part.append(self._values(rows, layout, *self.columns[at]))
        self.export.finish(stamps.rows)
        if len(self.agents) > 1 and any(
            fold(self.signals[at].label) == _END_TIDAL for at in trends
        ):
            self.notes.append(
                f"its end-tidal column holds {' and '.join(self.agents)} in turn. Remove it from "
                "`trend_names` to read the agent of `drug.agent` alone."
            )
        time, origin = stamps.of_each_row(date_order(stamps.example, self.settings))
        return Contents([], [StoredSeries(time, joined(part)) for part in parts], origin)

    def _values(self, rows: Rows, layout: Layout, name: str, agent: str) -> np.ndarray:
        values = self.export.numbers(rows, layout.get(name, -1), name)
        if agent:
            at = _agent_position(layout) or -1
            is_own = rows.match(at, f"^{agent}$") | (rows.match(at, _NO_AGENT) & (values == 0))
            values[~is_own] = np.nan
        return values

    def _sections(self) -> Iterator[tuple[Rows, Layout]]:
        """The sound rows, in order, with the header that they stand under."""
        names: list[str] = []
        for rows in self.export.batches(self.skip):
            rows = rows[~rows.match(0, "^(VitalSignsCapture|Datex AS3 Monitor)")]
            # After a crash, the new header goes on from a row that was cut.
            is_header = rows.match(0, "(?i)(Date|Time)$") | (rows.widths > 2) & rows.match(
                rows.widths - 1, "^[A-Za-z].*[_ ][A-Za-z]"
            )
            first = 0
            for at in np.flatnonzero(is_header).tolist():
                if (header := rows.row(at)) != names:  # Some modes repeat it before every row.
                    yield from self._section(rows[first:at][~is_header[first:at]], names)
                    names, first = _mended(header), at
            yield from self._section(rows[first:][~is_header[first:]], names)

    def _section(self, rows: Rows, names: list[str]) -> Iterator[tuple[Rows, Layout]]:
        layout: Layout = {}
        for at, name in enumerate(names):
            layout[f"{name} (column {at + 1})" if name in layout else name] = at
        if "Time" not in layout:
            self.export.keep(rows, np.zeros(len(rows), bool))
            return
        extra = int(np.median(rows.widths)) - len(names) if len(rows) else 0
        agent, end_tidal = _agent_position(layout), _end_tidal(layout)
        is_sound = rows.match(layout["Time"], STAMP) & rows.match(0, r"^\d")
        if extra > 0 and agent is not None and end_tidal:
            # Version 1.005 writes values that it does not name. The agent's name shows the shift.
            is_sound &= rows.match(agent + extra, f"{_AGENT}|{_NO_AGENT}")
            times = {name: at for name, at in layout.items() if name in ("Date", "Time")}
            layout = times | {n: at + extra for n, at in layout.items() if at >= layout[end_tidal]}
            self.notes.append(
                f"its rows have {extra} more values than its header has names. The columns from "
                f"{end_tidal!r} on are realigned by the agent's name, and those before are left "
                "out."
            )
        else:
            extra = 0
        yield self.export.keep(rows, is_sound & (rows.widths == len(names) + extra)), layout


open_source = NumericsSource


def _header(head: Head) -> int | None:
    is_named = _FILE_NAME.search(head.path.name)
    return head.find(f"{_SURE_HEADER}|{_HEADER}" if is_named else _SURE_HEADER)


def _mended(header: list[str]) -> list[str]:
    """A header without what is left of the row before it."""
    for at, cell in enumerate(header):
        if match := re.search(r"(?i)(?<![a-z])(Date|Time)$", cell):
            return [
                n.title() if fold(n) in ("date", "time") else n
                for n in (match[1], *header[at + 1 :])
            ]
    return header


def _agent_position(layout: Layout) -> int | None:
    return next((at for name, at in layout.items() if fold(name) in _AGENT_NAMES), None)


def _end_tidal(names: Layout | dict[str, None]) -> str:
    return next((name for name in names if fold(name) == _END_TIDAL), "")
