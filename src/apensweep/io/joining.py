"""One case from many files, each placed by its own start. They may differ in rate and overlap."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise
from pathlib import Path

import numpy as np
import scipy

from apensweep.errors import InputError
from apensweep.io.clock import Clock, Moment
from apensweep.io.extraction import in_order, whole_seconds
from apensweep.io.failures import naming
from apensweep.io.file_patterns import Files, as_named, is_pattern, parts
from apensweep.io.input_file import InputFile, Request, read_file
from apensweep.io.limits import check_size, check_span
from apensweep.io.names import fold
from apensweep.io.recording import Channel, Stretch, Trend
from apensweep.io.selection import NoEegError
from apensweep.notes import Count, Message, Notes, message_of

_LONGEST_OVERLAP = 5.0  # seconds; up to this, start times are just rounded or late
_SAME_UV = 0.5  # Two exports of one signal differ by their rounding.
_FLAT_UV = 0.01
_COMPARED_S = 30  # on each side of a seam
_GAIN_JUMP = 1.7  # Display scales mostly step by 2 or more.


def read_parts(named: Files, request: Request, trends: Sequence[str], eeg: bool) -> InputFile:
    """The files of one cell of the manifest, as if they were one.

    Of those that a folder or a pattern stands for, any that another column names is skipped, and
    an unreadable one is left out with a warning.
    """
    entry, found, typed = request.entry, parts(named), as_named(named)
    taken = [*as_named(entry.eeg), *as_named(entry.trends), entry.doses, entry.second_doses]
    paths = [path for path in found if path in typed or path not in taken] or found
    role, files, failures, lost = "EEG file" if eeg else "trends file", [], [], Notes()
    with naming(*(path.name for path in typed), role=role):
        for path in paths:
            _require_match(path)
            try:
                files.append(read_file(path, request, trends, eeg))
            except InputError as failure:
                failures.append(failure)
                # Recorders keep their numerics in a file beside the waves.
                numerics = _only_trends(path, request, trends) if eeg and paths[1:] else []
                if path in typed and not numerics:
                    raise
                if not (numerics and isinstance(failure, NoEegError)):
                    what, why = "no EEG" if numerics else "nothing", message_of(failure).text
                    lost.warn(f"{what} is taken from one of the files: {why}", path.name)
                files += numerics
        if failures and not any(file.channels if eeg else file.trends for file in files):
            raise failures[0]
        whole = _join(files)
    whole.notes.add(lost)
    return replace(whole, role=role)


def _require_match(path: Path) -> None:
    if is_pattern(path):
        text = "no file matches this pattern. Check it; it is relative to the manifest."
        raise _error(text, path.name)
    if os.path.isdir(path):  # noqa: PTH112  (it never raises)
        text = "this folder holds no file of a known format. Name the files themselves."
        raise _error(text, path.name)


def _error(text: str, *files: str) -> InputError:
    return InputError(Message(text, files=files))


def _only_trends(path: Path, request: Request, trends: Sequence[str]) -> list[InputFile]:
    try:
        file = read_file(path, request, trends, eeg=False)
    except InputError:
        return []
    return [file] if file.trends else []


def _join(files: list[InputFile]) -> InputFile:
    signals = " or ".join(dict.fromkeys(file.signals for file in files))
    whole = InputFile(tuple(file.names[0] for file in files), signals=signals)
    if len(useful := [file for file in files if file.channels or file.trends]) < 2:
        return useful[0] if useful else files[0] if len(files) == 1 else whole
    whole.origin = _move_onto_one_clock(useful)
    files = sorted(useful, key=lambda file: file.span[0])
    check_span(max(file.span[1] for file in files) - files[0].span[0])
    whole.notes.tell(f"{len(files)} files are read as one case.", kind="joined")
    channels: dict[tuple[str, int], list[tuple[str, Channel]]] = {}
    trends: dict[str, list[tuple[str, Trend]]] = {}
    for file in files:
        whole.notes.add(file.notes, *file.names)
        whole.bad += file.bad
        labels = [fold(channel.label) for channel in file.channels]
        for at, channel in enumerate(file.channels):
            key = labels[at], labels[:at].count(labels[at])  # One file may repeat a label.
            channels.setdefault(key, []).append((file.names[0], channel))
        for name, trend in file.trends.items():
            trends.setdefault(name, []).append((file.names[0], trend))
    whole.channels = [_joined_channel(found, whole.notes) for found in channels.values()]
    # A channel that was renamed begins only where another ends.
    spans = [channel.span for channel in whole.channels]
    is_renamed = any(start >= end - 1 for start, _ in spans for _, end in spans)
    if is_renamed or len(set(map(len, channels.values()))) > 1:
        whole.notes.warn("the files do not all have the same channels. Check `channels`.")
    whole.trends = {name: _joined_trend(name, found, whole.notes) for name, found in trends.items()}
    return whole


def _move_onto_one_clock(files: list[InputFile]) -> Moment | None:
    """That of the earliest EEG, whose clock time of second 0 is returned."""
    if untimed := [file.names[0] for file in files if file.untimed]:
        raise _error("it has trends without times. Add a column called time.", *untimed)
    if len(examples := {file.origin is None: file.names[0] for file in files}) > 1:
        raise _error(
            "one file has clock times, and another does not say when it began. Give the files of "
            "one column the same kind of time.",
            *examples.values(),
        )
    starts = [0.0]
    for before, file in pairwise(files):
        # Each follows the one before, so that times without a date can pass many midnights.
        clock = Clock(before.origin, before.span, "the file before")
        starts.append(starts[-1] + (clock.seconds_at(file.origin) if file.origin else 0.0))
    first = min(range(len(files)), key=lambda at: (not files[at].channels, starts[at]))
    for file, start in zip(files, starts, strict=True):
        shift = start - starts[first]
        file.move_trends(shift)
        file.bad = [(begin + shift, end + shift) for begin, end in file.bad]
        for at, channel in enumerate(file.channels):
            moved = (Stretch(each.start + shift, each.samples) for each in channel.stretches)
            file.channels[at] = replace(channel, stretches=tuple(moved))
    return files[first].origin


def _joined_channel(parts: list[tuple[str, Channel]], notes: Notes) -> Channel:
    """At the highest of the parts' rates. Gaps between them stay gaps."""
    if len(parts) == 1:
        return parts[0][1]
    rate = max(channel.rate for _, channel in parts)
    size = sum(len(s.samples) * rate / each.rate for _, each in parts for s in each.stretches)
    check_size(round(size), rate)
    pieces = [(file, each) for file, part in parts for each in _at_rate(part, rate, file, notes)]
    pieces.sort(key=lambda piece: piece[1].start)

    # All samples go into one array, with a NaN before each stretch, and it is cut there afterwards.
    samples, filled = np.empty(sum(len(each.samples) + 1 for _, each in pieces)), 0
    starts, cuts, seams = [], [], []
    before, last, end = "", None, -np.inf
    for file, piece in pieces:
        if last and (shared := len(last.samples) - round((piece.start - last.start) * rate)) > 0:
            earlier = samples[max(filled - shared, 0) : filled]
            # Unless it is a copy, the rest does not follow on: a lost sample keeps it apart.
            skipped = shared + _check_overlap(earlier, piece, rate, (before, file), notes)
            piece = Stretch(piece.start + skipped / rate, piece.samples[skipped:])
        if not len(piece.samples):
            continue
        if piece.start - end > 0.5 / rate:
            starts.append(end := piece.start)
            cuts.append(filled)
            samples[filled], filled = np.nan, filled + 1
        if last and file != before:
            seams.append((filled, piece.start, before, file))
        samples[filled : filled + len(piece.samples)] = piece.samples
        filled += len(piece.samples)
        before, last, end = file, piece, end + len(piece.samples) / rate

    for at, time, *files in seams:
        old, new = _amplitude(samples[:at][::-1], rate), _amplitude(samples[at:filled], rate)
        if max(old / new, new / old) > _GAIN_JUMP:
            notes.warn(
                f"the amplitude {'rises' if new > old else 'falls'} at least {_GAIN_JUMP:g}-fold "
                f"from one file to the next, at {time:.0f} s. If the monitor's display scale was "
                "changed there, so was the stored gain: leave one side out with the manifest's "
                "start or end.",
                *files,
                kind="gain",
            )
    runs = (run[1:] for run in np.split(samples[:filled], cuts[1:]))
    return Channel(parts[0][1].label, rate, tuple(map(Stretch, starts, runs)))


