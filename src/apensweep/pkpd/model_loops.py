"""The compiled part of the model: its values, its derivatives, and least squares.

The fit searches over ke0, then takes Levenberg-Marquardt steps. `limits` has a row of lower and a
row of upper bounds. Equal bounds fix a parameter. E0 and Emax enter linearly, so they are solved
exactly at each trial of the others. POTENCY is a parameter only if `points` has a row SECOND.
"""

import math

import numpy as np
from numpy import uint64

from apensweep.compiled import inlined, loop, stored
from apensweep.pkpd.model import (
    C50,
    CE,
    CE_SLOPE,
    E0,
    EFFECT,
    EMAX,
    GAMMA,
    KE0,
    LOG_CE,
    POTENCY,
    REMAINDER,
    SECOND,
    SHARE,
    TIME,
    WEIGHT,
)

Array = np.ndarray
TINY = 1e-12  # stands in for a Ce of zero, which has no logarithm
ONE = uint64(1)  # an unsigned index is not tested for counting from the end


@loop
def _decay(elapsed: float) -> tuple[float, float, float]:
    """With `elapsed` = ke0 t: itself, the share of a lag that is left, and that share's mean."""
    decayed = -math.expm1(-elapsed)
    return elapsed, 1 - decayed, decayed / elapsed if elapsed > 0 else 1.0


@loop
def _advance(lag: float, slope: float, rise: float, decay: tuple) -> tuple[float, float]:
    """Ce - C and its derivative by ln ke0, after C has risen by `rise`."""
    elapsed, left, mean_left = decay
    return lag * left - rise * mean_left, (slope - elapsed * lag) * left - rise * (left - mean_left)


@stored
def effect_site(record: Array, spans: Array, points: Array, ke0: float) -> None:
    """Fill in CE, and CE_SLOPE with its derivative by ln ke0. The later rows serve as scratch.

    One pass finds the state at the sample before each point, and a quicker one moves on from there.
    """
    time, level = record[0], record[1]
    elapsed, rises, base = points[LOG_CE], points[SHARE], points[REMAINDER]
    for patient in range(spans.shape[0]):
        at, last = uint64(spans[patient, 0]), uint64(spans[patient, 2] - 1)
        lag, slope, decay = -level[at] * spans[patient, 4], 0.0, (0.0, 1.0, 1.0)
        first, end = uint64(spans[patient, 1]), uint64(spans[patient, 3])
        for i in range(first, end):
            while at < last and time[at + ONE] <= points[TIME, i]:
                step = ke0 * (time[at + ONE] - time[at])
                if abs(step - decay[0]) > 1e-11 * step:  # a regular clock needs one exponential
                    decay = _decay(step)
                lag, slope = _advance(lag, slope, level[at + ONE] - level[at], decay)
                at += ONE
            since, rise = points[TIME, i] - time[at], 0.0
            if at < last:
                rise = (level[at + ONE] - level[at]) * since / (time[at + ONE] - time[at])
            points[CE, i], points[CE_SLOPE, i] = lag, slope
            elapsed[i], rises[i], base[i] = ke0 * since, rise, level[at] + rise
        for i in range(first, end):
            if elapsed[i] != decay[0]:  # points on the record's own clock need no exponential
                decay = _decay(elapsed[i])
            here, points[CE_SLOPE, i] = _advance(
                points[CE, i], points[CE_SLOPE, i], rises[i], decay
            )
            points[CE, i] = max(base[i] + here, TINY)


@loop
def _size(points: Array) -> int:
    """How many parameters there are, which is also the residual's place after them."""
    return POTENCY + (points.shape[0] > SECOND)


@loop
def add_second(points: Array, first: int, end: int, ratio: float) -> None:
    """Turn CE into that of the first drug which alone would have the effect of both."""
    if points.shape[0] > SECOND:
        for i in range(first, end):
            points[CE, i] += ratio * points[SECOND, i]
            if points[CE, i] <= TINY:
                points[CE, i], points[CE_SLOPE, i] = TINY, 0.0


@loop
def take_logs(points: Array, first: int, end: int) -> None:
    for i in range(first, end):
        points[LOG_CE, i] = math.log(points[CE, i])


@loop
def shares(points: Array, first: int, end: int, parameters: Array) -> None:
    """The share of the full effect, and one minus it, each to full precision."""
    gamma, log_c50 = math.exp(parameters[GAMMA]), parameters[C50]
    log_ce, share = points[LOG_CE, first:end], points[SHARE, first:end]
    remainder = points[REMAINDER, first:end]
    for i in range(share.size):
        share[i] = math.exp(min(gamma * (log_ce[i] - log_c50), 300.0))
    for i in range(share.size):  # apart from the calls, so that it becomes vector code
        remainder[i] = 1 / (1 + share[i])
        share[i] *= remainder[i]


