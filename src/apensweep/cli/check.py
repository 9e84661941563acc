"""`apensweep check`: read every input as a run would, and report every problem at once."""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from joblib import cpu_count
from rich.console import Console, Group
from rich.progress import track
from rich.table import Table

from apensweep.analysis.eeg_views import view_of
from apensweep.analysis.patient import Patient
from apensweep.analysis.preparation import read_patient
from apensweep.analysis.references import Aligned
from apensweep.analysis.series import compute
from apensweep.analysis.settings import Preparation
from apensweep.analysis.summary import describe_quality, epochs_table, much_rejected
from apensweep.analysis.tidy import Tables, write_parts
from apensweep.analysis.training import FEWEST_TO_TRAIN
from apensweep.config.indices import check_functions
from apensweep.config.load import load_config, upgrade_notes
from apensweep.config.schema import Config
from apensweep.config.study import Study
from apensweep.errors import InputError
from apensweep.files import can_write
from apensweep.formatting import counted, first_few
from apensweep.indices.index import Index, epoch_function
from apensweep.indices.trained import learner
from apensweep.io.characteristics import read_characteristics
from apensweep.io.demographics import demographics
from apensweep.io.manifest import Entry, read_manifest, whole_manifest
from apensweep.io.repeats import refuse_undeclared_repeats
from apensweep.io.scales import scale_of
from apensweep.notes import Count, Message, Notes, message_of
from apensweep.parallel import in_processes
from apensweep.plotting.pages import Page, write_pages
from apensweep.plotting.saved_study import SavedStudy, shown_indices
from apensweep.report.messages import SCREENFUL, grouped
from apensweep.stats.paired import FEWEST_PATIENTS, TOO_FEW
from apensweep.stats.pk import FEW_RESOLVED, resolved_pk

Row = dict[str, Any]  # of the table of patients

_FEW_NOTES = 5  # up to which each is shown whole
_COMMONEST = 3
_READ_BY = ("input", "window", "drug")  # Other sections act only on what has been read.
_MOST_STEPS = 20  # of a scale that people assess
_CRASHED = Message(
    "the process that read this row's files crashed. If memory ran out, try --cores 1. Otherwise"
    " export the files again, or take the row out of the manifest."
)


@dataclass
class _Findings:
    """About one person, or about the whole study."""

    role: str = "study"  # or patient, or volunteer
    name: str = ""
    row: Row = field(default_factory=dict)  # empty for one who is excluded
    notes: Notes = field(default_factory=Notes)
    problems: list[Message] = field(default_factory=list)

    def by_level(self) -> dict[str, list[Message]]:
        return {
            "Note": self.notes.remarks,
            "Warning": self.notes.warnings,
            "Problem": self.problems,
        }


