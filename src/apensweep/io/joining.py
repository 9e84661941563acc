"""One case from many files, each placed by its own start. They may differ in rate and overlap."""

import os
from collections.abc import Collection, Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise
from pathlib import Path

import numpy as np
import scipy

from apensweep.errors import InputError
from apensweep.io.clock import Clock, Moment
from apensweep.io.extraction import in_order
from apensweep.io.failures import naming
from apensweep.io.file_patterns import Files, as_named, is_pattern, parts
from apensweep.io.input_file import InputFile, Request, read_file
from apensweep.io.limits import check_size, check_span
from apensweep.io.names import fold
from apensweep.io.recording import Channel, Stretch, Trend
from apensweep.io.selection import NoEegError
from apensweep.notes import Count, Notes, message_of

_LONGEST_OVERLAP = 5.0  # seconds; up to this, start times are just rounded or late
_SAME_UV = 0.5  # Two exports of one signal differ by their rounding.
_FLAT_UV = 0.01
_COMPARED_S = 30  # on each side of a seam
_GAIN_JUMP = 1.7  # Display scales mostly step by 2 or more.

_Piece = tuple[str, Stretch]  # with the name of its file


def spliced(parts: list[tuple[str, Channel]], notes: Notes) -> Channel:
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
            notes.tell(
                f"a file of {channel.rate:.5g} Hz is resampled to the {rate:.5g} Hz of the others. "
                f"It holds nothing above {channel.rate / 2:.0f} Hz.",
                file,
            )
        pieces += [(file, stretch) for stretch in _at_rate(channel, rate)]
    pieces = _without_overlaps(sorted(pieces, key=lambda piece: piece[1].start), rate, notes)
    _compare_gains(pieces, rate, notes)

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


def _without_overlaps(pieces: list[_Piece], rate: float, notes: Notes) -> list[_Piece]:
    kept = pieces[:1]
    for file, stretch in pieces[1:]:
        before, last = kept[-1]
        shared = len(last.samples) - round((stretch.start - last.start) * rate)
        if shared > 0:
            again = stretch.samples[:shared]
            is_copy = _is_copy(Stretch(stretch.start, again), kept, rate)
            if not is_copy and len(again) > _LONGEST_OVERLAP * rate:
                with naming(before, file):
                    raise InputError(
                        f"two files hold different EEG for the same {len(again) / rate:.0f} s. "
                        "Name only one case's files, in a format that says when each began."
                    )
            notes.tell(
                f"two files {'repeat' if is_copy else 'overlap by'} {len(again) / rate:.4g} s at "
                f"{stretch.start:.0f} s. The earlier file's samples are used.",
                before,
                file,
                kind="overlap",
            )
            # Unless it is a copy, the rest does not follow on: a lost sample keeps it apart.
            skipped = shared + (not is_copy)
            stretch = Stretch(stretch.start + skipped / rate, stretch.samples[skipped:])
        if len(stretch.samples):
            kept.append((file, stretch))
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