@inlined
def _add_products(terms: tuple, weight: float, out: Array) -> None:
    for row in range(len(terms)):
        for column in range(len(terms)):
            out[row, column] += weight * terms[row] * terms[column]


@loop
def _ratio(points: Array, parameters: Array) -> float:
    """The first drug's C50, divided by the second's."""
    return parameters[POTENCY] * math.exp(parameters[C50]) if _size(points) > POTENCY else 0.0


@loop
def cross_products(
    points: Array, first: int, end: int, parameters: Array, corner: float, out: Array
) -> None:
    """The derivatives by each parameter, and then the residual, each times each."""
    size = _size(points)
    for row in range(size + 1):
        for column in range(size + 1):
            out[row, column] = 0
    e0, emax, log_c50 = parameters[E0], parameters[EMAX], parameters[C50]
    scale, c50 = (emax - e0) * math.exp(parameters[GAMMA]), math.exp(log_c50)
    for i in range(uint64(first), uint64(end)):
        share, remainder = points[SHARE, i], points[REMAINDER, i]
        steepness = scale * share * remainder
        ce = points[CE, i]
        by_gamma = steepness * (points[LOG_CE, i] - log_c50)
        residual, weight = points[EFFECT, i] - e0 * remainder - emax * share, points[WEIGHT, i]
        if size == POTENCY:
            by_ke0 = steepness * points[CE_SLOPE, i] / ce
            _add_products((by_ke0, -steepness, by_gamma, remainder, share, residual), weight, out)
            continue
        steepness *= 1 + 2 * corner**2 / (corner**2 + (ce / c50) ** 2)
        by_ke0 = steepness * points[CE_SLOPE, i] / ce
        by_potency = steepness * c50 * points[SECOND, i] / ce if ce > TINY else 0.0
        by_c50 = parameters[POTENCY] * by_potency - steepness
        terms = by_ke0, by_c50, by_gamma, remainder, share, by_potency, residual
        _add_products(terms, weight, out)


@stored
def linearise(
    record: Array, spans: Array, points: Array, parameters: Array, corner: float, out: Array
) -> None:
    for patient in range(spans.shape[0]):
        first, end = spans[patient, 1], spans[patient, 3]
        effect_site(
            record, spans[patient : patient + 1], points, math.exp(parameters[patient, KE0])
        )
        add_second(points, first, end, _ratio(points, parameters[patient]))
        take_logs(points, first, end)
        if corner:
            width = corner * math.exp(parameters[patient, C50])
            for i in range(first, end):
                points[LOG_CE, i] -= math.log1p((width / points[CE, i]) ** 2)
        shares(points, first, end, parameters[patient])
        cross_products(points, first, end, parameters[patient], corner, out[patient])


# Places after the parameters in a row of results. The last is an isotonic regression's error.
SSE, CONVERGED, ISOTONIC = 6, 7, 8
_STARTS = 3


@loop
def _copy(source: Array, target: Array) -> None:
    for place in range(source.size):
        target[place] = source[place]


@loop
def _confine(points: Array, count: int, limits: Array, trial: Array) -> None:
    """Replace E0 and Emax by the best pair within their limits, which lies on an edge of them."""
    rr = rs = ss = ry = sy = 0.0
    for i in range(count):
        r, s, weight = points[REMAINDER, i], points[SHARE, i], points[WEIGHT, i]
        rr, rs, ss = rr + weight * r * r, rs + weight * r * s, ss + weight * s * s
        ry, sy = ry + weight * r * points[EFFECT, i], sy + weight * s * points[EFFECT, i]
    least = np.inf
    for edge in range(4):
        if edge < 2:
            e0 = limits[edge, E0]
            emax = min(max((sy - e0 * rs) / max(ss, 1e-300), limits[0, EMAX]), limits[1, EMAX])
        else:
            emax = limits[edge - 2, EMAX]
            e0 = min(max((ry - emax * rs) / max(rr, 1e-300), limits[0, E0]), limits[1, E0])
        error = e0 * (e0 * rr + 2 * emax * rs - 2 * ry) + emax * (emax * ss - 2 * sy)
        if error < least:
            least, trial[E0], trial[EMAX] = error, e0, emax