class Survey:
    """Each prepared patient's row and findings, and how the rows are printed."""

    def __init__(self, config: Config, has_eeg: bool, awake: bool) -> None:
        self.config, self.has_eeg = config, has_eeg
        self.role = "volunteer" if awake else "patient"
        self._indices, self._scoring = Study(config, has_eeg).indices, Study(config).scoring
        self._reference, self._n = self._scoring.reference, config.primary.n

    def cells(self, row: Row) -> dict[str, str]:
        """A readable patient's row as it is printed, by title."""
        low, high = row["reference_min"], row["reference_max"]
        cells = {title: row[column] for column, title in self._text_columns().items()}
        cells["Duration"] = f"{row['minutes']:.1f} min"
        cells[f"Range ({self._unit()})"] = "" if np.isnan(low) else f"{low:.3g} to {high:.3g}"
        if "observations" in row:
            cells["Observations"] = f"{row['observations_kept']} of {row['observations']}"
        if "overlap_minutes" in row:
            cells["Overlap"] = f"{row['overlap_minutes']:.1f} min"
        return cells | {"Rejected": f"{row['rejected_percent']:.1f}%"}

    def summary(self, rows: list[Row]) -> Iterator[tuple[str, str]]:
        """Each column in a line. Its extremes are named, since a wrong unit or clock is there."""
        table = pd.DataFrame(rows).set_index("patient")
        for column, title in self._text_columns().items():
            counts = table[column].replace("", "none").value_counts()
            parts = [f"{text} in {count:,}" for text, count in counts[:_COMMONEST].items()]
            others = counts[_COMMONEST:].sum()
            yield title, ", ".join([*parts, f"others in {others:,}"] if others else parts)
        numbers = {
            "minutes": "Duration (min)",
            "reference_min": f"Lowest level ({self._unit()})",
            "reference_max": f"Highest level ({self._unit()})",
            "observations_kept": "Observations",
            "overlap_minutes": "Overlap (min)",
            "rejected_percent": "Rejected (%)",
        }
        for column, title in numbers.items():
            if column in table and len(values := table[column].dropna()):
                low, high = (f"{values[at]:.4g} ({at})" for at in values.agg(["idxmin", "idxmax"]))
                spread = f"median {values.median():.4g}, from {low} to {high}"
                yield title, spread if values.nunique() > 1 else f"{values.iloc[0]:.4g} in each"

    def _text_columns(self) -> dict[str, str]:
        if self.has_eeg:
            return {"channels": "Channels", "rate": "Rate (Hz)"}
        return {"indices": "Indices"}

    def _unit(self) -> str:
        trend = self._reference.trend
        return self.config.drug.unit if trend == "concentration" else trend

    def of(self, patient: Patient) -> _Findings:
        info = patient.info
        found = _Findings(self.role, info.patient, notes=info.notes)
        if info.excluded:
            return replace(found, problems=[info.excluded])
        all_aligned = [(index, self._align(patient, index)) for index in self._indices]
        present = [(index, aligned) for index, aligned in all_aligned if not aligned.series.lack]
        lead = (present or all_aligned)[0][1]
        quality = describe_quality(lead, self._reference, self._n)
        quality["indices"] = "; ".join(index.label for index, _ in present)
        columns = ["patient", *self._text_columns(), "minutes", "reference_min", "reference_max"]
        found.row = {column: quality[column] for column in columns}
        found.row["rejected_percent"] = 100 * quality["rejected"] / max(quality["epochs"], 1)
        found.notes.warnings += much_rejected(patient, self._n)
        if info.drug.mac:
            text = f"converted into MAC by Mapleson's rule: 1 MAC is {info.drug.mac:.3g} vol%."
            found.notes.tell(text, kind="MAC")
        if info.drug.given_until is not None:
            found.notes.tell(f"the concentration is {info.drug.source}.")
        if self.role == "patient":
            found.row |= self._overlap(lead, quality)
            self._try_scoring(lead, all_aligned, found)
        return found

    def _align(self, patient: Patient, index: Index) -> Aligned:
        """A computed index stands in with a value for each usable epoch."""
        if index.trend:
            return self._scoring.align(patient, index, self._n, compute(patient, index, self._n)[0])
        usable = np.where(patient.rejections(self._n), np.nan, 1)
        return self._scoring.align(patient, index, self._n, usable)

    def _overlap(self, lead: Aligned, quality: Row) -> Row:
        if self._reference.by_state:
            total, lost = quality["observations"], quality["observations_lost"]
            return {"observations": total, "observations_kept": total - lost}
        share = lead.scorable.sum() / max(lead.level.size, 1)
        return {"overlap_minutes": share * quality["minutes"]}

    def _try_scoring(
        self, lead: Aligned, all_aligned: list[tuple[Index, Aligned]], found: _Findings
    ) -> None:
        reference, notes = self._reference, found.notes
        if why_no_pk := reference.why_no_pk(lead):
            if reference.by_state and lead.scored.any():
                notes.tell(f"counts only in the pooled PK: {why_no_pk}.", kind="pooled")
            else:
                text = f"would have no PK: {why_no_pk}. {self._advice(lead.patient)}"
                found.problems.append(Message(text, kind="no PK"))
            return
        for index, aligned in all_aligned:
            own = aligned.series.lack or (index.trend and reference.why_no_pk(aligned))
            if own and not _is_absent(index, aligned.patient):
                text = f"would have no PK of {index.label}: {own.rstrip('.')}."
                notes.warn(text, kind=f"no {index.name}")
        level, share = lead.level[lead.scored], self.config.statistics.resolved_share
        resolved = resolved_pk(level, level, share * float(np.abs(level).mean()))[1]
        if resolved < FEW_RESOLVED and not reference.by_state:
            notes.tell(
                f"the {reference.trend} hardly varies. Only {resolved:.0%} of its pairs differ by"
                f" {share:.0%} of its mean, so even a perfect index may get a low PK. Read"
                " pk_resolved beside it.",
                kind="steady",
            )

    def _advice(self, patient: Patient) -> str:
        if all(_is_absent(index, patient) for index in self._indices):
            return "Name its recorded indices under indices.custom, or BIS in `trend_names`."
        if much_rejected(patient, self._n):
            return "The warning about its rejections says why."
        if patient.info.left_out:
            return "If the recorded drug does explain it, give the manifest's row a start and end."
        return "Check the files, the window and `offset`."


