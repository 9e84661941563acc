"""One case from many files, each placed by its own start. They may differ in rate and overlap."""

import os
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise
from pathlib import Path

import numpy as np
import scipy

from apensweep.errors import InputError
from apensweep.io import input_file
from apensweep.io.clock import Clock, Moment, Span
from apensweep.io.extraction import in_order
from apensweep.io.failures import naming
from apensweep.io.input_file import InputFile, Request, read_file
from apensweep.io.limits import check_size, check_span
from apensweep.io.manifest import Files, as_named, is_pattern, parts
from apensweep.io.names import fold
from apensweep.io.recording import Channel, Stretch, Trend
from apensweep.io.selection import NoEegError

_LONGEST_OVERLAP = 5.0  # seconds; up to this, start times are just rounded or late
_SAME_UV = 0.5  # Two exports of one signal differ by their rounding.
_FLAT_UV = 0.01
_COMPARED_S = 30  # on each side of a seam
_GAIN_JUMP = 1.7  # Display scales mostly step by 2 or more.

_Piece = tuple[str, Stretch]  # with the name of its file


def spliced(parts: list[tuple[str, Channel]], notes: list[str]) -> Channel:
    """At the highest of the parts' rates. Gaps between them stay gaps."""
    label, rate = parts[0][1].label, max(channel.rate for _, channel in parts)
    if len(parts) == 1:
        return parts[0][1]
    check_size(
        round(sum(len(s.samples) * rate / c.rate for _, c in parts for s in c.stretches)), rate
    )
    pieces: list[_Piece] = []
    for file, channel in parts:
        if channel.rate < 0.999 * rate:
            notes.append(
                f"{file} has {channel.rate:.5g} Hz, and is resampled to the {rate:.5g} Hz of "
                f"other files. It holds nothing above {channel.rate / 2:.0f} Hz."
            )
        pieces += [(file, stretch) for stretch in _at_rate(channel, rate)]
    pieces = _without_overlaps(sorted(pieces, key=lambda piece: piece[1].start), rate, notes)
    _tell_of_seams(pieces, rate, notes)

    runs: list[list[Stretch]] = []
    end = -np.inf
    for _, stretch in pieces:
        if stretch.start - end > 0.5 / rate:
            runs.append([])
            end = stretch.start
        runs[-1].append(stretch)
        end += len(stretch.samples) / rate
    joined = (Stretch(run[0].start, np.concatenate([s.samples for s in run])) for run in runs)
    return Channel(label, rate, tuple(joined))


def _at_rate(channel: Channel, rate: float) -> Iterator[Stretch]:
    ratio = Fraction(rate / channel.rate).limit_denominator(10_000)
    if ratio == 1:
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
            yield Stretch(
                stretch.start + first / channel.rate, values[: int(len(run) * ratio)] + run.mean()
            )


def _without_overlaps(pieces: list[_Piece], rate: float, notes: list[str]) -> list[_Piece]:
    kept, lost = pieces[:1], Counter[tuple[str, str, str]]()
    for file, stretch in pieces[1:]:
        before, last = kept[-1]
        shared = len(last.samples) - round((stretch.start - last.start) * rate)
        if shared > 0:
            again = stretch.samples[:shared]
            is_copy = _is_copy(Stretch(stretch.start, again), kept, rate)
            if not is_copy and len(again) > _LONGEST_OVERLAP * rate:
                raise InputError(
                    f"{before} and {file} hold different EEG for the same {len(again) / rate:.0f} "
                    "s. Name only one case's files, in a format that says when each began."
                )
            lost[file, "repeats" if is_copy else "overlaps", before] += len(again)
            # Unless it is a copy, the rest does not follow on: a lost sample keeps it apart.
            skipped = shared + (not is_copy)
            stretch = Stretch(stretch.start + skipped / rate, stretch.samples[skipped:])
        if len(stretch.samples):
            kept.append((file, stretch))
    notes += [
        f"{file} {verb} {samples / rate:.4g} s of {before}. The earlier file's samples are used."
        for (file, verb, before), samples in lost.items()
    ]
    return kept


def _is_copy(stretch: Stretch, kept: list[_Piece], rate: float) -> bool:
    for _, other in reversed(kept):
        if (lag := round((stretch.start - other.start) * rate)) >= len(other.samples):
            break
        own, theirs = stretch.samples[max(-lag, 0) :], other.samples[max(lag, 0) :]
        size = min(len(own), len(theirs))
        if (np.abs(own[:size] - theirs[:size]) > _SAME_UV).any():
            return False
    return True


