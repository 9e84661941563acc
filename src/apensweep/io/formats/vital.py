"""Vital Recorder files. Second 0 is the start of the file, not of its EEG.

Within gzip, a header is followed by packets. Each declares a device or a track, or holds one
record of a track: a number, or a block of a wave.

The vitaldb package is not used here. It takes a file that is cut short for a whole one, and drops
the earlier records of a track that is declared again.
"""

import gzip
import struct
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta, timezone
from pathlib import Path
from typing import NamedTuple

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
_FIRST_BYTES = 4096  # of a packet, which hold all but a wave's samples
_JITTER = 0.05  # seconds; less than the shortest record that a monitor sends
_DAMAGED = "it is damaged, or is not a .vital file. Fetch it again."


class _Track(NamedTuple):
    name: str
    unit: str
    is_wave: bool
    stored_as: np.dtype
    rate: float
    gain: float  # 0 if the values are stored as they are
    offset: float


class _Pass:
    """One pass through a file, which counts every track's samples and keeps the wanted ones."""

    def __init__(self, path: Path, wanted: Iterable[_Track] = ()) -> None:
        self.tracks: dict[str, _Track] = {}  # by name, as each was last declared
        self.samples = defaultdict[str, int](int)
        self.records = {track: list[tuple[float, bytes]]() for track in wanted}  # time and samples
        self.earliest, self.is_whole = np.inf, True
        self._devices: dict[int, str] = {}
        self._by_id: dict[int, _Track] = {}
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
        end = file.tell()
        while head := file.read(_PACKET.size):
            if len(head) < _PACKET.size:
                raise EOFError
            kind, length = _PACKET.unpack(head)
            check_bytes(end := end + _PACKET.size + length)
            body = _exactly(file, min(length, _FIRST_BYTES))
            if len(body) < length:  # A packed file has a whole wave in one packet.
                if self._by_id.get(_RECORD_START.unpack_from(body)[2]) in self.records:
                    body += _exactly(file, length - len(body))
                elif file.seek(end) < end:
                    raise EOFError
            if kind == _RECORD and length >= _RECORD_START.size:
                self._record(body, length)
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
        is_wave, stored_as = kind == _WAVE, _FORMATS[form]
        scale = (0.0, 0.0) if stored_as.kind == "f" else (gain, offset)
        track = _Track(name, unit, is_wave, stored_as, rate if is_wave else 0.0, *scale)
        self.tracks[name] = self._by_id[number] = track

    def _record(self, body: bytes, size: int) -> None:
        length, time, number = _RECORD_START.unpack_from(body)
        if 0 < time < self.earliest:
            self.earliest = time
        if (track := self._by_id.get(number)) is None:
            return
        at, samples = 2 + length, 1
        if track.is_wave:
            at, samples = at + 4, int.from_bytes(body[at : at + 4], "little")
        # A broken record leaves a gap, as it does in the vitaldb package.
        if at < (end := at + samples * track.stored_as.itemsize) <= size:
            self.samples[track.name] += samples
            if self.records and track in self.records:
                self.records[track].append((time, body[at:end]))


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
            sampled(name, track.unit, track.rate, self.outline.samples[name], track.gain)
            for name, track in self.outline.tracks.items()
        ]

    def read(self, eeg: list[int], trends: list[int]) -> Iterator[Stored]:
        try:
            zone = timezone(timedelta(minutes=-self.outline.behind_utc))
            self.origin = Moment.of(datetime.fromtimestamp(self.outline.start, zone))
        except (ValueError, OverflowError, OSError):
            raise InputError("its header gives an impossible start. Fetch it again.") from None
        tracks = [self.outline.tracks[self.signals[at].label] for at in eeg + trends]
        records = _Pass(self.path, tracks).records
        for track in tracks:
            times = np.array([time for time, _ in records[track]]) - self.outline.start
            blocks = [block for _, block in records[track]]
            values = self._values(track, b"".join(blocks))
            if len(values) != self.outline.samples[track.name]:  # Some were declared otherwise.
                raise InputError(f"{track.name!r} changes its rate or scale. Export it as EDF.")
            if track.is_wave:
                lengths = np.array(list(map(len, blocks))) // track.stored_as.itemsize
                yield self._wave(track, times, lengths, values)
            else:
                yield StoredSeries(times, values)

    def _values(self, track: _Track, content: bytes) -> np.ndarray:
        stored = np.frombuffer(content, track.stored_as)
        values = stored.astype(np.float64)
        if track.gain:
            values = values * track.gain + track.offset
        values[values > 4e9] = np.nan  # the recorder's mark for no value
        if self.outline.is_packed and track.is_wave and stored.dtype.kind != "f":
            ends = np.iinfo(stored.dtype)  # One of them fills the gaps.
            values[stored == (ends.min or ends.max)] = np.nan
        return values

    def _wave(
        self, track: _Track, times: np.ndarray, lengths: np.ndarray, values: np.ndarray
    ) -> Channel:
        name, rate = track.name, track.rate
        if not len(values):  # as from a lead that was off
            return Channel(name, rate, ())
        if not (0 < rate < np.inf and np.isfinite(times).all()):
            raise InputError(f"{name!r} has no rate, or a record without a time. Fetch it again.")
        check_span(float(np.max(times + lengths / rate) - times.min()), repr(name))
        sampling = join_blocks(times, lengths, rate, _JITTER, in_order=False)
        runs = sampling.channel(name, values).stretches
        stretches = tuple(_without_overlaps(sorted(runs, key=lambda run: run.start), rate))
        if dropped := len(values) - sum(len(stretch.samples) for stretch in stretches):
            text = f"{dropped:,} samples of {name!r} overlap others and are left out."
            self.notes.tell(text, kind="overlap")
        return Channel(name, rate, stretches)


def _without_overlaps(runs: list[Stretch], rate: float) -> Iterator[Stretch]:
    end = runs[0].start
    for run in runs:
        if (overlap := max(0, round((end - run.start) * rate))) < len(run.samples):
            yield Stretch(run.start + overlap / rate, run.samples[overlap:])
            end = run.start + len(run.samples) / rate