def _compare_gains(pieces: list[_Piece], rate: float, notes: Notes) -> None:
    for at, ((before, _), (file, first)) in enumerate(pairwise(pieces), 1):
        if before == file:
            continue
        earlier = _amplitude([s.samples[::-1] for _, s in reversed(pieces[:at])], rate)
        later = _amplitude([s.samples for _, s in pieces[at:]], rate)
        if earlier and later and max(earlier / later, later / earlier) > _GAIN_JUMP:
            notes.warn(
                f"the amplitude {'rises' if later > earlier else 'falls'} at least "
                f"{_GAIN_JUMP:g}-fold from one file to the next, at {first.start:.0f} s. If the "
                "monitor's display scale was changed there, so was the stored gain: leave one "
                "side out with the manifest's start or end.",
                before,
                file,
                kind="gain",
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


def read_parts(
    named: Files, role: str, request: Request, taken: Collection[Path | None] = ()
) -> InputFile:
    """The files of one cell of the manifest, as if they were one.

    Of those that a folder or a pattern stands for, any that other columns have `taken` is skipped,
    and an unreadable one is left out with a warning.
    """
    found, typed = parts(named), as_named(named)
    paths = [path for path in found if path in typed or path not in taken] or found
    with naming(*(path.name for path in typed), role=role):
        for path in set(paths) & set(typed):
            _require_match(path)
        whole = (
            read_file(paths[0], request) if len(paths) == 1 else _read_all(paths, typed, request)
        )
    return replace(whole, role=role)


def _read_all(paths: list[Path], typed: Collection[Path], request: Request) -> InputFile:
    files, failures, lost = [], [], Notes()
    for path in paths:
        try:
            files.append(read_file(path, request))
        except InputError as failure:
            failures.append(failure)
            if numerics := request.eeg and _only_trends(path, request):
                files.append(numerics)
            elif path in typed:
                raise
            if not (numerics and isinstance(failure, NoEegError)):
                what, why = "no EEG" if numerics else "nothing", message_of(failure).text
                lost.warn(f"{what} is taken from one of the files: {why}", path.name)
    if failures and not any(file.channels if request.eeg else file.trends for file in files):
        raise failures[0]
    whole = _join(files)
    whole.notes.add(lost)
    return whole


def _require_match(path: Path) -> None:
    with naming(path.name):
        if is_pattern(path):
            raise InputError(
                "no file matches this pattern. Check it; it is relative to the manifest."
            )
        if os.path.isdir(path):  # noqa: PTH112  (it never raises)
            raise InputError(
                "this folder holds no file of a known format. Name the files themselves."
            )


def _only_trends(path: Path, request: Request) -> InputFile | None:
    """Recorders keep their numerics in a file beside the waves."""
    try:
        file = read_file(path, replace(request, eeg=False))
    except InputError:
        return None
    return file if file.trends else None


def _join(files: list[InputFile]) -> InputFile:
    signals = " or ".join(dict.fromkeys(file.signals for file in files))
    whole = InputFile(tuple(file.name for file in files), signals=signals)
    files = [file for file in files if file.channels or file.trends]
    if len(files) < 2:
        return files[0] if files else whole
    shifts, whole.origin = _shifts(files)
    moved = [file.moved(shift) for file, shift in zip(files, shifts, strict=True)]
    moved.sort(key=lambda file: file.span[0])
    check_span(max(file.span[1] for file in moved) - moved[0].span[0])
    whole.notes.tell(f"{len(files)} files are read as one case.", kind="joined")
    for file in moved:
        whole.notes.add(file.notes, file.name)
    whole.bad = [period for file in moved for period in file.bad]

    by_label: dict[tuple[str, int], list[tuple[str, Channel]]] = {}
    for file in moved:
        labels = [fold(channel.label) for channel in file.channels]
        for at, channel in enumerate(file.channels):
            key = labels[at], labels[:at].count(labels[at])  # One file may repeat a label.
            by_label.setdefault(key, []).append((file.name, channel))
    whole.channels = [spliced(found, whole.notes) for found in by_label.values()]
    if len({len(found) for found in by_label.values()}) > 1 or _are_in_turn(whole.channels):
        whole.notes.warn("the files do not all have the same channels. Check `channels`.")
    for trend in dict.fromkeys(trend for file in moved for trend in file.trends):
        holders = [file for file in moved if trend in file.trends]
        whole.trends[trend] = _joined_trend(trend, holders, whole.notes)
    return whole


def _shifts(files: list[InputFile]) -> tuple[list[float], Moment | None]:
    """Seconds to add to each file's times, and the clock time of second 0."""
    if untimed := [file.name for file in files if file.untimed]:
        with naming(*untimed):
            raise InputError("it has trends without times. Add a column called time.")
    if len(examples := {file.origin is None: file.name for file in files}) > 1:
        with naming(*examples.values()):
            raise InputError(
                "one file has clock times, and another does not say when it began. Give the files "
                "of one column the same kind of time."
            )
    shifts = [0.0]
    for before, file in pairwise(files):
        # Each follows the one before, so that times without a date can pass many midnights.
        clock = Clock(before.origin, before.span, "the file before")
        shifts.append(shifts[-1] + (clock.seconds_at(file.origin) if file.origin else 0.0))
    first = min(range(len(files)), key=lambda at: (not files[at].channels, shifts[at]))
    return [shift - shifts[first] for shift in shifts], files[first].origin


def _are_in_turn(channels: list[Channel]) -> bool:
    """Whether one channel begins only after another's last stretch has, as a renamed one does."""
    spans = [channel.span for channel in channels]
    return bool(spans) and max(start for start, _ in spans) >= min(end for _, end in spans) - 1


def _joined_trend(name: str, files: list[InputFile], notes: Notes) -> Trend:
    filled = [(f.name, f.trends[name]) for f in files if np.isfinite(f.trends[name].value).any()]
    if not filled:
        return files[0].trends[name]
    filled.sort(key=lambda pair: pair[1].time[0])
    units = {fold(trend.unit): (file, trend.unit) for file, trend in filled if trend.unit}
    if len(units) > 1:
        stated = " and ".join(f"in {unit}" for _, unit in units.values())
        with naming(*(file for file, _ in units.values())):
            raise InputError(f"{name} is {stated}. Give all the files one unit.")
    (before, whole), *rest = filled
    for file, trend in rest:
        shared = trend.time <= whole.time[-1]
        overlap = min(trend.time[-1], whole.time[-1]) - trend.time[0]
        if overlap > _LONGEST_OVERLAP and not _rows(trend, whole.time[-1]) <= _rows(whole, np.inf):
            with naming(before, file):
                raise InputError(
                    f"two files have different values of {name} for the same {overlap:.0f} s. "
                    "Name only one case's files, and give them times that follow on."
                )
        is_new = ~shared if overlap > 0 else np.ones(len(shared), bool)
        notes.count(Count.REPEATED_ROWS, np.sum(~is_new))
        whole = Trend(
            np.append(whole.time, trend.time[is_new]), np.append(whole.value, trend.value[is_new])
        )
        before = file if is_new.any() else before
    unit = next((unit for _, unit in units.values()), "")
    return in_order(name, replace(whole, unit=unit), notes)


def _rows(trend: Trend, until: float) -> set[tuple[float, float]]:
    kept = (trend.time <= until) & ~np.isnan(trend.value)
    return set(zip(trend.time[kept].round(3), trend.value[kept], strict=True))