def _is_absent(index: Index, patient: Patient) -> bool:
    return bool(index.trend and not patient.trend(index.trend).time.size)


class _Task(NamedTuple):
    """One row of a manifest."""

    number: int
    entry: Entry
    variants: dict[str, tuple[Entry, Preparation]]  # those that read it in another way, by name


def _examine(
    survey: Survey, preparation: Preparation, plots: Path | None, task: _Task
) -> _Findings:
    """All the work on one row, which is done in another process."""
    try:
        patient = read_patient(task.entry, preparation)
        found = survey.of(patient)
        if patient.info.excluded:
            return found
        for name, reading in task.variants.items():
            if why := read_patient(*reading).info.excluded:
                found.problems.append(replace(why, text=f"in the variant {name}, {why.text}"))
    except InputError as error:  # from a user's function of the recording
        return _Findings(survey.role, task.entry.patient, problems=[message_of(error)])
    if plots:
        _draw_page(task.number, patient, survey.config, survey.has_eeg, plots)
    return found


def _tasks(config: Config, manifest: Path, awake: bool) -> list[_Task]:
    entries = read_manifest(manifest, config.input)
    tasks = [_Task(number, entry, {}) for number, entry in enumerate(entries, 1)]
    for name, variant in Study(config).variants.items():
        if any(getattr(variant, key) != getattr(config, key) for key in _READ_BY):
            preparation = Study(variant).preparation(awake)
            for task, entry in zip(tasks, read_manifest(manifest, variant.input), strict=True):
                task.variants[name] = entry, preparation
    return tasks


def _draw_page(number: int, patient: Patient, config: Config, has_eeg: bool, folder: Path) -> None:
    """A PNG, named as in a run."""
    indices = {one.name: one for one in Study(config, has_eeg).indices if not one.features}
    shown = [indices[name] for name in shown_indices(list(indices))]
    tables = Tables()
    tables["indices"] = pd.DataFrame(
        [(index.name, index.label, index.unit) for index in shown],
        columns=["index", "label", "unit"],
    )
    study = SavedStudy(tables, Study(config, has_eeg).context(config.is_simulated))
    scoring, n = Study(config).scoring, config.primary.n
    aligned = {
        index.name: scoring.align(patient, index, n, compute(patient, index, n)[0])
        for index in shown
    }
    epochs = epochs_table(aligned, dict.fromkeys(aligned, math.nan), scoring.reference, n)
    view = view_of(patient, epochs, Study(config).view) if patient.has_eeg else None
    why_no_pk = scoring.reference.why_no_pk(aligned[shown[0].name])
    title = why_no_pk and f"no PK ({why_no_pk})"
    page = Page(number, patient.info.patient, epochs, title, view=view)
    write_pages(study, [page], folder, (), config.figures.dpi)


