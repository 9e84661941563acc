"""From the branches to the tidy tables.

The branches' scores are joined. `summarise` returns to each patient once the others' ke0 is known,
and `between_patients` swaps and pools their records. The last two steps write the tables.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from apensweep.analysis import between, cohort, coverage, onset, summary
from apensweep.analysis.comparison import saved_comparison
from apensweep.analysis.context import Context
from apensweep.analysis.findings import findings
from apensweep.analysis.scoring import Scoring, without_joins
from apensweep.analysis.tidy import Tables, write_parts, write_tables
from apensweep.files import atomic
from apensweep.indices.index import Index
from apensweep.parallel import in_threads
from apensweep.stats.intervals import Bootstrap
from apensweep.workflow.intermediates import SavedSeries, load_scores
from apensweep.workflow.ownership import Record


def gather_scores(
    branches: list[Path], scores: Path, primaries: Mapping[str, str], results: Path
) -> None:
    """Every table and figure follows from this step, so those of the last run make way here."""
    joined = load_scores(branches, primaries)
    Record(results).retire_results()
    with atomic(scores) as scratch:
        joined.to_parquet(scratch)


def summarise(
    scores: Path,
    patients: Path,
    series: list[Path],
    summaries: Path,
    indices: Sequence[Index],
    n: int,
    scoring: Scoring,
    resolved_share: float,
) -> None:
    saved, reference = SavedSeries([patients], series, indices, n, scoring), scoring.reference
    table = pd.read_parquet(scores, filters=[("batch", "==", patients.name)])
    named = {index.name: index for index in indices}
    further, quality, epochs, observed, levels = [], [], [], [], []
    for _, rows in itertools.groupby(table.itertuples(), lambda row: row.slot):
        primary, ke0 = {}, {}
        for row in rows:
            index, aligned, cells = named[row.index], saved.aligned(row), {}
            seen = reference.observed(aligned)
            if row.primary and not all(one.bears_joins for one in indices):
                unjoined = without_joins(aligned, n, reference)
                cells["pk_unjoined"] = reference.pk(unjoined, index, _awake_mean(row))
                if seen:
                    seen["value_unjoined"] = reference.observed(unjoined)["value"]
            observed.append((row._asdict(), seen))
            if pd.notna(row.pk):
                cells["pk_held_out"] = reference.held_out_pk(aligned, index, row.ke0_others)
            if row.primary:
                primary[row.index] = aligned
                ke0[row.index] = row.ke0 if pd.notna(row.pk) else math.nan
                lead = next(iter(primary))
            if row.primary and pd.notna(row.pk):
                cells |= summary.resolved(aligned, index, reference, row.ke0, resolved_share)
                cells["lag_s"] = summary.lag(aligned, index, primary[lead], named[lead])
            further.append(cells)
        early = onset.effect_before_drug(primary[lead].patient, indices, n, scoring, primary)
        quality.append(
            summary.describe_quality(primary[lead], reference, n)
            | {"effect_before_drug": "yes" if early else "no"}
        )
        levels.append(coverage.scored_levels(primary[lead], reference, n))
        epochs.append(summary.epochs_table(primary, ke0, reference, n))
    columns = ["pk_held_out", "pk_resolved", "resolved_share", "lag_s", "pk_unjoined"]
    table = table.join(pd.DataFrame(further, table.index, columns, float))
    with atomic(summaries) as folder:
        folder.mkdir()
        table.to_parquet(folder / "pk.parquet")
        pd.DataFrame(quality).to_parquet(folder / "quality.parquet")
        pd.concat(levels).to_parquet(folder / "levels.parquet")
        pd.concat(epochs).to_parquet(folder / "epochs.parquet")
        summary.observations_table(observed).to_parquet(folder / "observations.parquet")


def _awake_mean(row: Any) -> float:
    return row.e0 if row.e0_source == "awake" else math.nan


def between_patients(
    scores: Path,
    patients: list[Path],
    series: list[Path],
    measures: Path,
    indices: Sequence[Index],
    n: int,
    scoring: Scoring,
    bootstrap: Bootstrap,
    threads: int,
) -> None:
    table = pd.read_parquet(scores, filters=[("primary", "==", True)])
    present = [index for index in indices if index.name in set(table["index"])]
    saved, reference = SavedSeries(patients, series, indices, n, scoring), scoring.reference

    def scored(row: Any) -> between.Scored:
        aligned = between.without_signal(saved.aligned(row), reference)
        return between.Scored(aligned, pd.notna(row.pk), row.ke0, row.ke0_others, _awake_mean(row))

    def work(index: Index) -> dict[str, float]:
        everyone = [scored(row) for row in table[table["index"] == index.name].itertuples()]
        found = between.against_others(everyone, index, reference, bootstrap)
        found |= between.pooled(everyone, index, reference)
        if index is present[0]:
            found["likeness"] = between.likeness(everyone, reference)
        return found

    found = pd.DataFrame(in_threads(work, present, threads), [index.name for index in present])
    with atomic(measures) as scratch:
        found.assign(likeness=found["likeness"].iloc[0]).to_parquet(scratch)


def patient_tables(
    summaries: list[Path],
    tables: list[Path],
    epochs: Path,
    observations: list[Path],
    indices: Sequence[Index],
    simulated: bool,
) -> None:
    def parts(name: str) -> Any:
        return (pd.read_parquet(folder / f"{name}.parquet") for folder in summaries)

    pk = pd.concat(parts("pk"))
    made = {
        "pk": pk[cohort.PK_COLUMNS],
        "quality": pd.concat(parts("quality")),
        "coverage": coverage.by_level(pd.concat(parts("levels"))),
        "indices": cohort.describe_indices(indices, pk, simulated),
    }
    write_tables(made, tables, simulated)
    write_parts(parts("epochs"), epochs, simulated)
    for path in observations:
        write_parts(parts("observations"), path, simulated, digits=12)


def cohort_tables(
    scores: list[Path],
    between: Path,
    tables: list[Path],
    context: Context,
    lengths: tuple[int, ...],
    bootstrap: Bootstrap,
) -> None:
    results = saved_comparison(Tables.of(scores), bootstrap, context.by_state)
    made = {
        sweep.named(kind): table
        for sweep in context.sweeps
        for kind, table in cohort.sweep_tables(results, sweep.index, context.has_model).items()
    }
    selections = {
        sweep.index: made[sweep.named("selection")]
        for sweep in context.sweeps
        if len(made[sweep.named("configurations")]) > 1
    }
    made |= cohort.index_tables(results, pd.read_parquet(between), selections, context.measure)
    if context.has_eeg:
        made |= cohort.paper_tables(made["configurations"], context.primary, lengths)
        made["findings"] = findings(results, context.like_paper, context.simulated)
    if context.by_state:
        made["cut_offs"] = cohort.cut_offs(results)
    write_tables(made, tables, context.simulated)
