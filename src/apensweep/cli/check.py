"""`apensweep check`: read every input as a run would, and report every problem at once."""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd
from rich.console import Console
from rich.progress import track
from rich.table import Table

from apensweep.analysis.eeg_views import view_of
from apensweep.analysis.patient import Patient
from apensweep.analysis.preparation import read_patient
from apensweep.analysis.references import Aligned
from apensweep.analysis.series import ABSENT, compute
from apensweep.analysis.summary import describe_quality, epochs_table, much_rejected
from apensweep.analysis.tidy import Tables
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
from apensweep.datasets.simulator import NOTICE
from apensweep.errors import InputError
from apensweep.files import can_write
from apensweep.formatting import counted
from apensweep.indices.index import Index, epoch_function
from apensweep.io.manifest import read_manifest
from apensweep.plotting.pages import Page, write_pages
from apensweep.plotting.saved_study import SavedStudy, shown_indices
from apensweep.stats.paired import FEWEST_PATIENTS, TOO_FEW
from apensweep.stats.pk import FEW_RESOLVED, resolved_pk

Remark = tuple[str, str]  # Note, Warning or Problem, and its text


class Survey:
    def __init__(self, config: Config, has_eeg: bool, awake: bool) -> None:
        self._config, self._has_eeg, self._awake = config, has_eeg, awake
        self._indices, self._scoring = chosen_indices(config, has_eeg), chosen_scoring(config)
        self._reference, self._n = self._scoring.reference, config.primary.n

    def titles(self) -> list[str]:
        trend = self._reference.trend
        return [
            "Volunteer" if self._awake else "Patient",
            *(["Channels", "Rate (Hz)"] if self._has_eeg else ["Indices"]),
            "Duration",
            f"Range ({self._config.drug.unit if trend == 'concentration' else trend})",
            "Observations" if self._reference.by_state else "Overlap",
            "Rejected",
        ]

    def of(self, patient: Patient) -> tuple[list[str], list[Remark]]:
        info = patient.info
        name = f"{'volunteer' if self._awake else 'patient'} {info.patient}"
        if info.excluded:
            return [info.patient, "unreadable"], [("Problem", f"{name}: {info.excluded}")]
        all_aligned = [(index, self._align(patient, index)) for index in self._indices]
        present = [(index, aligned) for index, aligned in all_aligned if not aligned.series.lack]
        lead = (present or all_aligned)[0][1]
        quality = describe_quality(lead, self._reference, self._n)
        low, high = quality["reference_min"], quality["reference_max"]
        signals = [quality["channels"], quality["rate"]]
        cells = [
            info.patient,
            *(signals if self._has_eeg else ["; ".join(index.label for index, _ in present)]),
            f"{quality['minutes']:.1f} min",
            "" if np.isnan(low) else f"{low:.3g} to {high:.3g}",
            "" if self._awake else self._overlap(lead, quality),
            f"{quality['rejected'] / max(quality['epochs'], 1):.1%}",
        ]
        remarks = [
            ("Warning", f"{name}: {text}")
            for text in (*info.warnings, *much_rejected(patient, self._n))
        ]
        if info.drug.dropped:
            remarks.append(("Note", f"{name}: dropped from the gas trace: {info.drug.dropped}."))
        if info.drug.source.startswith("modelled"):
            remarks.append(("Note", f"{name}: the concentration is {info.drug.source}."))
        if not self._awake:
            remarks += self._scorable(name, lead, all_aligned)
        return cells, remarks

    def _align(self, patient: Patient, index: Index) -> Aligned:
        """A computed index stands in with a value for each usable epoch."""
        if index.trend:
            return self._scoring.align(patient, index, self._n, compute(patient, index, self._n)[0])
        usable = np.where(patient.rejections(self._n), np.nan, 1)
        return self._scoring.align(patient, index, self._n, usable)

    def _overlap(self, lead: Aligned, quality: dict) -> str:
        if self._reference.by_state:
            total = quality["observations"]
            return f"{total - quality['observations_lost']} of {total}"
        return f"{lead.scorable.sum() / max(lead.level.size, 1) * quality['minutes']:.1f} min"

    def _scorable(
        self, name: str, lead: Aligned, all_aligned: list[tuple[Index, Aligned]]
    ) -> Iterator[Remark]:
        reference = self._reference
        if why_no_pk := reference.why_no_pk(lead):
            if reference.by_state and lead.scored.any():
                yield "Note", f"{name} counts only in the pooled PK: {why_no_pk}."
            else:
                yield "Problem", f"{name} would have no PK: {why_no_pk}. {self._advice(lead)}"
            return
        for index, aligned in all_aligned:
            own = aligned.series.lack or (index.trend and reference.why_no_pk(aligned))
            if own and own != ABSENT:
                yield "Warning", f"{name} would have no PK of {index.label}: {own.rstrip('.')}."
        level, share = lead.level[lead.scored], self._config.statistics.resolved_share
        resolved = resolved_pk(level, level, share * float(np.abs(level).mean()))[1]
        if resolved < FEW_RESOLVED and not reference.by_state:
            yield (
                "Warning",
                (
                    f"{name}: the {reference.trend} hardly varies. Only {resolved:.0%} of its pairs"
                    f" differ by {share:.0%} of its mean, so even a perfect index may get a low PK."
                    " Read pk_resolved beside it."
                ),
            )

    def _advice(self, lead: Aligned) -> str:
        if lead.series.lack == ABSENT:
            return "Name its recorded indices under indices.custom, or BIS in `trend_names`."
        if much_rejected(lead.patient, self._n):
            return "The warning about its rejections says why."
        return "Check the files, the window and `offset`."


