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
from apensweep.analysis.comparison import PooledScoreTable, saved_comparison
from apensweep.analysis.context import Context
from apensweep.analysis.measures import Subject, measures_of
from apensweep.analysis.paper import findings, paper_tables
from apensweep.analysis.references import Aligned, E0Source
from apensweep.analysis.sample_size import sample_size
from apensweep.analysis.scoring import Scoring, score_cells
from apensweep.analysis.shared_epochs import unshared, without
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


class SharedScores:
    """Some rows of the joined scores, and their series, on the epochs that all indices have."""

    def __init__(
        self,
        rows: pd.DataFrame,
        patients: list[Path],
        series: list[Path],
        indices: Sequence[Index],
        n: int,
        scoring: Scoring,
    ) -> None:
        self._saved, self._n = SavedSeries(patients, series, indices, n, scoring), n
        self.reference, self.indices = scoring.reference, {one.name: one for one in indices}
        self._lost: dict[str, np.ndarray] = {}
        for row in rows[rows["primary"] & (rows["undefined"] > 0)].itertuples():
            lost = unshared(self._saved.aligned(row), self.indices[row.index], n, self.reference)
            if lost.any():
                self._lost[row.patient] = lost | self._lost.get(row.patient, False)

    def each(self, rows: pd.DataFrame) -> Iterator[tuple[Any, Aligned]]:
        """Each row with its series. It is scored anew if the patient has lost any epoch."""
        for row in rows.itertuples(index=False):
            aligned, reference = self._saved.aligned(row), self.reference
            if row.patient in self._lost:
                aligned = without(aligned, self._lost[row.patient], self._n, reference)
                awake_mean = row.e0 if row.e0_source == E0Source.AWAKE else math.nan
                cells = score_cells(aligned, self.indices[row.index], reference, awake_mean)
                row = row._replace(**cells)
            yield row, aligned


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
    table = pd.read_parquet(scores, filters=[("batch", "==", patients.name)])
    shared = SharedScores(table, [patients], series, indices, n, scoring)
    reference, measures = scoring.reference, measures_of(scoring.reference)
    observed, quality, epochs, levels = [], [], [], []
    for _, rows in itertools.groupby(shared.each(table), lambda found: found[0].slot):
        primary, ke0 = {}, {}
        for row, aligned in rows:
            index, cells, has_pk = shared.indices[row.index], row._asdict(), pd.notna(row.pk)
            if has_pk:
                cells["pk_held_out"] = reference.held_out_pk(aligned, index, row.ke0_others)
            if row.primary:
                primary[row.index], ke0[row.index] = aligned, row.ke0 if has_pk else math.nan
                lead = next(iter(primary))
            if row.primary and has_pk:
                own, against = (aligned, index, reference), (primary[lead], shared.indices[lead])
                others = row.ke0_others, row.c50_ratio_others
                subject = Subject(*own, row.ke0, resolved_share, against, *others)
                cells |= {measure.name: measure.of(subject) for measure in measures}
            observed.append((cells, aligned.observed))
        quality.append(summary.describe_quality(primary[lead], reference, n))
        levels.append(coverage.scored_levels(primary[lead], reference, n))
        epochs.append(pa.table(summary.epoch_columns(primary, ke0, reference, n)))
    columns = [*table, "pk_held_out", *(measure.name for measure in measures)]
    made = {
        "pk": pd.DataFrame([cells for cells, _ in observed], columns=columns),
        "quality": pd.DataFrame(quality),
        "levels": stacked(levels),
        "observations": summary.observations_table(observed),
    }
    with atomic(summaries) as folder:
        folder.mkdir()
        for name, part in made.items():
            part.to_parquet(folder / f"{name}.parquet")
        with parquet.ParquetWriter(folder / "epochs.parquet", epochs[0].schema) as file:
            for part in epochs:  # one by one, which spares two copies of them all
                file.write_table(part)


def between_patients(
    scores: list[Path],
    patients: list[Path],
    series: list[Path],
    measures: Path,
    indices: Sequence[Index],
    primaries: Mapping[str, str],
    n: int,
    scoring: Scoring,
    bootstrap: Bootstrap,
    threads: int,
) -> None:
    table = load_scores(scores, primaries).query("primary")
    shared = SharedScores(table, patients, series, indices, n, scoring)
    reference = scoring.reference

    def scored(rows: pd.DataFrame) -> Iterator[between.Scored]:
        for row, aligned in shared.each(rows):
            e0 = math.nan if row.e0_source == E0Source.FITTED else row.e0
            fit = row.ke0, row.ke0_others, e0, row.c50_ratio_others
            yield between.Scored(between.without_signal(aligned, reference), pd.notna(row.pk), *fit)

    found: dict[str, dict[str, float]] = {}
    for name, rows in table.groupby("index", sort=False):
        # Patients are loaded twice, since pooling needs as much memory as holding them all.
        index = shared.indices[name]
        pooled, everyone = between.pooled(scored(rows), index, reference), list(scored(rows))
        if not found:  # the lead
            likeness = between.likeness(everyone, reference, threads)
        found[name] = between.against_others(everyone, index, reference, bootstrap, threads)
        found[name] |= pooled | {"likeness": likeness}
        if reference.second:
            found[name] |= second_drug.by_level(everyone, reference)
        del everyone
    with atomic(measures) as scratch:
        pd.DataFrame.from_dict(found, orient="index").to_parquet(scratch)


def patient_tables(
    summaries: list[Path],
    tables: list[Path],
    epochs: Path,
    observations: list[Path],
    indices: Sequence[Index],
    simulated: bool,
) -> None:
    def joined(name: str) -> pd.DataFrame:
        return pd.concat(pd.read_parquet(folder / f"{name}.parquet") for folder in summaries)

    def in_pieces(name: str) -> Iterator[pd.DataFrame]:
        """Small enough for Snakemake's own process. The first is empty, and gives the header."""
        yield parquet.read_schema(summaries[0] / f"{name}.parquet").empty_table().to_pandas()
        for folder in summaries:
            with parquet.ParquetFile(folder / f"{name}.parquet") as file:
                for piece in file.iter_batches(20_000, use_threads=False):
                    yield piece.to_pandas(use_threads=False)

    pk = joined("pk")
    made = {
        "pk": cohort.pk_table(pk),
        "quality": joined("quality"),
        "coverage": coverage.by_level(*in_pieces("levels")),
        "indices": cohort.describe_indices(indices, pk, simulated),
    }
    write_tables(made, tables, simulated)
    write_parts(in_pieces("epochs"), epochs, simulated)
    for path in observations:
        write_parts(in_pieces("observations"), path, simulated, digits=12)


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
        made |= paper_tables(made["configurations"], context.primary, lengths)
        made["findings"] = findings(results, context.like_paper, context.simulated)
    if isinstance(results.of_indices, PooledScoreTable):
        made["cut_offs"] = cohort.cut_offs(results.of_indices, results.indices)
    write_tables(made, tables, context.simulated)
