"""Reading a patient's files into one recording, on one clock."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from apensweep.errors import InputError
from apensweep.io.clock import Clock, merged
from apensweep.io.doses.read import read_doses
from apensweep.io.drugs import DrugRequest, is_intravenous, named_in
from apensweep.io.events import consciousness, excluded_periods, window
from apensweep.io.extraction import without_false_zeros
from apensweep.io.failures import reading
from apensweep.io.file_sets import main_file
from apensweep.io.input_file import InputFile, Request
from apensweep.io.joining import read_parts
from apensweep.io.manifest import Entry
from apensweep.io.recording import SECOND, Channel, Doses, Recording, Trend
from apensweep.notes import Exclusion, Message, Notes, about

_QUALITY = "signal_quality"  # It tells a true BIS of 0 from a lost signal.


def read_recording(entry: Entry, trends: Sequence[str] = (), **options: Any) -> Recording:
    """Read the EEG and those of the named trends that the files have.

    `options` are the further fields of a `Request`. A file that cannot be used raises InputError.
    """
    request = Request(entry, **options)
    second = request.second
    asked = [*trends, SECOND] if second and not second.from_doses else list(trends)
    wanted = list(dict.fromkeys([*asked, _QUALITY] if "bis" in asked else asked))
    files, rest = [], wanted
    if entry.trends and entry.trends != entry.eeg:
        files.append(read_parts(entry.trends, request, wanted, eeg=False))
        rest = [name for name in wanted if name not in files[0].trends]
    if entry.eeg:
        files.append(read_parts(entry.eeg, request, rest, eeg=True))
    main = files[-1]
    clock = main.clock
    found = _placed_trends(files, clock, entry.settings.offset)
    absent = _absent(asked, found, files, entry)

    given = second_given = None
    if request.doses:
        given = _doses(request, request.drug, wanted, clock, files)
    if second and second.from_doses:
        with about(kind=Exclusion.SECOND_DRUG):
            second_given = _doses(request, second, wanted, clock, files)

    with about(kind=Exclusion.MANIFEST), main.naming():
        start, end = window(entry, request.window_columns, clock, main.notes)
        excluded = excluded_periods(entry, clock, main.notes)
        try:
            loc, roc = consciousness(entry, clock, main.notes if request.events else Notes())
        except InputError:
            if request.events:
                raise
            loc = roc = ()  # in another kind of study, `loc` may as well be a location

    notes = Notes()
    for file in files:
        notes.add(file.notes, *file.names, role=file.role)
    notes.warnings += [lack for name, lack in absent.items() if name not in ("bis", _QUALITY)]
    return Recording(
        channels=_distinct_labels(main.channels),
        trends={name: found[name] for name in asked if name in found},
        start=start,
        end=end,
        notes=notes,
        doses=given,
        second_doses=second_given,
        loc=loc,
        roc=roc,
        excluded=excluded,
        marked_bad=merged(main.bad),
        absent=absent,
    )


def _placed_trends(files: list[InputFile], clock: Clock, offset: float | None) -> dict[str, Trend]:
    """On the clock of the last file. Only the first is moved, by its own clock and the offset."""
    first, main = files[0], files[-1]
    first.move_trends(first.shift_onto(clock, offset, "offset") if files[1:] else offset or 0.0)
    found = {}
    for file in files:
        for name, trend in file.trends.items():
            if name in file.untimed:
                trend = replace(trend, time=trend.time + clock.span[0])
            if name != _QUALITY and main.channels:
                clock.check_trend(name, trend.time, name in file.untimed, file.notes)
            found[name] = trend
    if "bis" in found:
        found["bis"] = without_false_zeros(found["bis"], found.get(_QUALITY), main.notes)
    return found


def _doses(
    request: Request, drug: DrugRequest, trends: list[str], clock: Clock, files: list[InputFile]
) -> Doses:
    """A drug's doses on the clock. Their file is added to `files`."""
    entry, other = request.entry, request.drug if drug.is_second else request.second
    is_own = drug.is_second and entry.second_doses is not None
    named = entry.second_doses if is_own else entry.doses
    if named is None and drug.is_second:
        raise InputError(
            f"the manifest names no file with the doses of {drug.name}. Give it in a column called "
            "second_doses. If none was given, write a dose of 0 in it."
        )
    if named is None:
        text = "the manifest names no file of doses. Give it in a column called doses."
        raise InputError(Message(text, Exclusion.NO_REFERENCE))
    # The second drug's file may hold the first's doses too. A gas has none.
    is_gas = bool(named_in(request.agent)) and not is_intravenous(request.agent)
    may_share = request.doses and named == entry.doses if is_own else not is_gas
    is_shared = drug.is_second and may_share
    path, trends = main_file(named), trends if named in (entry.trends, entry.eeg) else []
    file = InputFile((path.name,), "second dose file" if is_own else "dose file")
    with about(role=file.role), reading(path):
        file.trends, file.origin, opioids = read_doses(
            path, entry, drug, other.name if other else "", is_shared, trends, file.notes
        )
    files.append(file)

    offset, setting = entry.settings.dose_offset, "dose_offset"
    if offset is None and named == (entry.trends or entry.eeg) and files[0].trends:
        shift, setting = files[0].shift, "offset"  # They move with the trends beside them.
    elif named == (entry.eeg or entry.trends):
        shift = offset or 0.0
    else:
        shift = file.shift_onto(clock, offset, setting)
        if offset is None and entry.settings.offset:
            file.notes.warn(
                "`offset` moves the trends and not the doses. Set `dose_offset` to move "
                "these, or to 0 to confirm it."
            )
    file.move_trends(shift)
    nothing = Trend(np.empty(0), np.empty(0))
    rates, boluses = (file.trends.get(kind, nothing) for kind in ("rate", "bolus"))
    induces = drug.is_second and rates is nothing
    clock.check_doses(np.union1d(rates.time, boluses.time), induces, setting, file.notes)
    return Doses(rates, boluses, opioids)


def _absent(
    asked: Sequence[str], found: dict[str, Trend], files: list[InputFile], entry: Entry
) -> dict[str, Message]:
    """What to say of each trend that no file has. One that `trend_names` promises must be there."""
    chosen, first = entry.settings.trend_names, files[0]
    has = "; ".join(f"the {file.role} has {file.signals}" for file in files)
    for name in [*asked, _QUALITY] if "bis" in found else asked:
        if name in chosen and name not in found:
            text = f"there is no {chosen[name]!r}, which `trend_names` gives for {name}."
            kind = Exclusion.SECOND_DRUG if name == SECOND else ""
            raise InputError(Message(f"{text} Correct it: {has}.", kind, first.role, first.names))
    text = "there is no trend called {}. If it has another name, give that in `trend_names`: {}."
    return {
        name: Message(text.format(name, has), f"no {name}", first.role, first.names)
        for name in asked
        if name not in found
    }


def _distinct_labels(channels: list[Channel]) -> tuple[Channel, ...]:
    """Channels chosen by position may share a label, or have none."""
    labels = [channel.label for channel in channels]
    return tuple(
        replace(channel, label=f"{channel.label} ({number})".strip())
        if labels.count(channel.label) > 1 or not channel.label
        else channel
        for number, channel in enumerate(channels, 1)
    )