def draw_pages(patients: Iterable[Patient], config: Config, folder: Path) -> list[Path]:
    """A PNG for each of the manifest's readable `patients`, named as in a run."""
    if not can_write(folder):
        raise InputError(f"{folder}: the pages cannot be written there. Choose another folder.")
    patients = iter(patients)
    if (first := next(patients, None)) is None or config.manifest is None:
        return []
    entries = read_manifest(config.manifest, config.input)
    numbers = {entry.patient: number for number, entry in enumerate(entries, 1)}
    has_eeg = any(entry.eeg for entry in entries)
    indices = {index.name: index for index in chosen_indices(config, has_eeg)}
    shown = [indices[name] for name in shown_indices(list(indices), has_eeg)]
    tables = Tables()
    tables["indices"] = pd.DataFrame(
        [(index.name, index.label, index.unit) for index in shown],
        columns=["index", "label", "unit"],
    )
    simulated = config.manifest.with_name(NOTICE).is_file()
    study = SavedStudy(tables, chosen_context(config, simulated, has_eeg))
    pages = (
        _page(numbers[patient.info.patient], patient, shown, config)
        for patient in chain([first], patients)
    )
    return write_pages(study, pages, folder, (), config.figures.dpi)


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


_SCALES = re.compile(r"m?oaa|ramsay|rass", re.IGNORECASE)


@dataclass
class _Check:
    config: Config
    console: Console
    lines: dict[str, list[str]] = field(
        default_factory=lambda: {"Note": [], "Warning": [], "Problem": []}
    )

    def settings(self) -> None:
        config = self.config
        check_functions(config)
        chosen_variants(config)
        noise = np.round(np.random.default_rng(0).normal(0, 10, (1, config.primary.n)), 1)
        for index in (index for index in chosen_indices(config) if index.user_file):
            try:
                epoch_function(index, config.signal.rate)(noise)
            except InputError as error:
                self.lines["Problem"].append(str(error))
        if _SCALES.match(config.reference) and not config.reference_trend.kind:
            self.lines["Warning"].append(
                f"{config.reference} is read as a continuous trend. If it was assessed at single "
                "moments, set reference_trend.kind to assessments."
            )

    def people(self, manifest: Path, awake: bool) -> Iterator[Patient]:
        """Gives each readable one, and prints their table after the last."""
        try:
            entries = read_manifest(manifest, self.config.input)
            survey = Survey(self.config, any(entry.eeg for entry in entries), awake)
        except InputError as error:
            self.lines["Problem"].append(str(error))
            return
        table, preparation = Table(box=None, pad_edge=False), chosen_preparation(self.config, awake)
        for place, title in enumerate(survey.titles()):
            table.add_column(title, overflow="fold", justify="left" if place < 2 else "right")
        if not awake and len(entries) < FEWEST_PATIENTS:
            self.lines["Warning"].append(TOO_FEW)
        progress = Console(stderr=True)
        for entry in track(
            entries, "Reading", console=progress, transient=True, disable=not progress.is_terminal
        ):
            patient = read_patient(entry, preparation)
            cells, remarks = survey.of(patient)
            table.add_row(*cells)
            for kind, line in remarks:
                self.lines[kind].append(line)
            if not patient.info.excluded:
                yield patient
        self.console.print(table)


def check(path: Path, plots: Path | None = None) -> int:
    config, console = load_config([path]), Console(highlight=False, markup=False, emoji=False)
    if not console.is_terminal:
        console.width = 200
    found = _Check(config, console)
    found.settings()
    if config.manifest is None:
        source = "simulates its cohort" if config.simulates else "downloads its cases from VitalDB"
        console.print(f"There is no manifest to read{' or draw' * bool(plots)}: the run {source}.")
    elif plots:
        pages = draw_pages(found.people(config.manifest, False), config, plots)
        found.lines["Note"].append(f"Drew {counted(len(pages), 'page')} in {plots}.")
    for manifest, awake in ((None if plots else config.manifest, False), (config.awake, True)):
        for _ in found.people(manifest, awake) if manifest else ():
            pass
    for kind, lines in found.lines.items():
        for line in lines:
            console.print(f"{kind}: {line}", soft_wrap=True)
    problems, warnings = found.lines["Problem"], found.lines["Warning"]
    console.print(f"{counted(len(problems), 'problem')}, {counted(len(warnings), 'warning')}.")
    return 1 if problems else 0
