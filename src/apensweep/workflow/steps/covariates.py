"""Each index against the patients' covariates, and the table that describes the cohort."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from apensweep.analysis import covariates as analysis
from apensweep.analysis.scoring import Scoring
from apensweep.analysis.tidy import write_parts, write_tables
from apensweep.indices.index import Index
from apensweep.io.covariates import Covariate, read_characteristics
from apensweep.stats.association import value_at
from apensweep.workflow.cohort import ManifestRows
from apensweep.workflow.intermediates import Batch, BranchSeries


def covariate_tables(
    scores: Path,
    patients: list[Path],
    series: list[Path],
    tables: list[Path],
    points: Path,
    rows: ManifestRows,
    covariates: Sequence[Covariate],
    stated_level: float | None,
    indices: Sequence[Index],
    n: int,
    scoring: Scoring,
    simulated: bool,
) -> None:
    batches = {folder.name: Batch(folder) for folder in patients}
    read = [one.patient for batch in batches.values() for one in batch.info if not one.excluded]
    table = pd.read_parquet(scores, filters=[("primary", "==", True)])
    named, values = {index.name: index for index in indices}, BranchSeries(series, n)
    reference = scoring.reference

    def courses(own: pd.DataFrame) -> list[analysis.Course]:
        found = []
        for row in own.itertuples():
            patient = batches[row.batch].open(row.slot)
            aligned = scoring.align(patient, named[row.index], *values.behind(row))
            found.append(analysis.course(aligned, reference, row))
        return found

    parts: list[pd.DataFrame] = []
    for _, own in table.groupby("index", sort=False):  # one at a time, to spare memory
        found = courses(own)
        if not parts:  # the lead
            level, reach = analysis.common_level(found, stated_level, reference.by_state)
        parts.append(own.assign(value=[value_at(*one, level, reach) for one in found]))
    measures = analysis.patient_measures(pd.concat(parts), reference.has_model)
    given = read_characteristics(rows.read(), covariates)
    made = {
        "covariates": analysis.associations(measures, given, level),
        "characteristics": analysis.characteristics(given, read),
    }
    write_tables(made, tables, simulated)
    write_parts([analysis.points(measures, given)], points, simulated)