@dataclass
class _Check:
    config: Config
    console: Console
    cores: int
    study: _Findings = field(default_factory=_Findings)
    people: list[_Findings] = field(default_factory=list)

    @contextmanager
    def _going_on(self) -> Iterator[None]:
        """An InputError is one more problem, and does not end the check."""
        try:
            yield
        except InputError as error:
            self.study.problems.append(message_of(error))

    def settings(self) -> None:
        config = self.config
        check_functions(config)
        Study(config).context(simulated=False)
        noise = np.round(np.random.default_rng(0).normal(0, 10, (1, config.primary.n)), 1)
        for index in (index for index in Study(config).indices if index.user_file):
            with self._going_on():
                if index.features:
                    learner(index, config.statistics.seed)
                elif not index.takes_recording:  # which is tried on each recording
                    epoch_function(index, config.signal.rate)(noise)
        scale = scale_of(config.reference)
        if scale and scale.range[1] <= _MOST_STEPS and not config.reference_trend.kind:
            self.study.notes.warn(
                f"{config.reference} is read as a continuous trend. If it was assessed at single "
                "moments, set reference_trend.kind to assessments."
            )

    def read(self, manifest: Path, awake: bool, plots: Path | None = None) -> None:
        """Examine everyone in it, and print their table."""
        with self._going_on():
            tasks = _tasks(self.config, manifest, awake)
            survey = Survey(self.config, any(task.entry.eeg for task in tasks), awake)
            examine = partial(_examine, survey, Study(self.config).preparation(awake), plots)
            if left_out := whole_manifest(manifest, self.config.input).left_out:
                who = counted(len(left_out), "row")
                ids = first_few([row.patient for row in left_out], _FEW_NOTES)
                self.study.notes.tell(f"leave_out takes out {who}: {ids}.")
            if not awake:
                self._cohort([task.entry for task in tasks])
            results: Iterable = in_processes(examine, tasks, max(1, min(self.cores, len(tasks))))
            errors = Console(stderr=True)
            if errors.is_terminal:
                results = track(results, "Reading", len(tasks), console=errors, transient=True)
            people = [
                found or _Findings(survey.role, task.entry.patient, problems=[_CRASHED])
                for task, found in zip(tasks, results, strict=True)
            ]
            self.people += people
            self.console.print(_overview(people, survey))
            if plots:
                drawn = sum(bool(person.row) for person in people)
                self.study.notes.tell(f"Drew {counted(drawn, 'page')} in {plots}.")

    def _cohort(self, entries: list[Entry]) -> None:
        named = self.config.covariates + self.config.adjust_for
        for covariate in dict.fromkeys(named):
            with self._going_on():
                (found,) = read_characteristics(entries, [covariate])
                self.study.notes.tell(found.summary(len(entries)))
        demographics(entries, named, self.study.notes)
        people = len({entry.person or entry.patient for entry in entries})
        if people < len(entries):
            who = counted(people, "patient")
            self.study.notes.tell(f"the {len(entries):,} recordings count as {who}, by person.")
        if people < FEWEST_PATIENTS:
            self.study.notes.warn(TOO_FEW)
        trained = [index.name for index in self.config.indices.custom if index.model]
        if trained and people < FEWEST_TO_TRAIN:
            text = f"training {trained[0]} needs {FEWEST_TO_TRAIN} patients. Add more."
            self.study.problems.append(Message(text))
        with self._going_on():
            refuse_undeclared_repeats(entries)

    def lines(self, level: str) -> Iterator[str]:
        for role in ("patient", "volunteer"):
            people = [person for person in self.people if person.role == role]
            messages = [(one.name, message) for one in people for message in one.by_level()[level]]
            groups = grouped(messages, _FEW_NOTES if level == "Note" else SCREENFUL)
            yield from (f"{group.who(role)}: {group.text}" for group in groups[:SCREENFUL])
            if len(groups) > SCREENFUL:
                yield f"and {len(groups) - SCREENFUL:,} more, which --table lists."
        yield from map(str, self.study.by_level()[level])

    def table(self) -> pd.DataFrame:
        """A row for each person, with a line in its cell for each message."""
        everyone = list(self.people)
        if not everyone or any(self.study.by_level().values()):
            everyone.append(self.study)
        table = pd.DataFrame([{"patient": p.name, "role": p.role} | p.row for p in everyone])
        for count in Count:
            table[count.value] = [one.notes.counts.get(count, 0) for one in everyone]
        for level in ("Problem", "Warning", "Note"):
            cells = ["\n".join(map(str, one.by_level()[level])) for one in everyone]
            table[f"{level.lower()}s"] = cells
        return table


