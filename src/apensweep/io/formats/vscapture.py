"""What VSCapture writes for a BIS, Philips, GE or Dräger monitor.

- Numerics have a header, and a row for each time. A restart writes the header again, perhaps with
  other columns. A value that did not arrive leaves no empty cell, so the later cells of a short
  row have moved, and nothing shows how far.
- Values are a Philips monitor's numbers in the long mode: no header, and one named value a row.
- A wave has no header, and one sample a row. That of GE has a time and no date. Times and decimal
  marks can follow the computer's habit, so a decimal comma may stand between commas.
"""

import codecs
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow.compute as pc

from apensweep.errors import InputError
from apensweep.io.formats.sampling import Packets, from_packets, note_unused_rate, rate_of
from apensweep.io.formats.source import Contents, Head, StoredSeries, StoredSignal
from apensweep.io.formats.text_export import STAMP, Rows, Stamps, TextExport, joined
from apensweep.io.limits import check_size
from apensweep.io.names import fold
from apensweep.io.settings import InputSettings
from apensweep.io.tables.cells import NumberReader

_TITLES = "^(VitalSignsCapture|Datex AS3 Monitor)"  # of version 1.005

# Numerics
_HEADER = r"(Date¦)?Time¦"
_SURE_HEADER = rf".*RelativeTime¦.*NOM_|{_HEADER}(.*AA[_ ]ET¦.*(Agent_|¦)AA\b|BSR¦SEF95¦BIS¦)"
_NUMERICS_FILE = re.compile(r"(?i)(MP|AS3|S5|BIS|DrgVent\w*)DataExport|AS3ExportData\.")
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

# Values: a row has the time, ticks, perhaps the computer's time, a name and a value.
_TIME = r"\d[-/. \d]+:\d\d:\d\d([.,]\d+)?( [AP]M)?"
_VALUE_ROW = rf"{_TIME}¦\d+¦({_TIME}¦)?NOM_\w+¦[-\d]"

# Waves
_DATE_TIME = r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}[ T]\d\d?:\d\d:\d\d([.,]\d{1,7})?( [AP]M)?"
_NUMBER = r"([-−]?\d+([.,]\d+)?|-|NaN)"
_WAVE_ROW = rf"{_DATE_TIME}¦({_NUMBER}¦({_DATE_TIME}¦)?)?{_NUMBER}"
_GE_ROW = rf"[^\d,;]{{0,3}}\d\d?[:.]\d\d[:.]\d\d[^\d,;]{{0,6}}¦{_NUMBER}(¦|$)"
_WAVE_FILE = re.compile(
    r"(?i)((?:NOM|DRI)_\w+|[a-z]+\d?)WaveExport|AS3ExportData([a-z]+\d?)|-wave-(DRI_\w+)"
)
_DOTTED = r"^(\d\d?)\.(\d\d)\.(\d\d)$"  # a time, as in Finland
_BIS_RATE, _GE_RATE = 128.0, 100.0
_GE_GAIN = 0.1  # µV per count. VSCapture applies it to the entropy module's wave only.
_TICKS_PER_SECOND = 8000  # of Philips


def is_numerics(head: Head) -> bool:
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
            rows = rows[~rows.match(0, _TITLES)]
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
        if extra > 0 and "Agent_AA" in layout:
            raise InputError(
                f"its rows have {extra} more cells than its header, as when the computer wrote "
                "decimal commas. Record with a decimal point set in its regional settings, or "
                "join the split numbers and save them as a plain table."
            )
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


def _header(head: Head) -> int | None:
    is_named = _NUMERICS_FILE.search(head.path.name)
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


def is_values(head: Head) -> bool:
    return head.find(_VALUE_ROW) is not None


