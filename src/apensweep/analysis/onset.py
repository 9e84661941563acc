"""When the drug first appears in its record, and whether the effect was there before it.

In routine care another drug, which is not in the record, often induces the anesthesia. A model
that credits its effect to the recorded drug finds a ke0 that is several times too high.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import scipy

from apensweep.analysis.patient import Patient
from apensweep.analysis.references import Aligned
from apensweep.analysis.scoring import Scoring
from apensweep.analysis.series import Series, compute
from apensweep.indices.index import Index
from apensweep.io.recording import Trend
from apensweep.preprocessing.epochs import runs

WAIT_MIN = 30
SETTING = f"window: {{start: drug, after_min: {WAIT_MIN}}}"
ADVICE = (
    "Another drug probably induced the anesthesia, or the drug's record begins late. The fitted"
    " speed of onset (ke0), half-effect concentration (C50) and baseline (E0) are then wrong. To"
    f" leave the induction out, add the line {SETTING} to the config."
)

# Shares of the patient's usual concentration
_APPEARS, _TOO_LOW_TO_ACT, _ACTS = 0.1, 0.25, 0.5
_LASTING_S = 60  # a shorter trace is left over in the circuit
_TOO_SOON_S = 120  # after that, even a low concentration may have acted
_WORN_OFF_S = 20 * 60  # a window that starts this long after the drug has left the induction out
_MOST_OF_THE_WAY = 0.6
_CLEAR_SDS = 3.5
_CLEAR_SHARE_OF_RANGE = 0.3


def drug_onset(drug: Trend) -> float | None:
    """The time in seconds from which the concentration stays above a tenth of its usual level.

    It must stay there for a minute. None if it never does.
    """
    row = _first_above(drug, _APPEARS * _usual_level(drug))
    return None if row is None else float(drug.time[row])


def _usual_level(drug: Trend) -> float:
    """The 90th percentile over the time with any drug, however the samples are spaced."""
    if not drug.time.size:
        return 0.0
    levels = np.interp(np.linspace(drug.time[0], drug.time[-1], 2000), drug.time, drug.value)
    return float(np.percentile(levels[levels > 0], 90)) if levels.any() else 0.0


def _first_above(drug: Trend, level: float) -> int | None:
    time = np.append(drug.time, np.inf)
    for first, end in runs(drug.value > level):
        if time[end] - time[first] >= _LASTING_S:
            return first
    return None


def effect_before_drug(
    patient: Patient,
    indices: Sequence[Index],
    n: int,
    scoring: Scoring,
    aligned: Mapping[str, Aligned] | None = None,
) -> bool:
    """Whether the patient is anesthetised before the drug can act, and the window scores that time.

    ApEn or BIS must by then have gone most of the way from its awake level to its level
    under the drug. With all of a dozen indices, one would often mislead by chance. A record whose
    first concentration is already high is never flagged.

    `aligned` has the indices that are at hand, by name. Any other is computed if it is needed.
    """
    drug = patient.trend("concentration")
    usual = _usual_level(drug)
    appears, rises = (_first_above(drug, share * usual) for share in (_APPEARS, _TOO_LOW_TO_ACT))
    if scoring.reference.trend != "concentration" or not appears or not rises:
        return False
    onset, start = drug.time[appears], patient.info.window[0]
    if start is not None and start >= onset + _WORN_OFF_S:
        return False
    # The 10 s give a value to a record that begins with its first dose.
    moment = min(drug.time[rises - 1], onset + _TOO_SOON_S) + 10
    untrained = [index for index in indices if not index.features]
    present = [index for index in untrained if not index.trend or index.trend in patient.trends]
    present.sort(key=lambda index: index.name != "apen")  # without EEG, the first stands in
    for index in present[:1] + [index for index in present[1:] if index.trend == "bis"]:
        own = (aligned or {}).get(index.name) or scoring.align(
            patient, index, n, compute(patient, index.primary, n)[0]
        )
        acts = np.interp(own.series.time, drug.time, drug.value) >= _ACTS * usual
        if _is_deep_by(moment, own.series, index, acts):
            return True
    return False


def _is_deep_by(moment: float, series: Series, index: Index, drug_acts: np.ndarray) -> bool:
    known = np.isfinite(series.value)
    time, depth = series.time[known], index.rising(series.value[known])
    early = time <= moment
    acting = ~early & drug_acts[known]
    if not early.any() or not acting.any():
        return False
    before = np.median(depth[early & (time >= time[early][-1] - 30)])
    if index.trend and index.range:  # a monitor's scale begins at awake
        awake = index.rising(np.array(index.range)).min()
        clear = _CLEAR_SHARE_OF_RANGE * np.ptp(index.range)
    else:
        awake = _by_minute(time[~acting], depth[~acting]).min()
        spread = scipy.stats.median_abs_deviation(
            _by_minute(time[acting], depth[acting]), scale="normal"
        )
        clear = _CLEAR_SDS * spread
    under_drug = np.median(depth[acting]) - awake
    return bool(
        min(before - awake, under_drug) > clear and before - awake > _MOST_OF_THE_WAY * under_drug
    )


def _by_minute(time: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Each minute's median, without the minutes that have few values."""
    parts = np.split(values, np.flatnonzero(np.diff((time - time[0]) // 60)) + 1)
    usual = np.median([part.size for part in parts])
    return np.array([np.median(part) for part in parts if part.size >= usual / 2])
