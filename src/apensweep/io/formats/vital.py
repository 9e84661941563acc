"""Vital Recorder files. Second 0 is the start of the file, not of its EEG.

Within gzip, a header is followed by packets. Each declares a device or a track, or holds one
record of a track: a number, or a block of a wave.

The vitaldb package is not used here, since it takes a file that is cut short for a whole one.
"""

import gzip
import struct
import zlib
from collections.abc import Container, Iterator
from dataclasses import dataclass, field
from datetime import datetime, timedelta, timezone
from pathlib import Path

import numpy as np

from apensweep.errors import InputError
from apensweep.io.clock import Moment
from apensweep.io.formats.sampling import join_blocks
from apensweep.io.formats.source import Source, Stored, StoredSeries, StoredSignal, sampled
from apensweep.io.limits import check_bytes, check_span
from apensweep.io.recording import Channel, Stretch

_HEADER = struct.Struct("<h8xd8x?")  # minutes behind UTC, Unix time of the start, is packed
_PACKET = struct.Struct("<BL")  # type and length
_TRACK_END = struct.Struct("<12xfddxL")  # rate, gain, offset and device
_RECORD_START = struct.Struct("<HdH")  # length of these fields, Unix time and track
_TRACK, _RECORD, _DEVICE = 0, 1, 9  # types of packet
_WAVE, _NUMBER = 1, 2  # types of track
_FORMATS = dict(enumerate(map(np.dtype, ["<f4", "<f8", "i1", "u1", "<i2", "<u2", "<i4", "<u4"]), 1))
_JITTER = 0.05  # seconds; less than the shortest record that a monitor sends
_DAMAGED = "it is damaged, or is not a .vital file. Fetch it again."


@dataclass(frozen=True)
class _Track:
    name: str
    unit: str
    is_wave: bool
    stored_as: np.dtype
    rate: float
    gain: float  # 0 if the values are stored as they are
    offset: float


@dataclass
class _Records:
    """Those of one track, which a file may declare more than once."""

    track: _Track
    samples: int = 0
    times: list[float] = field(default_factory=list)
    blocks: list[bytes] = field(default_factory=list)


class _Pass:
    """One pass through a file, which counts every track's samples and keeps the wanted ones."""

    def __init__(self, path: Path, wanted: Container[str] = ()) -> None:
        self.tracks: dict[str, _Records] = {}
        self.earliest, self.is_whole = np.inf, True
        self._wanted = wanted
        self._devices: dict[int, str] = {}
        self._by_id: dict[int, _Records] = {}
        header = b""
        try:
            with gzip.open(path) as file:
                if not (start := file.read(10)).startswith(b"VITA"):
                    raise InputError(_DAMAGED)
                header = _exactly(file, int.from_bytes(start[8:], "little"))
                self._read_packets(file)
        except EOFError:
            self.is_whole = False
        except (gzip.BadGzipFile, zlib.error, struct.error):
            raise InputError(_DAMAGED) from None
        if not header:
            raise InputError("it ends within its header. Fetch it again.")
        # Older headers end early.
        self.behind_utc, stated, self.is_packed = _HEADER.unpack_from(header + bytes(_HEADER.size))
        self.start = stated or self.earliest

    def _read_packets(self, file: gzip.GzipFile) -> None:
        size = 0
        while head := file.read(_PACKET.size):
            kind, length = _PACKET.unpack(head + _exactly(file, _PACKET.size - len(head)))
            check_bytes(size := size + _PACKET.size + length)
            body = _exactly(file, length)
            if kind == _RECORD and length >= _RECORD_START.size:
                self._record(body)
            elif kind == _TRACK:
                self._declare(body)
            elif kind == _DEVICE:
                (kind_of_device, name), _ = _two_texts(body)
                self._devices[int.from_bytes(body[:4], "little")] = name or kind_of_device

    def _declare(self, body: bytes) -> None:
        number, kind, form = struct.unpack_from("<HBB", body)
        self._by_id.pop(number, None)
        if kind not in (_WAVE, _NUMBER) or form not in _FORMATS:
            return
        (name, unit), end = _two_texts(body)
        rate, gain, offset, device = _TRACK_END.unpack_from(end + bytes(_TRACK_END.size))
        if device and device in self._devices:
            name = f"{self._devices[device]}/{name}"
        scale = (0.0, 0.0) if _FORMATS[form].kind == "f" else (gain, offset)
        rate = rate if kind == _WAVE else 0.0
        track = _Track(name, unit, kind == _WAVE, _FORMATS[form], rate, *scale)
        records = self.tracks.setdefault(name, _Records(track))
        if records.samples and records.track != track and name in self._wanted:
            raise InputError(f"the track {name!r} changes its rate or scale. Export it as EDF.")
        records.track, self._by_id[number] = track, records

    def _record(self, body: bytes) -> None:
        length, time, number = _RECORD_START.unpack_from(body)
        if 0 < time < self.earliest:
            self.earliest = time
        if (records := self._by_id.get(number)) is None:
            return
        track, at, samples = records.track, 2 + length, 1
        if track.is_wave:
            at, samples = at + 4, int.from_bytes(body[at : at + 4], "little")
        if (end := at + samples * track.stored_as.itemsize) > len(body):
            return  # A broken record leaves a gap, as it does in the vitaldb package.
        if track.name in self._wanted and samples:
            records.blocks.append(body[at:end])
            records.times.append(time)
        records.samples += samples