def _overview(people: list[_Findings], survey: Survey) -> Table | Group:
    """A line for each person or, if they are many, for each column."""
    if len(people) > SCREENFUL:
        rows = [person.row for person in people if person.row]
        table = Table(box=None, pad_edge=False, show_header=False)
        for line in survey.summary(rows) if rows else ():
            table.add_row(*line)
        title = f"{counted(len(people), survey.role)}, of whom {len(rows):,} can be used."
        return Group(title, table)
    cells = [survey.cells(person.row) if person.row else {} for person in people]
    table = Table(box=None, pad_edge=False)
    for place, title in enumerate([survey.role.title(), *(max(cells, key=len) or [""])]):
        table.add_column(title, overflow="fold", justify="left" if place < 2 else "right")
    for person, own in zip(people, cells, strict=True):
        table.add_row(person.name, *(own.values() or ["excluded"]))
    return table


def _refuse_to_overwrite(table: Path) -> None:
    """Only an earlier table of this command may be replaced, so never an input."""
    if table.is_file():
        with table.open("rb") as file:
            header = file.readline(1000).strip()
        if header.startswith(b"patient,role,") and header.endswith(b",warnings,notes,data"):
            return
    if table.exists():
        raise InputError(f"{table} exists, and is no table of `check`. Give --table another name.")


def check(
    path: Path, plots: Path | None = None, table: Path | None = None, cores: int | None = None
) -> int:
    config, console = load_config([path]), Console(highlight=False, markup=False, emoji=False)
    if not console.is_terminal:
        console.width = 200
    if table:
        _refuse_to_overwrite(table)
    for folder in (config.manifest and plots, table and table.parent):
        if folder and not can_write(folder):
            raise InputError(f"{folder}: nothing can be written there. Choose another folder.")
    found = _Check(config, console, cores or cpu_count())
    for note in upgrade_notes([path]):
        found.study.notes.tell(note)
    found.settings()
    if config.manifest is None:
        source = "simulates its cohort" if config.simulates else "downloads its cases from VitalDB"
        verbs = "read or draw" if plots else "read"
        console.print(f"There is no manifest to {verbs}: the run {source}.")
    else:
        found.read(config.manifest, awake=False, plots=plots)
    if config.awake:
        found.read(config.awake, awake=True)
    if table:
        write_parts([found.table()], table, config.is_simulated, digits=6)
        console.print(f"Every patient and message is in {table}.", soft_wrap=True)
    elif len(found.people) > SCREENFUL:
        console.print("For every patient and message, add --table check.csv.")
    for level in found.study.by_level():
        for line in found.lines(level):
            console.print(f"{level}: {line}", soft_wrap=True)
    everyone = [*found.people, found.study]
    problems = sum(len(one.problems) for one in everyone)
    warnings = sum(len(one.notes.warnings) for one in everyone)
    console.print(f"{counted(problems, 'problem')}, {counted(warnings, 'warning')}.")
    return 1 if problems else 0