@loop
def _error(points: Array, count: int, limits: Array, trial: Array) -> float:
    """Set the trial's free E0 and Emax to their best values, and return the sum of squares."""
    shares(points, 0, count, trial)
    y, weight = points[EFFECT], points[WEIGHT]
    free_e0, free_emax = limits[0, E0] < limits[1, E0], limits[0, EMAX] < limits[1, EMAX]
    if free_e0 or free_emax:
        x = points[SHARE] if free_emax else points[REMAINDER]
        x0, y0 = 0.0, trial[E0] if free_emax else trial[EMAX]
        if free_e0 and free_emax:
            total = y0 = 0.0
            for i in range(count):
                total, x0, y0 = total + weight[i], x0 + weight[i] * x[i], y0 + weight[i] * y[i]
            x0, y0 = x0 / total, y0 / total
        xx = xy = 0.0
        for i in range(count):
            xx += weight[i] * (x[i] - x0) ** 2
            xy += weight[i] * (x[i] - x0) * (y[i] - y0)
        slope = xy / xx if xx > 1e-16 else 0.0
        trial[E0 if free_emax else EMAX] = y0 - slope * x0
        trial[EMAX if free_emax else E0] = y0 + slope * (1 - x0)
        if (free_e0 and not limits[0, E0] <= trial[E0] <= limits[1, E0]) or (
            free_emax and not limits[0, EMAX] <= trial[EMAX] <= limits[1, EMAX]
        ):
            _confine(points, count, limits, trial)
    error = 0.0
    for i in range(count):
        fitted = trial[E0] * points[REMAINDER, i] + trial[EMAX] * points[SHARE, i]
        error += weight[i] * (y[i] - fitted) ** 2
    return error


@loop
def _step(
    products: Array, size: int, damping: float, limits: Array, now: Array, work: Array,
    trial: Array,
) -> None:  # fmt: skip
    """One damped Gauss-Newton step from `now`. A parameter pressed against a bound stays there."""
    of_logs = damping * max(products[KE0, KE0], products[C50, C50], products[GAMMA, GAMMA])
    for row in range(size):
        _copy(products[row], work[row])
        share = damping if row == POTENCY else 1e-12
        work[row, row] += of_logs if row <= GAMMA else share * work[row, row]
    for pivot in range(size):
        pull = products[pivot, size]
        held = now[pivot] <= limits[0, pivot] if pull < 0 else now[pivot] >= limits[1, pivot]
        scale = 0.0 if held or not work[pivot, pivot] > 0 else 1 / work[pivot, pivot]
        for column in range(size + 1):
            work[pivot, column] *= scale
        for row in range(size):
            factor = work[row, pivot] if row != pivot else 0.0
            for column in range(size + 1):
                work[row, column] -= factor * work[pivot, column]
    _copy(now, trial)
    for place in range(size):
        if place <= GAMMA or place == POTENCY:
            moved = now[place] + work[place, size]
            trial[place] = min(max(moved, limits[0, place]), limits[1, place])


@loop
def _minimise(
    record: Array, spans: Array, points: Array, count: int, limits: Array, best: Array,
    work: Array, tolerance: float,
) -> None:  # fmt: skip
    """Improve `best`. With no `spans`, the points' Ce is taken as it stands."""
    products, trial = work[0], work[2, 0]
    _copy(best, trial)
    best[SSE], best[CONVERGED], damping = np.inf, 0, 1e-3
    for _ in range(500):
        if spans.shape[0]:
            effect_site(record, spans, points, math.exp(trial[KE0]))
            add_second(points, 0, count, _ratio(points, trial))
            take_logs(points, 0, count)
        trial[SSE] = _error(points, count, limits, trial)
        gain = best[SSE] - trial[SSE]
        if gain > 0:
            _copy(trial[:CONVERGED], best)
        if abs(gain) <= tolerance * trial[SSE] or damping > 1e6:
            best[CONVERGED] = 1
            return
        if gain > 0:
            cross_products(points, 0, count, best, 0.0, products)
        damping = max(damping / 5, 1e-12) if gain > 0 else max(damping * 10, 1e-9)
        _step(products, _size(points), damping, limits, best, work[1], trial)


