"""`apensweep check`: read every input as a run would, and report every problem at once."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from joblib import cpu_count
from rich.console import Console
from rich.table import Table

from apensweep import progress
from apensweep.analysis.cohort import describe_indices
from apensweep.analysis.eeg_views import view_of
from apensweep.analysis.patient import Patient
from apensweep.analysis.preparation import read_patient
from apensweep.analysis.references import Aligned
from apensweep.analysis.series import compute
from apensweep.analysis.settings import Preparation
from apensweep.analysis.summary import describe_quality, epoch_columns, much_rejected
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
from apensweep.report.messages import SCREENFUL, grouped
from apensweep.stats.paired import FEWEST_PATIENTS, TOO_FEW
from apensweep.stats.pk import FEW_RESOLVED, resolved_pk
from apensweep.workflow.cohort import check_shown_patient

Row = dict[str, Any]  # of the table of patients

_FEW_NOTES = 5  # up to which each is shown whole
_COMMONEST = 3
_TEXTS = {"channels": "Channels", "rate": "Rate (Hz)", "indices": "Indices"}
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


class _Task(NamedTuple):
    """One row of a manifest."""

    number: int
    entry: Entry
    variants: dict[str, tuple[Entry, Preparation]]  # those that read it in another way, by name


def _tasks(study: Study, manifest: Path, entries: list[Entry], awake: bool) -> list[_Task]:
    tasks = [_Task(number, entry, {}) for number, entry in enumerate(entries, 1)]
    for name, variant in study.variants.items():
        if any(getattr(variant, key) != getattr(study.config, key) for key in _READ_BY):
            preparation = Study(variant).preparation(awake)
            for task, entry in zip(tasks, read_manifest(manifest, variant.input), strict=True):
                task.variants[name] = entry, preparation
    return tasks


class Survey:
    """What a run would make of each row of one manifest. It is sent to other processes."""

    def __init__(self, study: Study, awake: bool, plots: Path | None) -> None:
        self.role = "volunteer" if awake else "patient"
        self._study, self._plots, self._n = study, plots, study.config.primary.n
        self._reference, self._preparation = study.reference, Study(study.config).preparation(awake)

    def examine(self, task: _Task) -> _Findings:
        found = _Findings(self.role, task.entry.patient)
        try:
            patient = read_patient(task.entry, self._preparation)
            found.notes = patient.info.notes
            if patient.info.excluded:
                return replace(found, problems=[patient.info.excluded])
            self._describe(patient, found)
            for name, reading in task.variants.items():
                if why := read_patient(*reading).info.excluded:
                    found.problems.append(replace(why, text=f"in the variant {name}, {why.text}"))
        except InputError as error:  # from a user's function of the recording
            return replace(found, row={}, problems=[message_of(error)])
        if self._plots:
            self._draw_page(task.number, patient, self._plots)
        return found

    def _align(self, patient: Patient, index: Index, computed: bool = False) -> Aligned:
        """Unless it is `computed`, an index of the EEG has a stand-in for each usable epoch."""
        if computed or index.trend:
            values = compute(patient, index, self._n)[0]
        else:
            values = np.where(patient.rejections(self._n), np.nan, 1)
        return self._study.scoring.align(patient, index, self._n, values)

    def _describe(self, patient: Patient, found: _Findings) -> None:
        all_aligned = [(index, self._align(patient, index)) for index in self._study.indices]
        present = [(index, aligned) for index, aligned in all_aligned if not aligned.series.lack]
        lead, drug = (present or all_aligned)[0][1], patient.info.drug
        quality = describe_quality(lead, self._reference, self._n)
        quality["indices"] = "; ".join(index.label for index, _ in present)
        texts = ("channels", "rate") if self._study.has_eeg else ("indices",)
        columns = *texts, "minutes", "reference_min", "reference_max"
        found.row = {column: quality[column] for column in columns}
        found.row["rejected_percent"] = 100 * quality["rejected"] / max(quality["epochs"], 1)
        found.notes.warnings += much_rejected(patient, self._n)
        if drug.mac:
            text = f"converted into MAC by Mapleson's rule: 1 MAC is {drug.mac:.3g} vol%."
            found.notes.tell(text, kind="MAC")
        if drug.given_until is not None:
            found.notes.tell(f"the concentration is {drug.source}.")
        if self.role == "volunteer":
            return
        if self._reference.by_state:
            total, lost = quality["observations"], quality["observations_lost"]
            found.row |= {"observations": total, "observations_kept": total - lost}
        else:
            share = lead.scorable.sum() / max(lead.level.size, 1)
            found.row["overlap_minutes"] = share * quality["minutes"]
        self._try_scoring(lead, all_aligned, found)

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
        level, share = lead.level[lead.scored], self._study.config.statistics.resolved_share
        resolved = resolved_pk(level, level, share * float(np.abs(level).mean()))[1]
        if resolved < FEW_RESOLVED and not reference.by_state:
            notes.tell(
                f"the {reference.trend} hardly varies. Only {resolved:.0%} of its pairs differ by"
                f" {share:.0%} of its mean, so even a perfect index may get a low PK. Read"
                " pk_resolved beside it.",
                kind="steady",
            )

    def _advice(self, patient: Patient) -> str:
        if all(_is_absent(index, patient) for index in self._study.indices):
            return "Name its recorded indices under indices.custom, or BIS in `trend_names`."
        if much_rejected(patient, self._n):
            return "The warning about its rejections says why."
        if patient.info.left_out:
            return "If the recorded drug does explain it, give the manifest's row a start and end."
        return "Check the files, the window and `offset`."

    def _draw_page(self, number: int, patient: Patient, folder: Path) -> None:
        """A PNG, named as in a run."""
        from apensweep.plotting.pages import Page, write_pages  # Matplotlib is slow to import
        from apensweep.plotting.saved_study import SavedStudy

        study, tables, simulated = self._study, Tables(), self._study.config.is_simulated
        indices = {one.name: one for one in study.indices if not one.features}
        scored = pd.DataFrame({"index": list(indices)})
        tables["indices"] = describe_indices(study.indices, scored, simulated)
        saved = SavedStudy(tables, study.context(simulated))
        aligned = {name: self._align(patient, indices[name], computed=True) for name in saved.shown}
        no_ke0 = dict.fromkeys(aligned, math.nan)
        epochs = pd.DataFrame(epoch_columns(aligned, no_ke0, self._reference, self._n))
        view = view_of(patient, epochs, study.view) if patient.has_eeg else None
        why = self._reference.why_no_pk(aligned[tables.lead])
        result, left_out = why and f"no PK ({why})", [part.why for part in patient.info.left_out]
        page = Page(number, patient.info.patient, epochs, result, None, view, left_out)
        write_pages(saved, [page], folder, (), study.config.figures.dpi)


def _is_absent(index: Index, patient: Patient) -> bool:
    return bool(index.trend and not patient.trend(index.trend).time.size)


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
            listed = whole_manifest(manifest, self.config.input)
            study = Study(self.config, any(entry.eeg for entry in listed.entries))
            tasks = _tasks(study, manifest, listed.entries, awake)
            if ids := [row.patient for row in listed.left_out]:
                who = f"{counted(len(ids), 'row')}: {first_few(ids, _FEW_NOTES)}"
                self.study.notes.tell(f"leave_out takes out {who}.")
            if not awake:
                self._cohort(listed.entries)
            survey = Survey(study, awake, plots)
            results = in_processes(survey.examine, tasks, min(self.cores, len(tasks)))
            doing = f"Reading {counted(len(tasks), survey.role)}"
            results = progress.shown(results, doing, len(tasks))
            people = [
                found or _Findings(survey.role, task.entry.patient, problems=[_CRASHED])
                for task, found in zip(tasks, results, strict=True)
            ]
            self.people += people
            trend, rows = study.reference.trend, [one.row for one in people if one.row]
            unit = self.config.drug.unit if trend == "concentration" else trend
            if len(people) > SCREENFUL:
                who = counted(len(people), survey.role)
                self.console.print(f"{who}, of whom {len(rows):,} can be used.")
                self.console.print(_summary(people, unit))
            else:
                self.console.print(_overview(people, unit))
            if plots:
                self.study.notes.tell(f"Drew {counted(len(rows), 'page')} in {plots}.")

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
        with self._going_on():
            check_shown_patient(self.config, [entry.patient for entry in entries])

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


def _overview(people: list[_Findings], unit: str) -> Table:
    """A line for each person."""
    cells = [_cells(person.row, unit) if person.row else {} for person in people]
    table = Table(box=None, pad_edge=False)
    for place, title in enumerate([people[0].role.title(), *(max(cells, key=len) or [""])]):
        table.add_column(title, overflow="fold", justify="left" if place < 2 else "right")
    for person, own in zip(people, cells, strict=True):
        table.add_row(person.name, *(own.values() or ["excluded"]))
    return table


def _cells(row: Row, unit: str) -> dict[str, str]:
    low, high = row["reference_min"], row["reference_max"]
    cells = {title: row[column] for column, title in _TEXTS.items() if column in row}
    cells["Duration"] = f"{row['minutes']:.1f} min"
    cells[f"Range ({unit})"] = "" if np.isnan(low) else f"{low:.3g} to {high:.3g}"
    if "observations" in row:
        cells["Observations"] = f"{row['observations_kept']} of {row['observations']}"
    if "overlap_minutes" in row:
        cells["Overlap"] = f"{row['overlap_minutes']:.1f} min"
    return cells | {"Rejected": f"{row['rejected_percent']:.1f}%"}


def _summary(people: list[_Findings], unit: str) -> Table:
    """A line for each column. Its extremes are named, since a wrong unit or clock is there."""
    rows = pd.DataFrame.from_dict({one.name: one.row for one in people if one.row}, orient="index")
    table = Table(box=None, pad_edge=False, show_header=False)
    for column in rows.filter(_TEXTS):
        counts = rows[column].replace("", "none").value_counts()
        parts = [f"{text} in {count:,}" for text, count in counts[:_COMMONEST].items()]
        if others := counts[_COMMONEST:].sum():
            parts.append(f"others in {others:,}")
        table.add_row(_TEXTS[str(column)], ", ".join(parts))
    numbers = {
        "minutes": "Duration (min)",
        "reference_min": f"Lowest level ({unit})",
        "reference_max": f"Highest level ({unit})",
        "observations_kept": "Observations",
        "overlap_minutes": "Overlap (min)",
        "rejected_percent": "Rejected (%)",
    }
    for column, title in numbers.items():
        if column in rows and len(values := rows[column].dropna()):
            low, high = (f"{values[at]:.4g} ({at})" for at in values.agg(["idxmin", "idxmax"]))
            spread = f"median {values.median():.4g}, from {low} to {high}"
            table.add_row(title, spread if values.nunique() > 1 else f"{values.min():.4g} in each")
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
    found = _Check(config, console, max(1, cores or cpu_count()))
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
