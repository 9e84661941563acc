"""BrainVision, EEGLAB and FIF, through MNE, with the places where they were paused or cut."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from apensweep.errors import InputError
from apensweep.io.clock import Moment
from apensweep.io.encoding import decode
from apensweep.io.failures import import_extra, library_errors
from apensweep.io.file_sets import brainvision_files, brainvision_text, require
from apensweep.io.formats.sampling import Sampling
from apensweep.io.formats.source import Source, Stored, StoredSignal
from apensweep.io.marks import marks_as_bad
from apensweep.io.recording import Span
from apensweep.notes import Notes

Breaks = dict[int, float | None]  # the first sample after a break, and the seconds lost if known

_BREAKS = ("BAD_ACQ_SKIP", "BAD boundary")  # MNE's own marks, which are read as gaps
_NEW_SEGMENT = re.compile(r"^Mk\d+=New Segment,[^,]*,(\d+),[^,]*,[^,\n]*,?(\d{20})?", re.MULTILINE)
_CHANNEL_UNIT = re.compile(r"^\s*Ch(\d+)\s*=(?:[^,\n]*,){3}([^,\n]*)", re.MULTILINE | re.IGNORECASE)
_SHIFT_JIS_MICRO = "\x83Ê"  # as it reads in Latin-1
_MAY_BE_EEG = ("eeg", "ecog", "seeg", "dbs", "misc")  # of MNE's types of channel
_CUT_SHORT = "it is cut short, and its whole records are used. Copy it again."
_BLOCK_VALUES = 1 << 20  # MNE unpacks all channels of the time that it is asked for


def _boundaries(events: Any, rate: float) -> Breaks:
    breaks: Breaks = {}
    for onset, length, name in zip(events.onset, events.duration, events.description, strict=True):
        if name == "boundary":  # EEGLAB puts it half a sample before the next one
            at = max(0, int(np.ceil(onset * rate - 0.25)))
            breaks[at] = (breaks.get(at) or 0.0) + length if length > 0 else breaks.get(at)
    return breaks


def _segments(header: Path, rate: float, notes: Notes) -> Breaks:
    markers = [path for path in brainvision_files(header) if path.suffix.lower() == ".vmrk"]
    if not (markers and markers[0].is_file()):
        notes.warn("it has no marker file, so any pause goes unseen. Put the .vmrk beside it.")
        return {}
    breaks: Breaks = {}
    before: tuple[int, datetime | None] = (0, None)
    for position, stamp in _NEW_SEGMENT.findall(decode(markers[0].read_bytes(), "latin_1")):
        at = int(position) - 1
        try:
            began = datetime.strptime(stamp, "%Y%m%d%H%M%S%f") if stamp.strip("0") else None
        except ValueError:
            raise InputError(f"{stamp} in its marker file is no date. Correct it.") from None
        breaks[at] = None
        if began and before[1]:
            pause = (began - before[1]).total_seconds() - (at - before[0]) / rate
            if pause < -1:
                raise InputError(
                    f"the segment at sample {position} begins {-pause:.0f} s before the last one "
                    "ends. Correct its date in the marker file."
                )
            breaks[at] = max(pause, 0.0)
        before = at, began
    return breaks


def _stated_units(header: Path) -> dict[int, str]:
    """By a BrainVision channel's position. MNE keeps only SI units, and so loses vol% and ng/ml."""
    section = brainvision_text(header).partition("[Channel Infos]")[2].partition("\n[")[0]
    return {
        int(number) - 1: unit.strip().replace(_SHIFT_JIS_MICRO, "µ")
        for number, unit in _CHANNEL_UNIT.findall(section)
    }


