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
from apensweep.workflow.steps.tables import SharedScores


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
    table, reference = pd.read_parquet(scores, filters=[("primary", "==", True)]), scoring.reference
    shared = SharedScores(table, patients, series, indices, n, scoring)
    scored: list[dict] = []
    for _, own in table.groupby("index", sort=False):  # one at a time, to spare memory
        found = [(row, analysis.course(one, reference, row)) for row, one in shared.each(own)]
        if not scored:  # the lead
            courses = [course for _, course in found]
            level, reach = analysis.common_level(courses, stated_level, reference.by_state)
        scored += [row._asdict() | {"value": value_at(*one, level, reach)} for row, one in found]
    # A study without a model, with a fixed ke0 or with no awake value lacks some of these.
    fitted = [name for name in analysis.FITTED if table[name].nunique() > 1]
    measures = analysis.patient_measures(pd.DataFrame(scored), fitted)
    entries, declared = rows.read(), {one.column: one for one in covariates}
    given = read_characteristics(entries, covariates)
    others = read_characteristics(entries, [declared.get(one.column, one) for one in adjust_for])
    effects = analysis.associations(measures, given, level, others)
    write_tables({"covariates": effects}, tables, simulated)
    write_parts([analysis.series_table(measures, given)], points, simulated)
