"""`apensweep check`: read every input as a run would, and report every problem at once."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from joblib import cpu_count
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress
from rich.table import Table

from apensweep.analysis import onset
from apensweep.analysis.eeg_views import view_of
from apensweep.analysis.patient import Patient
from apensweep.analysis.preparation import read_patient
from apensweep.analysis.references import Aligned
from apensweep.analysis.series import ABSENT, compute
from apensweep.analysis.settings import Preparation
from apensweep.analysis.summary import describe_quality, epochs_table, much_rejected
from apensweep.analysis.tidy import Tables, write_parts
from apensweep.analysis.training import FEWEST_TO_TRAIN
from apensweep.config.choices import (
    check_functions,
    chosen_context,
    chosen_indices,
    chosen_preparation,
    chosen_scoring,
    chosen_variants,
    chosen_view,
)
from apensweep.config.load import load_config
from apensweep.config.schema import Config
from apensweep.errors import InputError
from apensweep.files import can_write
from apensweep.formatting import counted
from apensweep.indices.index import Index, epoch_function
from apensweep.indices.trained import learner
from apensweep.io.covariates import read_characteristics
from apensweep.io.manifest import Entry, read_manifest
from apensweep.parallel import in_processes
from apensweep.plotting.pages import Page, write_pages
from apensweep.plotting.saved_study import SavedStudy, shown_indices
from apensweep.report.messages import SCREENFUL, grouped
from apensweep.stats.paired import FEWEST_PATIENTS, TOO_FEW
from apensweep.stats.pk import FEW_RESOLVED, resolved_pk

Remark = tuple[str, str]  # Note, Warning or Problem, and its text
Row = dict[str, Any]  # of the table of patients

_LEVELS = {"Note": "notes", "Warning": "warnings", "Problem": "problems"}  # with their columns
_COMMONEST = 3
_SCALES = re.compile(r"m?oaa|ramsay|rass", re.IGNORECASE)
_CRASHED = (
    "the process that read this row's files crashed. If memory ran out, try --cores 1. Otherwise"
    " export the files again, or take the row out of the manifest."
)


class Survey:
    """Each prepared patient's row and remarks, and how the rows are printed."""

    def __init__(self, config: Config, has_eeg: bool, awake: bool) -> None:
        self.config, self.has_eeg, self._awake = config, has_eeg, awake
        self._indices, self._scoring = chosen_indices(config, has_eeg), chosen_scoring(config)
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

    def of(self, patient: Patient) -> tuple[Row, list[Remark]]:
        """The row is empty if the patient is unreadable. Remarks do not name the patient."""
        info = patient.info
        if info.excluded:
            return {}, [("Problem", str(info.excluded))]
        all_aligned = [(index, self._align(patient, index)) for index in self._indices]
        present = [(index, aligned) for index, aligned in all_aligned if not aligned.series.lack]
        lead = (present or all_aligned)[0][1]
        quality = describe_quality(lead, self._reference, self._n)
        quality["indices"] = "; ".join(index.label for index, _ in present)
        columns = ["patient", *self._text_columns(), "minutes", "reference_min", "reference_max"]
        row = {column: quality[column] for column in columns}
        row["rejected_percent"] = 100 * quality["rejected"] / max(quality["epochs"], 1)
        warnings = [*info.notes.warnings, *much_rejected(patient, self._n)]
        remarks = [("Warning", str(one)) for one in warnings]
        remarks += [("Note", str(one)) for one in info.notes.remarks]
        if info.drug.dropped:
            remarks.append(("Note", f"dropped from the gas trace: {info.drug.dropped}."))
        if info.drug.mac:
            text = f"converted into MAC by Mapleson's rule: 1 MAC is {info.drug.mac:.3g} vol%."
            remarks.append(("Note", text))
        if info.drug.source.startswith("modelled"):
            remarks.append(("Note", f"the concentration is {info.drug.source}."))
        if not self._awake:
            row |= self._overlap(lead, quality)
            remarks += self._scorable(lead, all_aligned)
            if onset.effect_before_drug(patient, self._indices, self._n, self._scoring):
                remarks.append(("Warning", f"the effect comes before the drug. {onset.ADVICE}"))
        return row, remarks

    def _align(self, patient: Patient, index: Index) -> Aligned:
        """A computed index stands in with a value for each usable epoch."""
        if index.trend:
            return self._scoring.align(patient, index, self._n, compute(patient, index, self._n)[0])
        usable = np.where(patient.rejections(self._n), np.nan, 1)
        return self._scoring.align(patient, index, self._n, usable)

    def _overlap(self, lead: Aligned, quality: Row) -> Row:
        if self._reference.by_state:
            total = quality["observations"]
            return {
                "observations": total,
                "observations_kept": total - quality["observations_lost"],
            }
        share = lead.scorable.sum() / max(lead.level.size, 1)
        return {"overlap_minutes": share * quality["minutes"]}

    def _scorable(
        self, lead: Aligned, all_aligned: list[tuple[Index, Aligned]]
    ) -> Iterator[Remark]:
        reference = self._reference
        if why_no_pk := reference.why_no_pk(lead):
            if reference.by_state and lead.scored.any():
                yield "Note", f"counts only in the pooled PK: {why_no_pk}."
            else:
                yield "Problem", f"would have no PK: {why_no_pk}. {self._advice(lead)}"
            return
        for index, aligned in all_aligned:
            own = aligned.series.lack or (index.trend and reference.why_no_pk(aligned))
            if own and own != ABSENT:
                yield "Warning", f"would have no PK of {index.label}: {own.rstrip('.')}."
        level, share = lead.level[lead.scored], self.config.statistics.resolved_share
        resolved = resolved_pk(level, level, share * float(np.abs(level).mean()))[1]
        if resolved < FEW_RESOLVED and not reference.by_state:
            text = (
                f"the {reference.trend} hardly varies. Only {resolved:.0%} of its pairs differ by"
                f" {share:.0%} of its mean, so even a perfect index may get a low PK. Read"
                " pk_resolved beside it."
            )
            yield "Warning", text

    def _advice(self, lead: Aligned) -> str:
        if lead.series.lack == ABSENT:
            return "Name its recorded indices under indices.custom, or BIS in `trend_names`."
        if much_rejected(lead.patient, self._n):
            return "The warning about its rejections says why."
        return "Check the files, the window and `offset`."


