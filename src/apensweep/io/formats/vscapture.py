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

import numpy as np
import pandas as pd

from apensweep.errors import InputError
from apensweep.io.formats.sampling import Packets, from_packets, rate_of
from apensweep.io.formats.source import Head, Stored, StoredSeries, StoredSignal
from apensweep.io.formats.text_export import ANY, STAMP, TextSource, changes, row
from apensweep.io.names import fold

_TITLES = "VitalSignsCapture|Datex AS3 Monitor"  # of version 1.005

# Numerics
_HEADER = r"(Date¦)?Time¦"
_SURE_HEADER = rf".*RelativeTime¦.*NOM_|{_HEADER}(.*AA[_ ]ET¦.*(Agent_|¦)AA\b|BSR¦SEF95¦BIS¦)"
_NUMERICS_FILE = re.compile(r"(?i)(MP|AS3|S5|BIS|DrgVent\w*)DataExport|AS3ExportData\.")
_AGENTS = {"SEV": "sevoflurane", "DES": "desflurane", "ISO": "isoflurane"}
_AGENTS |= {"ENF": "enflurane", "HAL": "halothane"}
_NO_AGENT = ("None", "Unknown")
_END_TIDAL, _AGENT_NAMES = "aaet", ("agentaa", "aa")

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
_DOTTED = r"^(\d\d?)\.(\d\d)\.(\d\d)\b"  # a time, as in Finland
_BIS_RATE, _GE_RATE = 128.0, 100.0
_GE_GAIN = 0.1  # µV per count. VSCapture applies it to the entropy module's wave only.
_TICKS_PER_SECOND = 8000  # of Philips


class _VSCaptureSource(TextSource):
    skip = 0

    def date_order(self, stamp: str) -> str | None:
        """With dashes it puts the day first. Older versions followed the computer's habit."""
        return "dmy" if re.match(r"\d\d-\d\d-\d{4}", stamp) else self.settings.date_order


class NumericsSource(_VSCaptureSource):
    @classmethod
    def find_start(cls, head: Head) -> int | None:
        is_named = _NUMERICS_FILE.search(head.path.name)
        return head.find(f"{_SURE_HEADER}|{_HEADER}" if is_named else _SURE_HEADER)

    def read_header(self) -> list[StoredSignal]:
        self.table = pd.concat(self._sections()).sort_index()
        self.report_left_out(len(self.table))
        names = [name for name in self.table if name not in ("Date", "Time")]
        # GE has one column for whichever agent is in use, and another that names the agent.
        self.gas, self.agent = _gas_and_agent(names)
        self.agents = sorted({*self.table[self.agent].dropna()} & {*_AGENTS}) if self.agent else []
        self.columns = [(name, "") for name in names] + [(self.gas, each) for each in self.agents]
        return [
            StoredSignal(f"{agent} ET", "%", False, meaning=_AGENTS[agent])
            if agent
            else StoredSignal(name, "%" if fold(name) == _END_TIDAL else None, False)
            for name, agent in self.columns
        ]

    def read(self, eeg: list[int], trends: list[int]) -> Iterator[Stored]:
        table = self.table
        stamps = table["Date"] + " " + table["Time"] if "Date" in table else table["Time"]
        time = self.seconds(stamps.rename("Time"))
        for name, agent in (self.columns[at] for at in trends):
            values = self.numbers(table[name])
            if agent:
                named = table[self.agent]
                values[~(named.isin([agent]) | named.isin(_NO_AGENT) & (values == 0))] = np.nan
            elif name == self.gas and len(self.agents) > 1:
                raise InputError(
                    f"its end-tidal column holds {' and '.join(self.agents)} in turn. Remove it "
                    "from `trend_names` to read the agent of `drug.agent` alone."
                )
            yield StoredSeries(time, values)

    def _sections(self) -> Iterator[pd.DataFrame]:
        """The whole rows below each header that there is."""
        lines = pd.concat(self.blocks())
        lines = lines[~self.match(lines, _TITLES)]
        # After a crash, the new header goes on from a row that was cut.
        headers = lines[self.match(lines, r".*?(?i:Date|Time) *¦ *[A-Za-z]")]
        headers = headers.str.replace(r"(?i)^.*?(Date|Time)\b", r"\1", regex=True)
        rows = lines.drop(headers.index)
        above = headers.reindex(rows.index, method="ffill")
        yield pd.DataFrame({"Time": rows.iloc[:0]})
        for header, own in rows.groupby(above):
            names = [n.title() if fold(n) in ("date", "time") else n for n in self.split(header)]
            yield self._section(own, names)

    def _section(self, lines: pd.Series, names: list[str]) -> pd.DataFrame:
        gas, agent = _gas_and_agent(names)
        layout = {
            at: f"{name} (column {at + 1})" if name in names[:at] else name
            for at, name in enumerate(names)
        }
        cells = [r"\d" + ANY, STAMP] if names[0] == "Date" else [STAMP]
        extra = int(np.median([len(self.split(line)) for line in lines[:100]])) - len(names)
        if extra > 0 and agent == "Agent_AA":
            raise InputError(
                f"its rows have {extra} more cells than its header, as when the computer wrote "
                "decimal commas. Record with a decimal point set in its regional settings, or "
                "join the split numbers and save them as a plain table."
            )
        if extra > 0 and agent:
            # Version 1.005 writes values that it does not name. The agent's name shows the shift.
            moved = {at + extra: name for at, name in layout.items() if at >= names.index(gas)}
            layout = dict(enumerate(names[: len(cells)])) | moved
            cells += [ANY] * (names.index(agent) + extra - len(cells))
            cells.append(f" *(?:{'|'.join([*_AGENTS, *_NO_AGENT])}) *")
            self.notes.tell(
                f"its rows have {extra} more values than its header has names. The columns from "
                f"{gas!r} on are realigned by the agent's name, and those before are left out."
            )
        self.whole_row = row("¦".join(cells), max(layout) + 1)
        return pd.concat(self.cut(self.keep(lines), list(layout.items())), axis=1)


