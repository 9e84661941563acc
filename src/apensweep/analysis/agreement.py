"""Agreement of an index with another, or with the reference trend: the pairs, and their table."""

import numpy as np
import pandas as pd

from apensweep.analysis.comparison import Cells, cells
from apensweep.analysis.context import Pair
from apensweep.analysis.references import Aligned
from apensweep.io.recording import Trend
from apensweep.preprocessing.epochs import smooth
from apensweep.preprocessing.trends import partners, present
from apensweep.stats.agreement import agreement, on_one_scale

PAIR_COLUMNS = ["patient", "index", "against", "time", "value", "against_value", "person"]


def paired_values(pair: Pair, own: Aligned, other: Aligned | None) -> Cells:
    """A row for each value of the index within the window, with its partner or NaN.

    Without an `other` index, the partner is the reference's level. Stated delays are removed.
    """
    time, value = own.series.time, _smoothed(own)
    kept = own.in_window & np.isfinite(value)
    if other is None:
        partner = own.level[kept]
    elif own.patient.has_eeg:  # every index is on the same epochs
        partner = _smoothed(other)[kept]
    else:
        record = present(Trend(other.series.time, _smoothed(other)))
        partner = partners(record, time[kept])
    info = own.patient.info
    columns = info.patient, pair.index, pair.against, time[kept], value[kept], partner, info.person
    return dict(zip(PAIR_COLUMNS, columns, strict=True))


def _smoothed(aligned: Aligned) -> np.ndarray:
    """The same under every reference. Clinical states average only the epochs before them."""
    return smooth(aligned.series.value, aligned.series.width)


def agreement_row(pair: Pair, values: pd.DataFrame, patients: int) -> Cells:
    """A row of agreement.csv, from the `paired_values` of a cohort of so many patients."""
    both = values.dropna(subset="against_value")
    x, y = both["value"].to_numpy(float), both["against_value"].to_numpy(float)
    row: Cells = {
        "index": pair.index,
        "against": pair.against,
        "label": pair.label,
        "against_label": pair.against_label,
        "unit": pair.unit,
        "patients": both["person"].nunique(),
        "patients_without_pairs": patients - both["person"].nunique(),
        "pairs": len(both),
        "unpaired": len(values) - len(both),
    }
    for name, estimate in agreement(x, y, pd.factorize(both["person"])[0])._asdict().items():
        row |= cells(name, estimate)
    return row | {"warnings": _warning(pair, x, y)}


def _warning(pair: Pair, x: np.ndarray, y: np.ndarray) -> str:
    both = f"{pair.label} and {pair.against_label}"
    if not x.size:
        return f"{both} never have a value at the same moment."
    if on_one_scale(x, y):
        return ""
    first, second = ("{:.3g} to {:.3g}".format(*np.quantile(one, [0.05, 0.95])) for one in (x, y))
    return (
        f"{both} seem not to be on one scale: most values lie from {first}, and from {second}."
        " If so, only their correlation has a meaning."
    )