def _exactly(file: gzip.GzipFile, size: int) -> bytes:
    if len(content := file.read(size) if size else b"") < size:
        raise EOFError
    return content


def _two_texts(body: bytes) -> tuple[list[str], bytes]:
    """Those after the first four bytes, each of which begins with its length; and what follows."""
    texts, rest = [], body[4:]
    for _ in range(2):
        end = 4 + int.from_bytes(rest[:4], "little")
        texts.append(rest[4:end].decode("utf-8", "replace"))
        rest = rest[end:]
    return texts, rest


def is_whole(path: Path) -> bool:
    """False if the file is cut short. Raises InputError if it is damaged, or beyond a limit."""
    return _Pass(path).is_whole


class VitalSource(Source):
    def read_header(self) -> list[StoredSignal]:
        self.outline = _Pass(self.path)
        if not self.outline.is_whole:
            self.notes.warn("it is cut short, and its whole records are used. Fetch it again.")
        return [
            sampled(name, each.track.unit, each.track.rate, each.samples, each.track.gain)
            for name, each in self.outline.tracks.items()
        ]

    def read(self, eeg: list[int], trends: list[int]) -> Stored:
        try:
            zone = timezone(timedelta(minutes=-self.outline.behind_utc))
            self.origin = Moment.of(datetime.fromtimestamp(self.outline.start, zone))
        except (ValueError, OverflowError, OSError):
            raise InputError("its header gives an impossible start. Fetch it again.") from None
        names = [self.signals[at].label for at in eeg + trends]
        for records in map(_Pass(self.path, names).tracks.__getitem__, names):
            times, values = np.array(records.times) - self.outline.start, self._values(records)
            is_wave = records.track.is_wave
            yield self._wave(records, times, values) if is_wave else StoredSeries(times, values)

    def _values(self, records: _Records) -> np.ndarray:
        track = records.track
        stored = np.frombuffer(b"".join(records.blocks), track.stored_as)
        values = stored.astype(np.float64)
        if track.gain:
            values = values * track.gain + track.offset
        values[values > 4e9] = np.nan  # the recorder's mark for no value
        if self.outline.is_packed and track.is_wave and stored.dtype.kind != "f":
            ends = np.iinfo(stored.dtype)  # One of them fills the gaps.
            values[stored == (ends.min or ends.max)] = np.nan
        return values

    def _wave(self, records: _Records, times: np.ndarray, values: np.ndarray) -> Channel:
        name, rate = records.track.name, records.track.rate
        if not records.blocks:  # as from a lead that was off
            return Channel(name, rate, ())
        if not (0 < rate < np.inf and np.isfinite(times).all()):
            raise InputError(f"{name!r} has no rate, or a record without a time. Fetch it again.")
        lengths = np.array(list(map(len, records.blocks))) // records.track.stored_as.itemsize
        check_span(float(np.max(times + lengths / rate) - times.min()), repr(name))
        sampling = join_blocks(times, lengths, rate, _JITTER, in_order=False)
        runs = sampling.channel(name, values).stretches
        stretches = tuple(_without_overlaps(sorted(runs, key=lambda run: run.start), rate))
        if dropped := records.samples - sum(len(stretch.samples) for stretch in stretches):
            text = f"{dropped:,} samples of {name!r} overlap others and are left out."
            self.notes.tell(text, kind="overlap")
        return Channel(name, rate, stretches)


def _without_overlaps(runs: list[Stretch], rate: float) -> Iterator[Stretch]:
    end = runs[0].start
    for run in runs:
        if (overlap := max(0, round((end - run.start) * rate))) < len(run.samples):
            yield Stretch(run.start + overlap / rate, run.samples[overlap:])
            end = run.start + len(run.samples) / rate
