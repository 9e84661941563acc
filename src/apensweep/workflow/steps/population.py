"""The population model of the lead index, fitted to the patients who have a PK for it.

The fit takes long, and depends on one branch alone. So it is kept in `work/`, and outlasts the
changes of other branches that replace all of `tables/`.
"""

import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from apensweep.analysis.population import awake_value, population_tables
from apensweep.analysis.references import EffectSite
from apensweep.analysis.scoring import Scoring
from apensweep.analysis.summary import awake_columns, describe_volunteer
from apensweep.analysis.tidy import write_parts, write_tables
from apensweep.files import atomic
from apensweep.indices.index import Index
from apensweep.pkpd.model import Cohort
from apensweep.pkpd.population import Model
from apensweep.stats.intervals import Bootstrap
from apensweep.workflow import layout
from apensweep.workflow.intermediates import Batch, SavedSeries, load_scores


def fit_population(
    patients: list[Path],
    awake: list[Path],
    scores: list[Path],
    series: list[Path],
    fitted: Path,
    indices: Sequence[Index],
    primaries: Mapping[str, str],
    n: int,
    scoring: Scoring,
    bootstrap: Bootstrap,
    sandwich_from: int | None,
    unit: str,
    simulated: bool,
    threads: int,
) -> None:
    """The first of `indices` that has scores leads."""
    reference, table = scoring.reference, load_scores(scores, primaries)
    assert isinstance(reference, EffectSite)
    lead = next(index for index in indices if index.name in set(table["index"]))
    saved = SavedSeries(patients, series, indices, n, scoring)
    scored = table[table["primary"] & table["pk"].notna() & (table["index"] == lead.name)]
    cohort = Cohort(reference.observations(saved.aligned(row)) for row in scored.itertuples())
    rows = [describe_volunteer(one, lead, n) for folder in awake for one in Batch(folder)]
    volunteers = pd.DataFrame(rows, columns=awake_columns(lead))
    e0 = awake_value(scored, volunteers[lead.name].dropna().to_numpy(float), lead.baseline)
    model = Model(reference.model.bounds, e0.value, lead.plateau, lead.range)
    persons = dict(zip(scored["patient"], scored["person"], strict=True))
    second_unit = reference.second.unit if reference.second else ""
    del table, saved, scored  # a large cohort's fit needs their memory
    tables, residuals = population_tables(
        cohort, model, e0, bootstrap, unit, threads, sandwich_from, persons, second_unit, True
    )
    with atomic(fitted) as folder:
        files = [folder / f"{name}.csv" for name in (*layout.POPULATION_TABLES, "vpc")]
        write_tables(tables | {"awake": volunteers}, files, simulated)
        write_parts(residuals, folder / Path(layout.RESIDUALS).name, simulated)


def copy_tables(fitted: Path, tables: list[Path]) -> None:
    for path in tables:
        with atomic(path) as scratch:
            shutil.copyfile(fitted / path.name, scratch)