class ValuesSource:
    def __init__(self, path: Path, settings: InputSettings, notes: list[str]):
        head, self.settings = Head(path, settings.encoding), settings
        self.skip = head.find(_VALUE_ROW) or 0
        self.export = TextExport(head, self.skip, settings, notes)
        self.name_at = 3 if ":" in self.export.cells(self.skip)[2] else 2
        names: dict[str, None] = {}
        for rows in self._batches():
            names |= dict.fromkeys(pc.unique(rows.column(self.name_at).cells).to_pylist())
        self.signals = [StoredSignal(name, None, False) for name in names]

    def load(self, eeg: list[int], trends: list[int]) -> Contents:
        stamps, labels = Stamps(), [self.signals[at].label for at in trends]
        places: list[list[np.ndarray]] = [[] for _ in trends]
        parts: list[list[np.ndarray]] = [[] for _ in trends]
        for rows in self._batches():
            for label, own_rows, part in zip(labels, places, parts, strict=True):
                is_own = rows.match(self.name_at, f"^{label}$")
                own_rows.append(stamps.rows + np.flatnonzero(is_own))
                part.append(self.export.numbers(rows[is_own], self.name_at + 1, label))
            stamps.add(rows.column(0).cells, rows.lines)
        self.export.finish(stamps.rows)
        time, origin = stamps.of_each_row(date_order(stamps.example, self.settings))
        pairs = zip(places, parts, strict=True)
        return Contents(
            [], [StoredSeries(time[joined(at)], joined(part)) for at, part in pairs], origin
        )

    def _batches(self) -> Iterator[Rows]:
        for rows in self.export.batches(self.skip):
            is_sound = rows.match(0, STAMP) & rows.match(self.name_at, r"^\w+$")
            yield self.export.keep(rows, is_sound & (rows.widths == self.name_at + 2))


def _first_sample(head: Head) -> int | None:
    return head.find(f"{_WAVE_ROW}|{_GE_ROW}")


def is_wave(head: Head) -> bool:
    first = _first_sample(head)
    if first is None:
        return False
    if _WAVE_FILE.search(head.path.name):
        return True
    # Under another name: no header, a delimiter at each row's end, and packets that share a stamp.
    # Without a date, that could be anyone's table, but for the byte order mark.
    if head.find(_WAVE_ROW) is None and not head.start.startswith(codecs.BOM_UTF8):
        return False
    rows = head.lines[:8]
    is_closed = first == 0 and all(re.search(r"[,;\t]$", row) for row in rows)
    return is_closed and len({re.split(r"[,;\t]", row)[0][:19] for row in rows}) <= 2 < len(rows)


