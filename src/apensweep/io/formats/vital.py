"""Vital Recorder files, through vitaldb. Second 0 is the start of the file, not of its EEG."""

import gzip
import io
import struct
import warnings
import zlib
from contextlib import redirect_stdout
from datetime import datetime, timedelta, timezone
from pathlib import Path
from typing import Any

import numpy as np

from apensweep.errors import InputError
from apensweep.io.clock import Moment
from apensweep.io.failures import damaged, import_extra, library_errors
from apensweep.io.formats.sampling import join_blocks
from apensweep.io.formats.source import Contents, StoredSeries, StoredSignal
from apensweep.io.limits import check_bytes, check_samples, check_size, check_span
from apensweep.io.recording import Channel, Stretch
from apensweep.io.settings import MIN_RATE, InputSettings

_PACKET_HEAD = struct.Struct("<BL")  # type and length
_LARGEST_UNPACKED = 1_000_000  # vitaldb takes a longer packet for the file's end
_START, _PACKED_FLAG = 10, 26  # places in the header

_TRACK, _RECORD = 0, 1  # types of packet
_WAVE, _NUMBER = 1, 2
_FLOAT_FORMATS = (1, 2)
# What a packed file holds where an integer wave has no sample, by storage format.
_NO_SAMPLE = {3: -128, 4: 255, 5: -32768, 6: 65535}
_JITTER = 0.05  # seconds; less than the shortest record that a monitor sends


def stated_start(path: Path) -> float | None:
    """The Unix time at which the file begins. Older headers do not have it."""
    with library_errors(path), gzip.open(path) as file:
        header = file.read(int.from_bytes(file.read(10)[8:], "little"))
    return (struct.unpack_from("<d", header, _START)[0] or None) if len(header) >= 26 else None


class _Waves:
    """Counts each wave's samples from the starts of the packets, since vitaldb loads them all."""

    def __init__(self) -> None:
        self.samples: dict[bytes, int] = {}  # by the track's id

    def count(self, kind: int, start: bytes) -> None:
        if kind == _TRACK and start[2:3] == bytes([_WAVE]):
            self.samples.setdefault(start[:2], 0)
        elif kind == _RECORD and (track := start[10:12]) in self.samples:
            at = 2 + int.from_bytes(start[:2], "little")
            self.samples[track] += int.from_bytes(start[at : at + 4], "little")
            check_samples(self.samples[track])


def is_whole(path: Path) -> bool:
    """False if the file is cut short. Raises InputError if it is damaged, or beyond a limit."""
    header, waves = b"", _Waves()
    try:
        with gzip.open(path) as file:
            start = file.read(10)
            if not start.startswith(b"VITA"):
                raise gzip.BadGzipFile
            header = file.read(int.from_bytes(start[8:], "little"))
            is_packed = header[_PACKED_FLAG : _PACKED_FLAG + 1] == b"\1"
            while head := file.read(_PACKET_HEAD.size):
                kind, length = _PACKET_HEAD.unpack(head)
                if length > _LARGEST_UNPACKED and not is_packed:
                    raise InputError(
                        "it has a record over 1 MB, at which the vitaldb package stops reading. "
                        "Save it packed, or in shorter records."
                    )
                end = file.tell() + length
                check_bytes(end)
                waves.count(kind, file.read(min(length, 64)))
                if file.seek(end) < end:
                    return False
    except (EOFError, struct.error):
        if not header:
            raise InputError("it ends within its header. Fetch it again.") from None
        return False
    except (gzip.BadGzipFile, zlib.error):
        raise InputError("it is damaged, or is not a .vital file. Fetch it again.") from None
    return True


class _Tracks(dict[str, Any]):
    """Keeps the records of a track that a file declares again, which vitaldb would discard."""

    def __setitem__(self, name: str, track: Any) -> None:
        if (old := self.get(name)) and old.recs:
            if any(getattr(old, key) != getattr(track, key) for key in ("srate", "gain", "offset")):
                raise ValueError(f"the track {name} changes its rate or scale")
            track.recs = old.recs
        super().__setitem__(name, track)


