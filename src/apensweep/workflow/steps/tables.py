"""From the branches to the tidy tables.

The branches' scores are joined. `summarise` returns to each patient once the others' ke0 is known,
and `between_patients` swaps and pools their records. The last two steps write the tables.
"""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import parquet

from apensweep.analysis import between, cohort, coverage, second_drug, summary
from apensweep.analysis.comparison import saved_comparison
from apensweep.analysis.context import Context
from apensweep.analysis.findings import findings
from apensweep.analysis.measures import Subject, measures_of
from apensweep.analysis.references import Aligned, E0Source, Reference, held_e0
from apensweep.analysis.sample_size import sample_size
from apensweep.analysis.scoring import Scoring, score_cells
from apensweep.analysis.shared_epochs import restricts, unshared, without
from apensweep.analysis.tidy import Tables, stacked, write_parts, write_tables
from apensweep.files import atomic
from apensweep.indices.index import Index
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


class _SharedEpochs:
    """The saved series of these rows of the scores, on each patient's shared epochs."""

    def __init__(
        self,
        saved: SavedSeries,
        rows: pd.DataFrame,
        indices: Sequence[Index],
        n: int,
        reference: Reference,
    ) -> None:
        self._saved, self._n, self._reference = saved, n, reference
        self.lost: dict[tuple[str, int], np.ndarray] = {}
        named = {index.name: index for index in indices}
        for row in rows[rows["primary"]].itertuples():
            if restricts(named[row.index], row.undefined, row.epochs, reference):
                own, patient = saved.aligned(row), (row.batch, row.slot)
                lost = unshared(own.patient, n, own.series.value)
                self.lost[patient] = lost | self.lost.get(patient, False)

    def aligned(self, row: Any) -> Aligned:
        own, lost = self._saved.aligned(row), self.lost.get((row.batch, row.slot))
        return own if lost is None else without(own, lost, self._n, self._reference)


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
    shared, named = _SharedEpochs(saved, table, indices, n, reference), {i.name: i for i in indices}
    measures = measures_of(reference)
    pk, quality, epochs, observed, levels = [], [], [], [], []
    for _, rows in itertools.groupby(table.itertuples(index=False), lambda row: row.slot):
        primary, ke0 = {}, {}
        for row in rows:
            index, aligned, cells = named[row.index], shared.aligned(row), row._asdict()
            if (row.batch, row.slot) in shared.lost:
                awake_mean = row.e0 if row.e0_source == E0Source.AWAKE else math.nan
                cells |= score_cells(aligned, index, reference, awake_mean)
            if has_pk := pd.notna(cells["pk"]):
                cells["pk_held_out"] = reference.held_out_pk(aligned, index, row.ke0_others)
            if row.primary:
                primary[row.index], ke0[row.index] = aligned, cells["ke0"] if has_pk else math.nan
                lead = next(iter(primary))
            if row.primary and has_pk:
                against = primary[lead], named[lead]
                others = row.ke0_others, row.c50_ratio_others
                subject = Subject(
                    aligned, index, reference, cells["ke0"], resolved_share, against, *others
                )
                cells |= {measure.name: measure.of(subject) for measure in measures}
            pk.append(cells)
            observed.append((cells, reference.observed(aligned)))
        quality.append(summary.describe_quality(primary[lead], reference, n))
        levels.append(coverage.scored_levels(primary[lead], reference, n))
        epochs.append(pa.table(summary.epoch_columns(primary, ke0, reference, n)))
    columns = [*table, "pk_held_out", *(measure.name for measure in measures)]
    with atomic(summaries) as folder:
        folder.mkdir()
        pd.DataFrame(pk, columns=columns).to_parquet(folder / "pk.parquet")
        pd.DataFrame(quality).to_parquet(folder / "quality.parquet")
        stacked(levels).astype({"patient": "category"}).to_parquet(folder / "levels.parquet")
        with parquet.ParquetWriter(folder / "epochs.parquet", epochs[0].schema) as file:
            for part in epochs:
                file.write_table(part)
        summary.observations_table(observed).to_parquet(folder / "observations.parquet")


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
    shared = _SharedEpochs(saved, table, indices, n, reference)

    def scored(row: Any) -> between.Scored:
        aligned = between.without_signal(shared.aligned(row), reference)
        has_pk = pd.notna(row.pk) and not reference.why_no_pk(aligned)
        e0 = held_e0(row.e0, row.e0_source)
        return between.Scored(aligned, has_pk, row.ke0, row.ke0_others, e0, row.c50_ratio_others)

    def work(index: Index) -> dict[str, float]:
        rows = list(table[table["index"] == index.name].itertuples())
        # Patients are loaded twice, since pooling needs as much memory as holding them all.
        pooled = between.pooled(map(scored, rows), index, reference)
        everyone = list(map(scored, rows))
        found = between.against_others(everyone, index, reference, bootstrap, threads) | pooled
        if reference.second:
            found |= second_drug.by_level(everyone, reference)
        if index is present[0]:
            found["likeness"] = between.likeness(everyone, reference, threads)
        return found

    found = pd.DataFrame(map(work, present), [index.name for index in present])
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
        return (
            pd.read_parquet(folder / f"{name}.parquet", use_threads=False) for folder in summaries
        )

    pk = pd.concat(parts("pk"))
    made = {
        "pk": cohort.pk_table(pk),
        "quality": pd.concat(parts("quality")),
        "coverage": coverage.by_level(*parts("levels")),
        "indices": cohort.describe_indices(indices, pk, simulated),
    }
    write_tables(made, tables, simulated)
    write_parts(_in_pieces([folder / "epochs.parquet" for folder in summaries]), epochs, simulated)
    for path in observations:
        write_parts(parts("observations"), path, simulated, digits=12)


def _in_pieces(files: Sequence[Path]) -> Iterator[pd.DataFrame]:
    """Small enough for Snakemake's own process. The first is empty, and gives the header."""
    yield parquet.read_schema(files[0]).empty_table().to_pandas()
    for path in files:
        with parquet.ParquetFile(path) as file:
            for piece in file.iter_batches(20_000, use_threads=False):
                yield piece.to_pandas(use_threads=False)


def cohort_tables(
    scores: list[Path],
    between: Path,
    tables: list[Path],
    context: Context,
    lengths: tuple[int, ...],
    bootstrap: Bootstrap,
) -> None:
    results = saved_comparison(Tables.of(scores), bootstrap)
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
    made |= cohort.index_tables(results, pd.read_parquet(between), selections)
    made["sample_size"] = sample_size(results, made["wilcoxon"])
    if context.second:
        made |= second_drug.second_drug_tables(results, made["ranking"], made["wilcoxon"])
    if context.has_eeg:
        made |= cohort.paper_tables(made["configurations"], context.primary, lengths)
        made["findings"] = findings(results, context.like_paper, context.simulated)
    if results.observations is not None:
        made["cut_offs"] = cohort.cut_offs(results.of_indices, results.indices)
    write_tables(made, tables, context.simulated)