@loop
def _bin(points: Array, bins: Array) -> tuple[int, float]:
    """Average the points in bins of Ce. Return how many are filled, and the scatter within them."""
    lowest = highest = points[CE, 0]
    for i in range(points.shape[1]):
        lowest, highest = min(lowest, points[CE, i]), max(highest, points[CE, i])
    for row in (WEIGHT, CE, EFFECT, CE_SLOPE):
        for b in range(bins.shape[1]):
            bins[row, b] = 0
    scale, scatter, filled = (bins.shape[1] - 0.001) / max(highest - lowest, 1e-300), 0.0, 0
    for i in range(points.shape[1]):
        place, weight = int((points[CE, i] - lowest) * scale), points[WEIGHT, i]
        bins[WEIGHT, place] += weight
        bins[CE, place] += weight * points[CE, i]
        bins[EFFECT, place] += weight * points[EFFECT, i]
        scatter += weight * points[EFFECT, i] ** 2
    for b in range(bins.shape[1]):
        weight = bins[WEIGHT, b]
        if weight > 0:
            scatter -= bins[EFFECT, b] ** 2 / weight
            bins[CE, filled] = bins[CE, b] / weight
            bins[EFFECT, filled] = bins[EFFECT, b] / weight
            bins[WEIGHT, filled] = weight
            filled += 1
    take_logs(bins, 0, filled)
    return filled, scatter


@loop
def _isotonic_error(bins: Array, filled: int, sign: float) -> float:
    """What it costs to pool adjacent bins until `sign` times their mean never falls."""
    weights, means, pools, error = np.empty(filled), np.empty(filled), 0, 0.0
    for b in range(filled):
        weight, mean = bins[WEIGHT, b], sign * bins[EFFECT, b]
        while pools and means[pools - 1] > mean:
            pools -= 1
            share, step = weights[pools] / (weights[pools] + weight), means[pools] - mean
            error += weight * share * step**2
            weight, mean = weight + weights[pools], mean + share * step
        weights[pools], means[pools] = weight, mean
        pools += 1
    return error


@loop
def _best_curve(bins: Array, filled: int, limits: Array, best: Array, trial: Array) -> None:
    """The best of a grid of sigmoids, with C50 below, across and above the range of Ce."""
    lowest, highest = bins[CE, 0], bins[CE, filled - 1]
    _copy(best, trial)
    best[SSE] = np.inf
    for place in range(13):
        c50 = lowest + (highest - lowest) * (place - 1) / 9
        c50 = lowest / 2 if place == 0 else highest * 2 ** (place - 10.0) if place > 10 else c50
        trial[C50] = min(max(math.log(c50), limits[0, C50]), limits[1, C50])
        for steepness in range(4):
            span = limits[1, GAMMA] - limits[0, GAMMA]
            trial[GAMMA] = limits[1, GAMMA] - span * steepness / 4.5
            trial[SSE] = _error(bins, filled, limits, trial)
            if trial[SSE] < best[SSE]:
                _copy(trial, best)


@stored
def fit(
    record: Array, spans: Array, points: Array, limits: Array, profile: Array, bins: Array,
    work: Array, best: Array,
) -> None:  # fmt: skip
    """Each row of `profile` is a ke0 to try, on binned data. The best dips are then refined.

    Without rows, `best` is refined from where it stands. A row's POTENCY comes in as the ratio of
    the C50s, which alone decides the bins.
    """
    count, tried = points.shape[1], profile.shape[0]
    for row in range(tried):
        effect_site(record, spans, points, math.exp(profile[row, KE0]))
        add_second(points, 0, count, profile[row, POTENCY])
        filled, scatter = _bin(points, bins)
        _best_curve(bins, filled, limits, profile[row], work[2, 0])
        _minimise(record, spans[:0], bins, filled, limits, profile[row], work, 1e-4)
        profile[row, SSE] += scatter
        potency = profile[row, POTENCY] / math.exp(profile[row, C50])
        profile[row, POTENCY] = min(potency, limits[1, POTENCY])
        either_way = min(_isotonic_error(bins, filled, 1.0), _isotonic_error(bins, filled, -1.0))
        profile[row, ISOTONIC] = scatter + either_way
    if not tried:
        _minimise(record, spans, points, count, limits, best, work, 1e-10)
    candidate, above = work[2, 1], -np.inf
    for _ in range(_STARTS):
        chosen = -1
        for row in range(tried):
            error = profile[row, SSE]
            dip = error <= min(profile[max(row - 1, 0), SSE], profile[min(row + 1, tried - 1), SSE])
            if dip and error > above and (chosen < 0 or error < profile[chosen, SSE]):
                chosen = row
        if chosen < 0:
            return
        above = profile[chosen, SSE]
        _copy(profile[chosen], candidate)
        _minimise(record, spans, points, count, limits, candidate, work, 1e-10)
        if candidate[SSE] < best[SSE]:
            _copy(candidate, best)