def _gas_and_agent(names: list[str]) -> tuple[str, str]:
    """The names of GE's two columns, or empty ones unless both are there."""
    gas = next((name for name in names if fold(name) == _END_TIDAL), "")
    agent = next((name for name in names if fold(name) in _AGENT_NAMES), "")
    return (gas, agent) if gas and agent else ("", "")


class ValuesSource(_VSCaptureSource):
    first_line = _VALUE_ROW

    def read_header(self) -> list[StoredSignal]:
        self.name_at = at = 3 if ":" in self.cells()[2] else 2
        self.whole_row = row("¦".join([STAMP, *[ANY] * (at - 1), r" *\w+ *"]), at + 2)
        names = (next(self.cut(self.keep(lines), [(at, "name")])) for lines in self.blocks())
        labels = dict.fromkeys(name for some in names for name in some.unique())
        return [StoredSignal(label, None, False) for label in labels]

    def read(self, eeg: list[int], trends: list[int]) -> Iterator[Stored]:
        labels = [self.signals[at].label for at in trends]
        columns = [(0, "Time"), (self.name_at, "name"), (self.name_at + 1, "value")]
        stamps, chosen, count = [], [], 0
        for lines in map(self.keep, self.blocks()):
            time, name, value = self.cut(lines, columns)
            stamps.append(changes(time))
            chosen.append(pd.concat([name, value], axis=1)[name.isin(labels)])
            count += len(lines)
        self.report_left_out(count)
        changed, table = pd.concat(stamps), pd.concat(chosen)
        table["time"] = self.seconds(changed)[changed.index.searchsorted(table.index, "right") - 1]
        for own in (table[table["name"] == label] for label in labels):
            yield StoredSeries(own["time"].to_numpy(), self.numbers(own["value"]))