class _Task(NamedTuple):
    """One row of a manifest."""

    number: int
    entry: Entry
    variants: dict[str, tuple[Entry, Preparation]]  # those that read it in another way, by name


def _examine(
    survey: Survey, preparation: Preparation, plots: Path | None, task: _Task
) -> tuple[Row, list[Remark]]:
    """All the work on one row, which is done in another process."""
    try:
        patient = read_patient(task.entry, preparation)
        row, remarks = survey.of(patient)
        if patient.info.excluded:
            return row, remarks
        for name, reading in task.variants.items():
            if reason := read_patient(*reading).info.excluded:
                remarks.append(("Problem", f"sensitivity, {name}: {reason}"))
    except InputError as error:  # from a user's function of the recording
        return {}, [("Problem", str(error).removeprefix(f"patient {task.entry.patient}: "))]
    if plots:
        _draw_page(task.number, patient, survey.config, survey.has_eeg, plots)
    return row, remarks


def _tasks(config: Config, manifest: Path, awake: bool) -> list[_Task]:
    entries = read_manifest(manifest, config.input)
    tasks = [_Task(number, entry, {}) for number, entry in enumerate(entries, 1)]
    for name, variant in chosen_variants(config).items():
        # The other sections act only on what has been read.
        if (variant.input, variant.window, variant.drug) != (
            config.input,
            config.window,
            config.drug,
        ):
            preparation = chosen_preparation(variant, awake)
            for task, entry in zip(tasks, read_manifest(manifest, variant.input), strict=True):
                task.variants[name] = entry, preparation
    return tasks


def _draw_page(number: int, patient: Patient, config: Config, has_eeg: bool, folder: Path) -> None:
    """A PNG, named as in a run."""
    indices = {one.name: one for one in chosen_indices(config, has_eeg) if not one.features}
    shown = [indices[name] for name in shown_indices(list(indices))]
    tables = Tables()
    tables["indices"] = pd.DataFrame(
        [(index.name, index.label, index.unit) for index in shown],
        columns=["index", "label", "unit"],
    )
    study = SavedStudy(tables, chosen_context(config, config.is_simulated, has_eeg))
    write_pages(study, [_page(number, patient, shown, config)], folder, (), config.figures.dpi)


def _page(number: int, patient: Patient, indices: list[Index], config: Config) -> Page:
    scoring, n = chosen_scoring(config), config.primary.n
    aligned = {
        index.name: scoring.align(patient, index, n, compute(patient, index, n)[0])
        for index in indices
    }
    epochs = epochs_table(aligned, dict.fromkeys(aligned, math.nan), scoring.reference, n)
    view = view_of(patient, epochs, chosen_view(config)) if patient.has_eeg else None
    why_no_pk = scoring.reference.why_no_pk(aligned[indices[0].name])
    return Page(
        number, patient.info.patient, epochs, why_no_pk and f"no PK ({why_no_pk})", view=view
    )


@dataclass(frozen=True)
class _Person:
    role: str  # patient or volunteer
    name: str
    row: Row
    remarks: list[Remark]


