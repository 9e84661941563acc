"""Reading a patient's files into one recording, on one clock."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from apensweep.errors import InputError
from apensweep.io.clock import Clock, merged
from apensweep.io.doses.read import read_doses
from apensweep.io.drugs import DrugRequest, is_intravenous, named_in
from apensweep.io.events import consciousness, excluded_periods, window
from apensweep.io.extraction import without_false_zeros
from apensweep.io.failures import reading
from apensweep.io.file_patterns import as_named, parts
from apensweep.io.file_sets import main_file, side_files
from apensweep.io.input_file import InputFile, Request, check_dose_times, check_times
from apensweep.io.joining import read_parts
from apensweep.io.manifest import Entry
from apensweep.io.ranges import Ranges
from apensweep.io.recording import SECOND, Channel, Doses, Recording, Trend
from apensweep.io.scales import Range
from apensweep.notes import Exclusion, Message, Notes, about

_OPTIONAL = ("bis", "signal_quality")


def read_recording(
    entry: Entry,
    trends: Sequence[str] = (),
    *,
    agent: str = "",
    unit: str = "",
    ranges: Mapping[str, Range] | None = None,
    words: Mapping[str, Sequence[str]] | None = None,
    doses: bool = False,
    strength: str | None = None,
    second: DrugRequest | None = None,
    events: bool = False,
    window_columns: tuple[str | None, str | None] = ("start", "end"),
) -> Recording:
    """Read the EEG and those of the named trends that the files have.

    A file that cannot be used raises InputError.
    `agent` finds the concentration under a monitor's names for that drug. The trends in `words`
    hold words, which count as 0, 1, 2 and so on. `events` insists on a valid loc and roc.
    `unit` is that of a concentration which states none. `ranges` are those of the user's indices.
    `strength` is that of a syringe for which the doses state none.
    `second` is a second drug, whose trend or doses are read too.
    `window_columns` are those that hold the start and the end of the analysis window.
    """
    trends = [*trends, *([SECOND] if second and not second.from_doses else [])]
    # The signal quality tells a true BIS of 0 from a lost signal.
    wanted = list(dict.fromkeys([*trends, *(["signal_quality"] if "bis" in trends else [])]))
    possible = Ranges(agent, unit, ranges or {}, entry.settings.check_ranges)
    request = Request(entry.settings, entry.patient, possible, wanted, words or {}, second=second)
    files = _read_files(entry, request)
    main = files[-1]
    clock = main.clock
    found, trend_shift = _place_trends(files, clock, entry.settings.offset)
    absent = _absent(trends, found, files, entry)
    notes = Notes()

    def read(drug: DrugRequest, row: Entry, beside: str, is_shared: bool) -> Doses:
        file, opioids = _read_doses(row, request, drug, beside, is_shared)
        files.append(file)
        return Doses(*_place_doses(file, row, drug, clock, files[0], trend_shift), opioids)

    first, given, second_given = DrugRequest(agent, unit, doses, strength), None, None
    if doses:
        given = read(first, entry, second.name if second else "", False)
    if second and second.from_doses:
        with about(kind=Exclusion.SECOND_DRUG):
            row = entry.model_copy(update={"doses": entry.second_doses or entry.doses})
            second_given = read(second, row, agent, _shares_doses(entry, first))
    with about(kind=Exclusion.MANIFEST), main.naming():
        start, end = window(entry, window_columns, clock, main.notes)
        excluded = excluded_periods(entry, clock, main.notes)
        try:
            loc, roc = consciousness(entry, clock, main.notes if events else Notes())
        except InputError:
            if events:
                raise
            loc = roc = ()  # in another kind of study, `loc` may as well be a location

    for file in files:
        notes.add(file.notes, *file.names, role=file.role)
    notes.warnings += [lack for name, lack in absent.items() if name not in _OPTIONAL]
    return Recording(
        channels=_distinct_labels(main.channels),
        trends={name: found[name] for name in trends if name in found},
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


def _read_files(entry: Entry, request: Request) -> list[InputFile]:
    """The trends file, if there is one, and then the EEG file, if there is one."""
    files, taken = (
        [],
        [*as_named(entry.eeg), *as_named(entry.trends), entry.doses, entry.second_doses],
    )
    if entry.trends is not None and entry.trends != entry.eeg:
        files.append(read_parts(entry.trends, "trends file", request, taken))
    if entry.eeg is not None:
        rest = [name for name in request.trends if not any(name in f.trends for f in files)]
        request = replace(request, trends=rest, eeg=True)
        files.append(read_parts(entry.eeg, "EEG file", request, taken))
    return files


def _place_trends(
    files: list[InputFile], clock: Clock, offset: float | None
) -> tuple[dict[str, Trend], float]:
    """The trends on the clock, and the seconds by which those of the first file were moved."""
    shift = offset or 0.0
    if len(files) > 1:  # The trends file has a clock of its own.
        shift = files[0].shift_onto(clock, offset, "offset")
    found: dict[str, Trend] = {}
    for file, seconds in zip(files, (shift, 0.0), strict=False):
        placed = file.moved(seconds, clock.span[0]).trends
        with file.naming():
            for name, trend in placed.items():
                if name != "signal_quality" and files[-1].channels:
                    check_times(name, trend.time, clock, file)
        found |= placed
    if "bis" in found:
        notes = next(file.notes for file in files if "bis" in file.trends)
        found["bis"] = without_false_zeros(found["bis"], found.get("signal_quality"), notes)
    return found, shift


def _shares_doses(entry: Entry, first: DrugRequest) -> bool:
    """Whether the second drug's file of doses may hold the first's too. A gas has no doses."""
    if entry.second_doses:
        return first.from_doses and entry.second_doses == entry.doses
    return is_intravenous(first.name) or not named_in(first.name)


def _read_doses(
    entry: Entry, request: Request, drug: DrugRequest, beside: str, is_shared: bool
) -> tuple[InputFile, bool | None]:
    if entry.doses is None and drug.is_second:
        raise InputError(
            f"the manifest names no file with the doses of {drug.name}. Give it in a column called "
            "second_doses. If none was given, write a dose of 0 in it."
        )
    if entry.doses is None:
        text = "the manifest names no file of doses. Give it in a column called doses."
        raise InputError(Message(text, Exclusion.NO_REFERENCE))
    path, is_own = main_file(entry.doses), entry.doses == entry.second_doses and drug.is_second
    file = InputFile((path.name,), "second dose file" if is_own else "dose file")
    # In a file of their own, the doses share their rows with no trend of the study.
    trends = request.trends if entry.doses in (entry.trends, entry.eeg) else ()
    with about(role=file.role), reading(path):
        file.trends, file.origin, opioids = read_doses(
            path, entry, drug, beside, is_shared, trends, file.notes
        )
    return file, opioids


def _place_doses(
    file: InputFile,
    entry: Entry,
    drug: DrugRequest,
    clock: Clock,
    first: InputFile,
    first_shift: float,
) -> tuple[Trend, Trend]:
    offset, setting = entry.settings.dose_offset, "dose_offset"
    if offset is None and entry.doses == (entry.trends or entry.eeg) and first.trends:
        shift, setting = first_shift, "offset"
    elif entry.doses == (entry.eeg or entry.trends):
        shift = offset or 0.0
    else:
        shift = file.shift_onto(clock, offset, setting)
        if offset is None and entry.settings.offset:
            file.notes.warn(
                "`offset` moves the trends and not the doses. Set `dose_offset` to move "
                "these, or to 0 to confirm it."
            )
    placed = file.moved(shift).trends
    times = np.unique(np.concatenate([[], *(trend.time for trend in placed.values())]))
    induces = drug.is_second and "rate" not in placed
    check_dose_times(times, clock, setting, file.notes, may_be_brief=induces)
    nothing = Trend(np.empty(0), np.empty(0))
    return placed.get("rate", nothing), placed.get("bolus", nothing)


def _absent(
    asked: Sequence[str], found: dict[str, Trend], files: list[InputFile], entry: Entry
) -> dict[str, Message]:
    chosen = entry.settings.trend_names
    has = "; ".join(f"the {file.role} has {file.signals}" for file in files)
    with files[0].naming():
        for name in [*asked, *(["signal_quality"] if "bis" in found else [])]:
            if name not in found and name in chosen:
                text = f"there is no {chosen[name]!r}, which `trend_names` gives for {name}."
                kind = Exclusion.SECOND_DRUG if name == SECOND else ""
                raise InputError(Message(f"{text} Correct it: {has}.", kind))
    advice = f"If it has another name, give that in `trend_names`: {has}."
    return {
        name: Message(f"there is no trend called {name}. {advice}", kind=f"no {name}").about(
            *files[0].names, role=files[0].role
        )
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


def files_by_role(entry: Entry) -> dict[str, Path]:
    """Each of `entry.files()` under a name that can be published, such as eeg 2 or doses."""
    roles: dict[Path, str] = {}
    for role in ("eeg", "trends", "doses", "second_doses"):
        named = [file for path in parts(getattr(entry, role)) for file in (path, *side_files(path))]
        for number, file in enumerate((f for f in dict.fromkeys(named) if f not in roles), 1):
            roles[file] = role if number == 1 else f"{role} {number}"
    return {roles[file]: file for file in entry.files()}
