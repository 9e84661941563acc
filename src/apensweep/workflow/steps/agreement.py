"""Agreement, for the pairs that the config asks for. Each patient's values are paired anew."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from apensweep.analysis.agreement import PAIR_COLUMNS, agreement_row, paired_values
from apensweep.analysis.context import Pair
from apensweep.analysis.scoring import Scoring
from apensweep.analysis.tidy import stacked, write_parts, write_tables
from apensweep.indices.index import Index
from apensweep.workflow.intermediates import SavedSeries


def agreement_tables(
    scores: Path,
    patients: list[Path],
    series: list[Path],
    table: Path,
    paired: Path,
    pairs: Sequence[Pair],
    indices: Sequence[Index],
    n: int,
    scoring: Scoring,
    simulated: bool,
) -> None:
    primary = pd.read_parquet(scores, filters=[("primary", "==", True)])
    saved = SavedSeries(patients, series, indices, n, scoring)
    needed = {name for pair in pairs for name in (pair.index, pair.against)}
    found: dict[Pair, list[dict]] = {pair: [] for pair in pairs}
    for _, rows in primary.groupby(["batch", "slot"], sort=False):
        aligned = {r.index: saved.aligned(r) for r in rows.itertuples() if r.index in needed}
        for pair in pairs:  # BIS has no rows if nobody recorded it
            if pair.index in aligned and (pair.with_reference or pair.against in aligned):
                other = None if pair.with_reference else aligned[pair.against]
                found[pair].append(paired_values(pair, aligned[pair.index], other))
    joined = {
        pair: stacked(parts) if parts else pd.DataFrame(columns=PAIR_COLUMNS)
        for pair, parts in found.items()
    }
    people = primary["person"].nunique()
    summary = pd.DataFrame(agreement_row(pair, joined[pair], people) for pair in pairs)
    write_tables({"agreement": summary}, [table], simulated)
    write_parts((part.dropna() for part in joined.values()), paired, simulated)
