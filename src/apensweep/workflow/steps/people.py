"""The tables that account for every patient, and describe the cohort."""

import logging
from collections.abc import Sequence
from pathlib import Path

from apensweep.analysis.context import Context
from apensweep.analysis.people import characteristics, flow
from apensweep.analysis.tidy import Tables, write_tables
from apensweep.io.characteristics import Covariate, read_characteristics
from apensweep.io.demographics import demographics
from apensweep.notes import Notes
from apensweep.workflow.cohort import ManifestRows


def people_tables(
    analyses: list[Path],
    tables: list[Path],
    rows: ManifestRows,
    awake_rows: ManifestRows | None,
    covariates: Sequence[Covariate],
    context: Context,
) -> None:
    saved, manifest, notes = Tables.of(analyses), rows.whole(), Notes()
    made = {"flow": flow(manifest, awake_rows.whole() if awake_rows else None, saved, context)}
    distinct: dict[str, Covariate] = {}
    for covariate in covariates:
        distinct.setdefault(covariate.column, covariate)
    asked_for = read_characteristics(manifest.entries, list(distinct.values()))
    found = [*asked_for, *demographics(manifest.entries, covariates, notes)]
    if context.describes_cohort:
        names = [one.name for one in asked_for]
        made["characteristics"] = characteristics(found, saved["quality"], names)
    for warning in notes.warnings:
        logging.getLogger(__name__).warning("%s", warning)
    write_tables(made, tables, context.simulated)