class MneSource(Source):
    def read_header(self) -> list[StoredSignal]:
        self.mne, self.suffix = import_extra("mne"), self.path.suffix.lower()
        units = {}
        if self.suffix == ".vhdr":
            require(file for file in brainvision_files(self.path) if file.suffix.lower() != ".vmrk")
            units = _stated_units(self.path)
        with library_errors(self.path), self._quiet() as caught:
            self.raw = raw = self.mne.io.read_raw(self.path, preload=False)
            if any("Invalid tag" in str(warning.message) for warning in caught):
                self.notes.warn(_CUT_SHORT)
                raw.crop(tmax=raw.times[-1] - raw.buffer_size_sec)
        self.rate = raw.info["sfreq"]
        if not (raw.n_times and self.rate > 0):
            raise InputError("it holds no samples, or gives them no rate. Copy or export it again.")
        if (began := raw.info["meas_date"]) is not None:
            # BrainVision has local time, which MNE labels as UTC.
            began = began if self.suffix == ".fif" else began.replace(tzinfo=None)
            self.origin = Moment.of(began + timedelta(seconds=raw.first_time))
        return [self._signal(at, units.get(at)) for at in range(len(raw.ch_names))]

    def _signal(self, at: int, stated_unit: str | None) -> StoredSignal:
        raw, unit, step = self.raw, None, 0.0
        channel, kind = raw.info["chs"][at], self.mne.channel_type(raw.info, at)
        if self.suffix == ".vhdr":
            unit = stated_unit or "µV"  # the format's default
            step = channel["cal"] if raw.orig_format in ("short", "int") else 0.0
        elif self.suffix == ".fif":
            unit = "V" if channel["unit"] == self.mne.io.constants.FIFF.FIFF_UNIT_V else ""
        label, meaning = channel["ch_name"], None if kind in _MAY_BE_EEG else kind
        is_bad = label in raw.info["bads"]
        return StoredSignal(
            label, unit, True, step, meaning, is_bad, rate=self.rate, samples=raw.n_times
        )

    def read(self, eeg: list[int], trends: list[int]) -> Iterator[Stored]:
        with self._quiet():
            sampling, values = self._sampling(), self._values(eeg + trends)
        if self.suffix == ".vhdr":
            self._check_length()
        self.bad = list(self._bad_periods({self.raw.ch_names[at] for at in eeg}, sampling))
        return map(sampling.channel, (self.raw.ch_names[at] for at in eeg + trends), values)

    def _sampling(self) -> Sampling:
        raw, rate = self.raw, self.rate
        if self.suffix == ".vhdr":
            breaks = _segments(self.path, rate, self.notes)
        elif self.suffix == ".set":
            # Read apart from the signal, as MNE would shorten those that pass its end.
            with library_errors(self.path):
                events = self.mne.read_annotations(self.path)
            breaks = _boundaries(events, rate)
        else:
            joins = raw.annotations.onset[raw.annotations.description == "EDGE boundary"]
            breaks = {round((onset - raw.first_time) * rate): None for onset in joins}
        # Data cut from the very start still move the rest, as the EEG began before them.
        firsts = np.array([0, *(at for at in sorted(breaks) if 0 < at < raw.n_times)])
        lost = np.cumsum([breaks.get(at) or 0.0 for at in firsts])
        starts = firsts / rate + lost
        unknown = (
            start for at, start in zip(firsts, starts, strict=True) if at and breaks[at] is None
        )
        self.paused_at = next(unknown, None)
        return Sampling(rate, firsts, starts)

    def _bad_periods(self, used: set[str], sampling: Sampling) -> Iterator[Span]:
        """The annotations of bad periods, unless they name only channels that are unused."""
        for mark in self.raw.annotations:
            name, channels = mark["description"], mark.get("ch_names") or used
            if marks_as_bad(name) and name not in _BREAKS and used & set(channels):
                # MNE counts time by samples, and so leaves out the pauses.
                seconds = mark["onset"] - self.raw.first_time + np.array([0, mark["duration"]])
                first, end = np.rint(seconds * self.rate).astype(int)
                begin, last = sampling.times_at(np.array([first, max(first, end - 1)]))
                yield float(begin), float(last) + 1 / self.rate

    @contextmanager
    def _quiet(self) -> Iterator[list[warnings.WarningMessage]]:
        """Collect MNE's warnings, which are mostly about file names, montages and filters."""
        with warnings.catch_warnings(record=True) as caught, self.mne.use_log_level("warning"):
            warnings.simplefilter("always")
            with self.mne.utils.catch_logging():
                yield caught

    def _values(self, positions: list[int]) -> list[np.ndarray]:
        """The numbers as the file has them, without MNE's conversion to volts."""
        raw = self.raw
        values = [np.empty(raw.n_times) for _ in positions]
        # A .set that holds its own samples is unpacked whole at each request.
        is_one_piece = Path(raw.filenames[0]).suffix.lower() == ".set"
        size = raw.n_times if is_one_piece else _BLOCK_VALUES // len(raw.ch_names)
        for start in range(0, raw.n_times, size):
            with library_errors(self.path):
                block = raw.get_data(positions, start, min(start + size, raw.n_times))
            for value, row in zip(values, block, strict=True):
                value[start : start + size] = row
        skips = raw.annotations[raw.annotations.description == "BAD_ACQ_SKIP"]
        for at, value in zip(positions, values, strict=True):
            value /= {".set": 1e-6, ".vhdr": raw.info["chs"][at]["range"]}.get(self.suffix, 1.0)
            for onset, duration in zip(skips.onset - raw.first_time, skips.duration, strict=True):
                first, last = raw.time_as_index([onset, onset + duration], use_rounding=True)
                value[first:last] = np.nan  # MNE fills them with zeros
        return values

    def _check_length(self) -> None:
        """MNE takes a BrainVision recording's length from the size of its data file."""
        raw, header = self.raw, brainvision_text(self.path)
        stated = re.search(r"^DataPoints=(\d+)", header, re.MULTILINE)
        size = Path(raw.filenames[0]).stat().st_size
        is_ragged = "DataFormat=BINARY" in header and size % (raw.n_times * len(raw.ch_names))
        if is_ragged or (stated and int(stated[1]) > raw.n_times):
            if "DataOrientation=VECTORIZED" in header:  # Channels would run into each other.
                raise InputError("its data file is cut short. Copy it again.")
            self.notes.warn(_CUT_SHORT)