def _tell_of_seams(pieces: list[_Piece], rate: float, notes: list[str]) -> None:
    gaps = []
    for at, ((before, last), (file, first)) in enumerate(pairwise(pieces), 1):
        if before == file:
            continue
        if (gap := first.start - last.start - len(last.samples) / rate) > 2 / rate:
            gaps.append((gap, file))
        earlier = _amplitude([s.samples[::-1] for _, s in reversed(pieces[:at])], rate)
        later = _amplitude([s.samples for _, s in pieces[at:]], rate)
        if earlier and later and max(earlier / later, later / earlier) > _GAIN_JUMP:
            notes.append(
                f"the amplitude {'rises' if later > earlier else 'falls'} at least "
                f"{_GAIN_JUMP:g}-fold from {before} to {file}, at {first.start:.0f} s. If the "
                "monitor's display scale was changed, so was the stored gain: suppression and "
                "artifact limits, which are in µV, are then wrong on one side."
            )
    if gaps:
        longest, file = max(gaps)
        notes.append(
            f"gaps between the files: {len(gaps)}. The longest, before {file}, is {longest:,.1f} s."
        )


def _amplitude(runs: list[np.ndarray], rate: float) -> float | None:
    """The median SD of the first seconds that are neither flat nor missing."""
    size = round(rate)
    found: list[float] = []
    for run in runs:
        whole = min(len(run) // size, 2 * _COMPARED_S)
        deviations = run[: whole * size].reshape(-1, size).std(axis=1)
        found += deviations[deviations > _FLAT_UV].tolist()
        if len(found) >= _COMPARED_S:
            break
    return float(np.median(found[:_COMPARED_S])) if len(found) >= 5 else None


def read_parts(named: Files, request: Request, taken: Collection[Path | None] = ()) -> InputFile:
    """The files of one cell of the manifest, as if they were one.

    Of those that a folder or a pattern stands for, any that other columns have `taken` is skipped,
    and an unreadable one is left out with a warning.
    """
    found, typed = parts(named), as_named(named)
    paths = [path for path in found if path in typed or path not in taken] or found
    for path in set(paths) & set(typed):
        _require_match(path)
    if len(paths) == 1:
        return read_file(paths[0], request)
    files, failures = [], []
    for path in paths:
        file, failure = _read_part(path, request)
        if failure and not file and path in typed:
            raise failure
        if file:
            files.append(file)
        if failure:
            failures.append((failure, file))
    if failures and not any(file.channels if request.eeg else file.trends for file in files):
        raise failures[0][0]
    name = typed[0].name + (f" and {len(typed) - 1} more" if len(typed) > 1 else "")
    with naming(name):
        whole = _join(name, files)
    whole.notes += [
        f"{'no EEG is' if file else 'nothing is'} taken from {failure}"
        for failure, file in failures
        if not (file and isinstance(failure.__cause__, NoEegError))
    ]
    return whole


def _require_match(path: Path) -> None:
    if is_pattern(path):
        raise InputError(
            f"{path.name}: no file matches this pattern. Check it; it is relative to the manifest."
        )
    if os.path.isdir(path):  # noqa: PTH112  (it never raises)
        raise InputError(
            f"{path.name}: this folder holds no file of a known format. Name the files themselves."
        )


def _read_part(path: Path, request: Request) -> tuple[InputFile | None, InputError | None]:
    """Recorders keep their numerics in a file beside the waves."""
    try:
        return read_file(path, request), None
    except InputError as failure:
        try:
            file = read_file(path, replace(request, eeg=False)) if request.eeg else None
        except InputError:
            file = None
        return file if file and file.trends else None, failure


def _join(name: str, files: list[InputFile]) -> InputFile:
    whole = InputFile(name, " or ".join(dict.fromkeys(file.signals for file in files)))
    files = [file for file in files if file.channels or file.trends]
    if not files:
        return whole
    if len(files) == 1:
        return files[0]
    shifts, whole.origin = _shifts(files)
    moved = [_moved(file, shift) for file, shift in zip(files, shifts, strict=True)]
    moved.sort(key=lambda file: _span(file)[0])
    check_span(max(_span(file)[1] for file in moved) - _span(moved[0])[0])
    first = next((file for file in moved if file.channels), moved[0])
    whole.notes.append(f"{len(files)} files are read as one case, which begins with {first.name}.")
    whole.notes += _notes(moved)
    whole.bad = [period for file in moved for period in file.bad]

    by_label: dict[tuple[str, int], list[tuple[str, Channel]]] = {}
    for file in moved:
        labels = [fold(channel.label) for channel in file.channels]
        for at, channel in enumerate(file.channels):
            key = labels[at], labels[:at].count(labels[at])  # One file may repeat a label.
            by_label.setdefault(key, []).append((file.name, channel))
    whole.channels = [spliced(found, whole.notes) for found in by_label.values()]
    if len({len(found) for found in by_label.values()}) > 1 or _are_in_turn(whole.channels):
        whole.notes.append("the files do not all have the same channels. Check `channels`.")
    for trend in dict.fromkeys(trend for file in moved for trend in file.trends):
        holders = [file for file in moved if trend in file.trends]
        whole.trends[trend] = _joined_trend(trend, holders, whole.notes)
    return whole


def _shifts(files: list[InputFile]) -> tuple[list[float], Moment | None]:
    """Seconds to add to each file's times, and the clock time of second 0."""
    leading = [file for file in files if file.channels] or files
    clocked = [file for file in leading if file.origin]
    for file in files:
        if file.untimed:
            raise InputError(f"{file.name} has trends without times. Add a column called time.")
        if (file.origin is None) == bool(clocked):
            with_clock, without = (clocked[0], file) if clocked else (file, leading[0])
            raise InputError(
                f"{with_clock.name} has clock times, and {without.name} does not say when it "
                "began. Give the files of one column the same kind of time."
            )
    shifts = [0.0]
    for before, file in pairwise(files):
        # Each follows the one before, so that times without a date can pass many midnights.
        clock = Clock(before.origin, _span(before), before.name)
        shifts.append(shifts[-1] + (clock.seconds_at(file.origin) if file.origin else 0.0))
    first = min(range(len(files)), key=lambda at: (not files[at].channels, shifts[at]))
    return [shift - shifts[first] for shift in shifts], files[first].origin


def _span(file: InputFile) -> Span:
    return input_file.clock_of(file).span


def _moved(file: InputFile, shift: float) -> InputFile:
    channels = [
        replace(each, stretches=tuple(Stretch(s.start + shift, s.samples) for s in each.stretches))
        for each in file.channels
    ]
    trends = {name: replace(trend, time=trend.time + shift) for name, trend in file.trends.items()}
    bad = [(start + shift, end + shift) for start, end in file.bad]
    return replace(file, channels=channels, trends=trends, bad=bad)


def _notes(files: list[InputFile]) -> list[str]:
    """What holds for many files is said once."""
    names: dict[str, list[str]] = {}
    for file in files:
        for note in dict.fromkeys(file.notes):
            names.setdefault(note, []).append(file.name)
    return [
        f"{first}{f' and {len(others)} more' if others else ''}: {note}"
        for note, (first, *others) in names.items()
    ]


def _are_in_turn(channels: list[Channel]) -> bool:
    """Whether one channel begins only after another's last stretch has, as a renamed one does."""
    spans = [channel.span for channel in channels]
    return bool(spans) and max(start for start, _ in spans) >= min(end for _, end in spans) - 1


def _joined_trend(name: str, files: list[InputFile], notes: list[str]) -> Trend:
    filled = [(f.name, f.trends[name]) for f in files if np.isfinite(f.trends[name].value).any()]
    if not filled:
        return files[0].trends[name]
    filled.sort(key=lambda pair: pair[1].time[0])
    units = {fold(trend.unit): (file, trend.unit) for file, trend in filled if trend.unit}
    if len(units) > 1:
        stated = " and ".join(f"in {unit} in {file}" for file, unit in units.values())
        raise InputError(f"{name} is {stated}. Give all of them one unit.")
    (before, whole), *rest = filled
    for file, trend in rest:
        shared = trend.time <= whole.time[-1]
        overlap = min(trend.time[-1], whole.time[-1]) - trend.time[0]
        if overlap > _LONGEST_OVERLAP and not _rows(trend, whole.time[-1]) <= _rows(whole, np.inf):
            raise InputError(
                f"{before} and {file} have different values of {name} for the same "
                f"{overlap:.0f} s. Name only one case's files, and give them times that follow on."
            )
        is_new = ~shared if overlap > 0 else np.ones(len(shared), bool)
        if not is_new.all():
            notes.append(
                f"{file} overlaps {before}: {shared.sum():,} values of {name} are left out."
            )
        whole = Trend(
            np.append(whole.time, trend.time[is_new]), np.append(whole.value, trend.value[is_new])
        )
        before = file if is_new.any() else before
    unit = next((unit for _, unit in units.values()), "")
    return in_order(name, replace(whole, unit=unit), notes)


def _rows(trend: Trend, until: float) -> set[tuple[float, float]]:
    kept = (trend.time <= until) & ~np.isnan(trend.value)
    return set(zip(trend.time[kept].round(3), trend.value[kept], strict=True))
