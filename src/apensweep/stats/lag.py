"""How far one index trails another in one patient, from the peak of their rank correlation."""

import math

import numpy as np

LONGEST_LAG_S = 180.0
_STEP_S = (2.0, 15.0)  # the grid follows the reference's interval, within these
_LONGEST_GAP = 2.5  # intervals; one missing value is bridged
_FEWEST_PAIRS = 30
_LEAST_CORRELATION = 0.5
_LEAST_FALL = 0.15  # in Fisher's z, from the peak to both ends of the search


def lag_seconds(
    time: np.ndarray, values: np.ndarray, reference_time: np.ndarray, reference: np.ndarray
) -> float:
    """How far one index trails another, from the peak of their rank correlation.

    Both are put on one grid and shifted against each other. A parabola through the peak and its two
    neighbours places it between the steps of the grid.

    Parameters
    ----------
    time, values : (observation,) array
        One index, and its rising times in seconds.
    reference_time, reference : (observation,) array
        The same for the other index. The two must rise and fall together.

    Returns
    -------
    float
        In seconds, and positive when `values` trail. NaN without a clear peak within 180 s. A
        steady ramp has none, since it looks the same at every lag.

    References
    ----------
    Our own method. docs/validation/statistics.md gives its calibration on simulated studies.
    """
    series = [_known(time, values), _known(reference_time, reference)]
    if min(at.size for at, _ in series) < _FEWEST_PAIRS:
        return math.nan
    anchors = series[1][0]
    step = float(np.clip(np.median(np.diff(anchors)), *_STEP_S))
    grid = anchors[0] + step * np.arange(round((anchors[-1] - anchors[0]) / step) + 1)
    trailing, leading = (_ranks(_on_grid(*one, grid)) for one in series)
    # Searching twice as far shows whether a peak near the limit is one.
    reach = math.ceil(2 * LONGEST_LAG_S / step)
    shifted = np.lib.stride_tricks.sliding_window_view(
        np.pad(trailing, reach, constant_values=np.nan), grid.size
    )
    correlation = _correlations(shifted, leading)
    peak = int(np.argmax(correlation))  # or the first NaN
    z = np.arctanh(np.clip(correlation, -0.995, 0.995))  # near 1, a trifle would be a great fall
    if not (correlation[peak] >= _LEAST_CORRELATION and z[peak] - max(z[0], z[-1]) >= _LEAST_FALL):
        return math.nan
    before, top, after = correlation[peak - 1 : peak + 2].tolist()
    lag = step * (peak - reach + (after - before) / (2 * (2 * top - before - after)))
    return lag if abs(lag) <= LONGEST_LAG_S else math.nan


def _known(time: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    known = np.isfinite(time) & np.isfinite(values)
    return time[known], values[known]


def _on_grid(time: np.ndarray, values: np.ndarray, grid: np.ndarray) -> np.ndarray:
    """Interpolated, but not across gaps or beyond the ends."""
    place = np.round(np.interp(grid, time, np.arange(time.size), np.nan, np.nan), 6)
    inside = ~np.isnan(place)
    before, after = (side(place[inside]).astype(int) for side in (np.floor, np.ceil))
    between = values[before] + (place[inside] - before) * (values[after] - values[before])
    bridged = time[after] - time[before] <= _LONGEST_GAP * np.median(np.diff(time))
    result = np.full(grid.size, np.nan)
    result[inside] = np.where(bridged, between, np.nan)
    return result


def _ranks(values: np.ndarray) -> np.ndarray:
    """Ties share their mean rank, and NaN stays."""
    _, group, sizes = np.unique(values, return_inverse=True, return_counts=True)
    return np.where(np.isnan(values), np.nan, (np.cumsum(sizes) - sizes / 2)[group])


def _correlations(rows: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Pearson's, of each row with `other`, where both are known."""
    both = ~np.isnan(rows + other)
    count = both.sum(axis=1)
    x, y = np.where(both, rows, 0), np.where(both, other, 0)
    x, y = (both * (one - (one.sum(axis=1) / np.maximum(count, 1))[:, None]) for one in (x, y))
    size = np.sqrt(np.sum(x * x, axis=1) * np.sum(y * y, axis=1))
    return np.sum(x * y, axis=1) / np.where((count >= _FEWEST_PAIRS) & (size > 0), size, np.nan)