class VitalSource:
    def __init__(self, path: Path, settings: InputSettings, notes: list[str]):
        self.path, self.notes = path, notes
        self.library = import_extra("vitaldb")
        self.is_whole = is_whole(path)
        if not self.is_whole:
            notes.append("the file is cut short. Its whole records are used.")
        self.outline = self._open(None)
        # vitaldb's own start moves with the tracks that it is asked for.
        self.start = stated_start(path) or self.outline.dtstart
        self.signals = [
            StoredSignal(
                name, track.unit, track.type == _WAVE and track.srate >= MIN_RATE, _step(track)
            )
            for name, track in self.outline.trks.items()
            if track.type in (_WAVE, _NUMBER)
        ]

    def load(self, eeg: list[int], trends: list[int]) -> Contents:
        names = [self.signals[at].label for at in eeg + trends]
        tracks = self._open(names).trks
        channels = [self._channel(name, tracks[name]) for name in names[: len(eeg)]]
        series = [self._series(name, tracks[name]) for name in names[len(eeg) :]]
        try:
            start = datetime.fromtimestamp(
                self.start, timezone(timedelta(minutes=-self.outline.dgmt))
            )
        except (ValueError, OverflowError):
            raise InputError("its header gives an impossible start. Fetch it again.") from None
        return Contents(channels, series, Moment.of(start))

    def _open(self, names: list[str] | None) -> Any:
        # The constructor hides failures, and takes some arguments for addresses to download.
        file = self.library.VitalFile()
        file.dtstart, file.trks = 0, _Tracks()
        with (
            library_errors(self.path),
            warnings.catch_warnings(action="ignore"),
            redirect_stdout(io.StringIO()),
        ):
            was_read = file.load_vital(str(self.path.absolute()), names, header_only=names is None)
        if not was_read:
            raise InputError(damaged(self.path))
        return file

    def _times(self, track: Any) -> np.ndarray:
        return np.array([record["dt"] for record in track.recs], np.float64) - self.start

    def _series(self, name: str, track: Any) -> StoredSeries:
        if track.type == _NUMBER or not track.recs:
            return StoredSeries(
                self._times(track), _scaled(np.array([r["val"] for r in track.recs]), track)
            )
        stretches = self._stretches(name, track)
        times = [s.start + np.arange(len(s.samples)) / track.srate for s in stretches]
        return StoredSeries(np.concatenate(times), np.concatenate([s.samples for s in stretches]))

    def _channel(self, name: str, track: Any) -> Channel:
        if not track.recs:
            if self.is_whole:  # as from a lead that was off
                return Channel(name, track.srate, ())
            raise InputError(
                f"the track {name!r} holds no samples. The file is cut short: fetch it again."
            )
        check_size(sum(len(record["val"]) for record in track.recs), track.srate)
        return Channel(name, track.srate, self._stretches(name, track))

    def _stretches(self, name: str, track: Any) -> tuple[Stretch, ...]:
        """The wave as it was recorded. vitaldb's own to_numpy() would round times and values."""
        if track.fmt not in (*_FLOAT_FORMATS, *_NO_SAMPLE):
            raise InputError(
                f"{name!r} holds 32-bit integers, which vitaldb misreads. Export it as EDF."
            )
        times = self._times(track)
        if not (0 < track.srate < np.inf and np.isfinite(times).all()):
            raise InputError(f"{name!r} has no rate, or a record without a time. Fetch it again.")
        check_span(float(np.ptp(times)), repr(name))
        stored = np.concatenate([record["val"] for record in track.recs])
        samples = _scaled(stored, track)
        if self.outline.packed and track.fmt in _NO_SAMPLE:
            samples[stored == _NO_SAMPLE[track.fmt]] = np.nan
        lengths = np.array([len(record["val"]) for record in track.recs])
        sampling, _ = join_blocks(times, lengths, track.srate, _JITTER)
        runs = sorted(sampling.channel(name, samples).stretches, key=lambda run: run.start)
        stretches, end, dropped = [], runs[0].start, 0
        for run in runs:
            overlap = min(max(0, round((end - run.start) * track.srate)), len(run.samples))
            dropped += overlap
            if overlap < len(run.samples):
                stretches.append(Stretch(run.start + overlap / track.srate, run.samples[overlap:]))
                end = run.start + len(run.samples) / track.srate
        check_span(end - runs[0].start, repr(name))
        if dropped:
            self.notes.append(f"{dropped:,} samples of {name!r} overlap others and are left out.")
        return tuple(stretches)


def _step(track: Any) -> float:
    return 0.0 if track.fmt in _FLOAT_FORMATS else abs(track.gain)


def _scaled(stored: np.ndarray, track: Any) -> np.ndarray:
    values = stored.astype(np.float64)
    if _step(track):
        values = values * track.gain + track.offset
    values[values > 4e9] = np.nan  # the recorder's mark for no value
    return values