class WaveSource(_VSCaptureSource):
    first_line, other_lines = f"{_WAVE_ROW}|{_GE_ROW}", f"{_TITLES}|Time *¦"

    @classmethod
    def recognises(cls, head: Head) -> bool:
        if _WAVE_FILE.search(head.path.name):
            return super().recognises(head)
        # Under another name: no header, a separator at each row's end, and rows that share a stamp.
        # Without a date, that could be anyone's table, but for the byte order mark.
        if head.find(_WAVE_ROW) is None and not head.start.startswith(codecs.BOM_UTF8):
            return False
        rows = head.lines[:8]
        is_closed = cls.find_start(head) == 0 and all(re.search(r"[,;\t]$", row) for row in rows)
        stamps = {re.split(r"[,;\t]", row)[0][:19] for row in rows}
        return is_closed and len(stamps) <= 2 < len(rows)

    def read_header(self) -> list[StoredSignal]:
        first = [cells for cells in map(self.cells, range(200)) if len(cells) > 1]
        if len(first) < 2:
            raise InputError("it ends after its first row. Copy or export it again.")
        named = _WAVE_FILE.search(self.path.name)
        is_ge = re.search("(?i)DRI_|AS3", named[0]) if named else self.head.find(_WAVE_ROW) is None
        if is_ge or np.median(list(map(len, first))) == 2:
            self.monitor, self.width = "GE", 2
        else:
            self.width = 4 if np.mean([":" in "".join(cells[2:3]) for cells in first]) > 0.5 else 3
            # Philips repeats its ticks throughout a packet, where the BIS counter goes on.
            self.monitor = "Philips" if 2 * len({c[1] for c in first}) < len(first) else "BIS"
        self.whole_row = row(STAMP, self.width)
        if {"2", "3", "4"} & {name.lstrip("#") for name in self.settings.channels}:
            # `channels` counts columns, as it does in any table without a header.
            numbers = [str(at + 1) for at in range(self.width)]
            is_eeg = {n: n == numbers[-1] for n in numbers if n != self.settings.time_column}
        else:
            wave = next(filter(None, named.groups())) if named else "EEG"
            is_eeg = {wave: re.search("(?i)EEG|ENT_?100", wave) is not None}
        return [StoredSignal(name, None, is_eeg[name], can_be_trend=False) for name in is_eeg]

    def read(self, eeg: list[int], trends: list[int]) -> Iterator[Stored]:
        ticks = [(1, "ticks")] if self.monitor == "Philips" else []
        rows = self.read_rows([(self.width - 1, "value"), *ticks], self._rows(), stamp=0)
        samples, packets = rows.values[0], self.packets(rows)
        if ticks:
            packets, rate, slack = _by_ticks(packets, rows.values[1])
        else:
            rate = _GE_RATE if self.monitor == "GE" else _BIS_RATE
            slack = 0.4 if (np.diff(packets.stamps) % 1 == 0).all() else 0.2  # whole seconds or not
        self.notes.tell(f"it is read as the EEG of a {self.monitor} monitor, at {rate:g} Hz.")
        self._scale_counts(samples)
        yield from_packets(self.signals[eeg[0]].label, samples, packets, rate, slack, self.notes)

    def _rows(self) -> Iterator[pd.Series]:
        # A decimal comma makes two cells of the value. A BIS's always has a point.
        split = rf"^((?:[^,]*,){{{self.width - 1}}}[-−]?\d+),(\d+[, ]*)$"
        for block in self.blocks():
            lines = block
            if not self.match(lines, self.whole_row).all():
                lines = lines.str.replace(_DOTTED, r"\1:\2:\3", regex=True)
                if self.separator == "," and self.monitor != "BIS":
                    lines = lines.str.replace(split, r"\1.\2", regex=True)
                lines = self.keep(lines)
            yield lines

    def _scale_counts(self, samples: np.ndarray) -> None:
        if self.settings.scale is not None or self.settings.unit is not None:
            return
        some = samples[:: 1 + len(samples) // 100_000]
        is_whole = np.array_equal(some, np.rint(some), equal_nan=True)
        if self.monitor == "GE" and is_whole:
            samples *= _GE_GAIN
            self.notes.warn(
                f"it holds counts, and {_GE_GAIN} µV per count is assumed, as for a GE monitor. "
                "Set `scale` to confirm or correct that."
            )
        elif is_whole:
            example = ": 0.05 for a BIS monitor" if self.monitor == "BIS" else ""
            raise InputError(
                "it holds whole numbers, as when VSCapture saves raw counts. Set `scale` to the µV "
                f"that one count means{example}."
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