def _at_rate(channel: Channel, rate: float, file: str, notes: Notes) -> Iterator[Stretch]:
    if channel.rate < 0.999 * rate:
        notes.tell(
            f"a file of {channel.rate:.5g} Hz is resampled to the {rate:.5g} Hz of the others. It "
            f"holds nothing above {channel.rate / 2:.0f} Hz.",
            file,
        )
    if (ratio := Fraction(rate / channel.rate).limit_denominator(10_000)) == 1:
        yield from channel.stretches
        return
    for stretch in channel.stretches:
        edges = np.flatnonzero(np.diff(np.isfinite(stretch.samples), prepend=False, append=False))
        for first, end in edges.reshape(-1, 2).tolist():
            run = stretch.samples[first:end]
            # The filter would turn a part of any offset into a tone.
            values = scipy.signal.resample_poly(
                run - run.mean(), *ratio.as_integer_ratio(), padtype="edge"
            )
            start = stretch.start + first / channel.rate
            yield Stretch(start, values[: int(len(run) * ratio)] + run.mean())


def _check_overlap(
    earlier: np.ndarray, piece: Stretch, rate: float, files: tuple[str, str], notes: Notes
) -> bool:
    """Whether the piece differs from the earlier samples of its time."""
    size = min(len(earlier), len(piece.samples))
    differs = bool((np.abs(earlier[:size] - piece.samples[:size]) > _SAME_UV).any())
    if differs and size > _LONGEST_OVERLAP * rate:
        raise _error(
            f"two files hold different EEG for the same {size / rate:.0f} s. Name only one case's "
            "files, in a format that says when each began.",
            *files,
        )
    notes.tell(
        f"two files {'overlap by' if differs else 'repeat'} {size / rate:.4g} s at "
        f"{piece.start:.0f} s. The earlier file's samples are used.",
        *files,
        kind="overlap",
    )
    return differs