@dataclass
class _Check:
    config: Config
    console: Console
    cores: int
    remarks: list[Remark] = field(default_factory=list)  # about the whole study
    people: list[_Person] = field(default_factory=list)

    def settings(self) -> None:
        config = self.config
        check_functions(config)
        chosen_context(config, simulated=False)
        noise = np.round(np.random.default_rng(0).normal(0, 10, (1, config.primary.n)), 1)
        for index in (index for index in chosen_indices(config) if index.user_file):
            try:
                if index.features:
                    learner(index, config.statistics.seed)
                elif not index.takes_recording:  # which is tried on each recording
                    epoch_function(index, config.signal.rate)(noise)
            except InputError as error:
                self.remarks.append(("Problem", str(error)))
        if _SCALES.match(config.reference) and not config.reference_trend.kind:
            text = (
                f"{config.reference} is read as a continuous trend. If it was assessed at single "
                "moments, set reference_trend.kind to assessments."
            )
            self.remarks.append(("Warning", text))

    def read(self, manifest: Path, awake: bool, plots: Path | None = None) -> None:
        """Examine everyone in it, and print their table."""
        try:
            tasks = _tasks(self.config, manifest, awake)
            entries = [task.entry for task in tasks]
            survey = Survey(self.config, any(entry.eeg for entry in entries), awake)
            examine = partial(_examine, survey, chosen_preparation(self.config, awake), plots)
        except InputError as error:
            self.remarks.append(("Problem", str(error)))
            return
        if not awake:
            self._cohort(entries)
        role, people = "volunteer" if awake else "patient", []
        results = in_processes(examine, tasks, max(1, min(self.cores, len(tasks))))
        with _progress() as progress:
            tracked = progress.track(results, len(entries), description="Reading")
            for entry, result in zip(entries, tracked, strict=True):
                row, remarks = result or ({}, [("Problem", f"{entry.main_file.name}: {_CRASHED}")])
                people.append(_Person(role, entry.patient, row, remarks))
        self.people += people
        rows = [person.row for person in people if person.row]
        if len(people) <= SCREENFUL:
            self.console.print(_each_one(role, people, survey))
        else:
            self.console.print(f"{counted(len(people), role)}, of whom {len(rows):,} are readable.")
            self.console.print(_summary(rows, survey))
        if plots:
            self.remarks.append(("Note", f"Drew {counted(len(rows), 'page')} in {plots}."))

    def _cohort(self, entries: list[Entry]) -> None:
        for covariate in self.config.covariates:
            try:
                (found,) = read_characteristics(entries, [covariate])
                self.remarks.append(("Note", found.summary(len(entries))))
            except InputError as error:
                self.remarks.append(("Problem", str(error)))
        if len(entries) < FEWEST_PATIENTS:
            self.remarks.append(("Warning", TOO_FEW))
        for index in self.config.indices.custom:
            if index.model and len(entries) < FEWEST_TO_TRAIN:
                text = f"training {index.name} needs {FEWEST_TO_TRAIN} patients. Add more."
                self.remarks.append(("Problem", text))

    def lines(self, level: str) -> Iterator[str]:
        for role in ("patient", "volunteer"):
            people = [person for person in self.people if person.role == role]
            messages = [(one.name, text) for one in people for text in _texts(one.remarks, level)]
            for group in grouped(messages, len(people)):
                yield f"{group.who(role)}: {group.text}"
        yield from _texts(self.remarks, level)

    def count(self, level: str) -> int:
        return sum(len(_texts(one.remarks, level)) for one in self._everyone())

    def table(self) -> pd.DataFrame:
        """A row for each person, with a line in its cell for each message."""
        everyone = self._everyone()
        table = pd.DataFrame([{"patient": p.name, "role": p.role} | p.row for p in everyone])
        for level, column in reversed(_LEVELS.items()):
            table[column] = ["\n".join(_texts(one.remarks, level)) for one in everyone]
        return table

    def _everyone(self) -> list[_Person]:
        study = [_Person("study", "", {}, self.remarks)] if self.remarks or not self.people else []
        return self.people + study


def _texts(remarks: list[Remark], level: str) -> list[str]:
    return [text for own, text in remarks if own == level]


def _progress() -> Progress:
    console = Console(stderr=True)
    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    return Progress(*columns, console=console, transient=True, disable=not console.is_terminal)


def _each_one(role: str, people: list[_Person], survey: Survey) -> Table:
    cells = [survey.cells(person.row) if person.row else {} for person in people]
    table = Table(box=None, pad_edge=False)
    for place, title in enumerate([role.title(), *(max(cells, key=len, default={}) or [""])]):
        table.add_column(title, overflow="fold", justify="left" if place < 2 else "right")
    for person, own in zip(people, cells, strict=True):
        table.add_row(person.name, *(own.values() or ["unreadable"]))
    return table


def _summary(rows: list[Row], survey: Survey) -> Table:
    table = Table(box=None, pad_edge=False, show_header=False)
    for line in survey.summary(rows) if rows else ():
        table.add_row(*line)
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
    for level in _LEVELS:
        for line in found.lines(level):
            console.print(f"{level}: {line}", soft_wrap=True)
    problems, warnings = found.count("Problem"), found.count("Warning")
    console.print(f"{counted(problems, 'problem')}, {counted(warnings, 'warning')}.")
    return 1 if problems else 0