class WaveSource:
    def __init__(self, path: Path, settings: InputSettings, notes: list[str]):
        head, self.settings, self.notes = Head(path, settings.encoding), settings, notes
        self.export = TextExport(head, _first_sample(head) or 0, settings, notes)
        first = next(self._batches())[:1000]
        first = first[first.match(0, STAMP)]
        if len(first) < 2:
            raise InputError("it ends after its first row. Copy or export it again.")
        named = _WAVE_FILE.search(path.name)
        is_ge = re.search("DRI_|AS3", named[0].upper()) if named else head.find(_WAVE_ROW) is None
        if is_ge or np.median(first.widths) == 2:
            self.monitor, self.width = "GE", 2
        else:
            self.width = 4 if first.match(2, STAMP).mean() > 0.5 else 3
            first = first[first.widths >= self.width]
            # Philips repeats its ticks throughout a packet, where the BIS counter goes on.
            repeats = np.diff(self.export.numbers(first, 1, "2")) == 0
            self.monitor = "Philips" if 2 * repeats.sum() > len(repeats) else "BIS"
        self.wave = next(filter(None, named.groups())) if named else None
        self.signals = self._signals()

    def _signals(self) -> list[StoredSignal]:
        is_eeg = self.wave is None or re.search("(?i)EEG|ENT_?100", self.wave) is not None
        asked = {name.lstrip("#") for name in self.settings.channels}
        if not asked & {"2", "3", "4"}:
            return [StoredSignal(self.wave or "EEG", None, is_eeg)]
        # `channels` counts columns, as it does in any table without a header.
        numbers = [str(at + 1) for at in range(self.width)]
        columns = [number for number in numbers if number != self.settings.time_column]
        return [StoredSignal(number, None, number == numbers[-1]) for number in columns]

    def load(self, eeg: list[int], trends: list[int]) -> Contents:
        if trends:
            raise InputError("it holds one wave, and no trend. Correct `trend_names`.")
        export, stamps, ticks, parts = self.export, Stamps(), [], []
        for rows in self._batches():
            is_split = self._is_split(rows)
            rows = export.keep(rows, (rows.widths == self.width + is_split) & rows.match(0, STAMP))
            stamps.add(rows.column(0).cells, rows.lines)
            parts.append(self._values(rows))
            if self.monitor == "Philips":
                ticks.append(export.numbers(rows, 1, "ticks"))
        export.finish(stamps.rows)
        samples, order = joined(parts), date_order(stamps.example, self.settings)
        seconds, counts, lines, origin = stamps.read(order)
        packets = Packets(seconds, counts, lines)
        is_coarse = (np.diff(seconds) % 1 == 0).all()
        if self.monitor == "Philips":
            packets, rate, slack = _by_ticks(packets, joined(ticks))
        else:
            rate = _GE_RATE if self.monitor == "GE" else _BIS_RATE
            slack = 0.4 if is_coarse else 0.2
        check_size(len(samples), rate)
        note_unused_rate(rate, self.settings, self.notes)
        self._note_assumptions(samples)
        channel = from_packets(
            self.signals[eeg[0]].label, samples, packets, rate, slack, self.notes
        )
        return Contents([channel], [], origin)

    def _batches(self) -> Iterator[Rows]:
        for rows in self.export.batches(0):
            rows = rows[~rows.match(0, f"{_TITLES}|^Time$")]
            if rows[:1000].match(0, _DOTTED).any():
                rows = replace(
                    rows, cells=pc.replace_substring_regex(rows.cells, _DOTTED, r"\1:\2:\3")
                )
            yield rows

    def _is_split(self, rows: Rows) -> np.ndarray:
        """Where a decimal comma has made two cells of the value. A BIS's always has a point."""
        may_be = self.export.delimiter == "," and self.monitor != "BIS"
        is_long = may_be & (rows.widths == self.width + 1)
        if not is_long.any():
            return is_long
        return (
            is_long & rows.match(self.width - 1, r"^[-−]?\d+$") & rows.match(self.width, r"^\d+$")
        )

    def _values(self, rows: Rows) -> np.ndarray:
        if (rows.widths == self.width).all():
            return self.export.numbers(rows, self.width - 1, "value")
        whole, fraction = rows.column(self.width - 1, "value"), rows.column(self.width)
        cells = pc.binary_join_element_wise(whole.cells, fraction.cells, ".", null_handling="skip")
        column = replace(whole, cells=cells)
        return NumberReader([column], ",", ".").read(column)

    def _note_assumptions(self, samples: np.ndarray) -> None:
        if self.wave is None:
            self.notes.append(
                f"it is read as VSCapture's wave of a {self.monitor} monitor. Only its first name "
                "told which signal that is, so EEG is assumed."
            )
        if self.monitor == "BIS" and self.settings.time_column == "2":
            self.notes.append(
                "column 2 is a rounded counter that suggests 125 Hz, so the monitor's 128 Hz and "
                "the clock in column 1 are used instead."
            )
        if self.settings.scale is not None or self.settings.unit is not None:
            return
        some = samples[:: 1 + len(samples) // 100_000]
        is_whole = np.array_equal(some, np.rint(some), equal_nan=True)
        if self.monitor == "GE" and is_whole:
            samples *= _GE_GAIN
            self.notes.append(
                f"it holds counts, and {_GE_GAIN} µV per count is assumed, as for a GE monitor. "
                "Set `scale` to confirm or correct that."
            )
        elif is_whole:
            example = ": 0.05 for a BIS monitor" if self.monitor == "BIS" else ""
            raise InputError(
                "it holds whole numbers, as when VSCapture saves raw counts. Set `scale` to the µV "
                f"that one count means{example}."
            )
        else:
            self.notes.append(
                "it states no unit, so the EEG is taken as µV. Set `unit` to confirm."
            )


def _by_ticks(stamped: Packets, ticks: np.ndarray) -> tuple[Packets, float, float]:
    """The packets, their rate and their slack. Ticks are exact, until the monitor starts anew."""
    firsts = np.flatnonzero(np.diff(ticks, prepend=np.nan) != 0)
    within = np.searchsorted(np.cumsum(stamped.lengths), firsts, "right")
    seconds, lengths = ticks[firsts] / _TICKS_PER_SECOND, np.diff(firsts, append=len(ticks))
    if len(firsts) < 3 or not np.isfinite(seconds).all():
        raise InputError("it has too few packets with ticks to give a rate. Export it again.")
    rate = rate_of(float(np.median(np.diff(seconds) / lengths[:-1])))
    behind = stamped.stamps[within] - seconds
    runs = np.concatenate([[0], np.flatnonzero(np.abs(np.diff(behind)) > 2) + 1])
    seconds += np.repeat(behind[runs], np.diff(runs, append=len(seconds)))
    return Packets(seconds, lengths, stamped.lines[within]), rate, 0.01