def _amplitude(samples: np.ndarray, rate: float) -> float:
    """The median SD of the first seconds that are neither flat nor missing. NaN if they are few."""
    deviations = whole_seconds(samples[: round(4 * _COMPARED_S * rate)], rate).std(axis=1)
    found = deviations[deviations > _FLAT_UV][:_COMPARED_S]
    return float(np.median(found)) if len(found) >= 5 else np.nan


def _joined_trend(name: str, parts: list[tuple[str, Trend]], notes: Notes) -> Trend:
    if not (filled := [part for part in parts if np.isfinite(part[1].value).any()]):
        return parts[0][1]
    filled.sort(key=lambda part: part[1].time[0])
    stated = {fold(trend.unit): (file, trend.unit) for file, trend in filled if trend.unit}
    files, units = zip(*stated.values(), strict=True) if stated else ((), ("",))
    if units[1:]:
        raise _error(f"{name} is in {' and in '.join(units)}. Give all files one unit.", *files)
    (before, whole), *rest = filled
    for file, trend in rest:
        overlap = min(trend.time[-1], whole.time[-1]) - trend.time[0]
        if overlap > _LONGEST_OVERLAP and not _rows(trend, whole.time[-1]) <= _rows(whole, np.inf):
            raise _error(
                f"two files have different values of {name} for the same {overlap:.0f} s. Name "
                "only one case's files, and give them times that follow on.",
                before,
                file,
            )
        is_new = (trend.time > whole.time[-1]) | (overlap <= 0)
        notes.count(Count.REPEATED_ROWS, np.sum(~is_new))
        whole = Trend(
            np.append(whole.time, trend.time[is_new]), np.append(whole.value, trend.value[is_new])
        )
        before = file if is_new.any() else before
    return in_order(name, replace(whole, unit=units[0]), notes)


def _rows(trend: Trend, until: float) -> set[tuple[float, float]]:
    kept = (trend.time <= until) & ~np.isnan(trend.value)
    return set(zip(trend.time[kept].round(3), trend.value[kept], strict=True))
