"""Each index against the patients' covariates, and the table that describes the cohort."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from apensweep.analysis import covariates as analysis
from apensweep.analysis.scoring import Scoring
from apensweep.analysis.tidy import write_parts, write_tables
from apensweep.indices.index import Index
from apensweep.io.characteristics import Covariate, read_characteristics
from apensweep.stats.association import value_at
from apensweep.workflow.cohort import ManifestRows
from apensweep.workflow.intermediates import SavedSeries


def covariate_tables(
    scores: Path,
    patients: list[Path],
    series: list[Path],
    tables: list[Path],
    points: Path,
    rows: ManifestRows,
    covariates: Sequence[Covariate],
    adjust_for: Sequence[Covariate],
    stated_level: float | None,
    indices: Sequence[Index],
    n: int,
    scoring: Scoring,
    simulated: bool,
) -> None:
    saved, reference = SavedSeries(patients, series, indices, n, scoring), scoring.reference
    table = pd.read_parquet(scores, filters=[("primary", "==", True)])
    parts: list[pd.DataFrame] = []
    for _, own in table.groupby("index", sort=False):  # one at a time, to spare memory
        found = [analysis.course(saved.aligned(row), reference, row) for row in own.itertuples()]
        if not parts:  # the lead
            level, reach = analysis.common_level(found, stated_level, reference.by_state)
        parts.append(own.assign(value=[value_at(*one, level, reach) for one in found]))
    # A study without a model, with a fixed ke0 or with no awake value lacks some of these.
    fitted = [name for name in analysis.FITTED if table[name].nunique() > 1]
    measures = analysis.patient_measures(pd.concat(parts), fitted)
    entries, declared = rows.read(), {one.column: one for one in covariates}
    given = read_characteristics(entries, covariates)
    others = read_characteristics(entries, [declared.get(one.column, one) for one in adjust_for])
    effects = analysis.associations(measures, given, level, others)
    write_tables({"covariates": effects}, tables, simulated)
    write_parts([analysis.series_table(measures, given)], points, simulated)
