"""The compiled part of the model: its values, its derivatives, and least squares.

The fit searches over ke0, then takes Levenberg-Marquardt steps. `limits` has a row of lower and a
row of upper bounds. Equal bounds fix a parameter. E0 and Emax enter linearly, so they are solved
exactly at each trial of the others. POTENCY is a parameter only if there is a second drug.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import uint64

from apensweep.compiled import inlined, loop, stored
from apensweep.pkpd.model import C50, E0, EMAX, GAMMA, KE0, POTENCY, Packed

Array = np.ndarray
TINY = 1e-12  # stands in for a Ce of zero, which has no logarithm
ONE = uint64(1)  # an unsigned index is not tested for counting from the end
SSE, CONVERGED = 6, 7  # places after the parameters, in a row of results
_STARTS, _BINS = 3, 32
# Rows of the model's state: Ce, its slope by ln ke0, its logarithm, the share of the full effect,
# and one minus that, to full precision. They share an array, since each array slows a call.
CE, SLOPE, LOG_CE, SHARE, REMAINDER = range(5)


class Points(NamedTuple):
    """Observations, and the model's state at each. `weight` and `second` may be empty."""

    effect: Array
    weight: Array
    second: Array
    state: Array


@loop
def _points(effect: Array, weight: Array, second: Array) -> Points:
    return Points(effect, weight, second, np.empty((5, effect.size)))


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


@loop
def _effect_site(data: Packed, spans: Array, points: Points, ke0: float, ratio: float) -> None:
    """Fill in Ce and its slope. A second drug adds its own Ce, times the `ratio` of the C50s.

    One pass finds the state at the sample before each point, and a quicker one moves on from there.
    """
    time, level, seen_at = data.drug_time, data.concentration, data.time[spans[0, 1] :]
    ce, ce_slope, state = points.state[CE], points.state[SLOPE], points.state
    elapsed, rises, base = state[LOG_CE], state[SHARE], state[REMAINDER]  # as scratch
    for patient in range(spans.shape[0]):
        at, last = uint64(spans[patient, 0]), uint64(spans[patient, 2] - 1)
        lag, slope, decay = -level[at] * spans[patient, 4], 0.0, (0.0, 1.0, 1.0)
        first, end = spans[patient, 1] - spans[0, 1], spans[patient, 3] - spans[0, 1]
        for i in range(uint64(first), uint64(end)):
            while at < last and time[at + ONE] <= seen_at[i]:
                step = ke0 * (time[at + ONE] - time[at])
                if abs(step - decay[0]) > 1e-11 * step:  # a regular clock needs one exponential
                    decay = _decay(step)
                lag, slope = _advance(lag, slope, level[at + ONE] - level[at], decay)
                at += ONE
            since, rise = seen_at[i] - time[at], 0.0
            if at < last:
                rise = (level[at + ONE] - level[at]) * since / (time[at + ONE] - time[at])
            ce[i], ce_slope[i] = lag, slope
            elapsed[i], rises[i], base[i] = ke0 * since, rise, level[at] + rise
        for i in range(uint64(first), uint64(end)):
            if elapsed[i] != decay[0]:  # points on the record's own clock need no exponential
                decay = _decay(elapsed[i])
            here, ce_slope[i] = _advance(ce[i], ce_slope[i], rises[i], decay)
            ce[i] = max(base[i] + here, TINY)
    for i in range(points.second.size):
        ce[i] += ratio * points.second[i]
        if ce[i] <= TINY:
            ce[i], ce_slope[i] = TINY, 0.0


@stored
def effect_sites(data: Packed, spans: Array, ke0: Array) -> Array:
    """The first drug's Ce, as (ke0, observation)."""
    points = _points(data.effect, data.effect[:0], data.second[:0])
    ce = np.empty((ke0.size, data.time.size))
    for row in range(ke0.size):
        _effect_site(data, spans, points, ke0[row], 0.0)
        for i in range(data.time.size):
            ce[row, i] = points.state[CE, i]
    return ce


@loop
def _log_ce(data: Packed, spans: Array, points: Points, parameters: Array) -> None:
    ratio = parameters[POTENCY] * math.exp(parameters[C50]) if points.second.size else 0.0
    _effect_site(data, spans, points, math.exp(parameters[KE0]), ratio)
    for i in range(points.effect.size):
        points.state[LOG_CE, i] = math.log(points.state[CE, i])


@inlined
def _shares(state: Array, parameters: Array) -> None:
    gamma, log_c50 = math.exp(parameters[GAMMA]), parameters[C50]
    log_ce, share, remainder = state[LOG_CE], state[SHARE], state[REMAINDER]
    for i in range(share.size):
        share[i] = math.exp(min(gamma * (log_ce[i] - log_c50), 300.0))
    for i in range(share.size):  # apart from the calls, so that it becomes vector code
        remainder[i] = 1 / (1 + share[i])
        share[i] *= remainder[i]


@inlined
def _add_products(terms: tuple, weight: Array, i: int, out: Array) -> None:
    if weight.size:
        factor = weight[i]
        for row in range(len(terms)):
            for column in range(len(terms)):
                out[row, column] += factor * terms[row] * terms[column]
    else:
        for row in range(len(terms)):
            for column in range(len(terms)):
                if column <= row:
                    out[row, column] += terms[row] * terms[column]


@loop
def _cross_products(points: Points, parameters: Array, corner: float, out: Array) -> None:
    """Add to `out` the derivatives by each parameter, and then the residual, each times each.

    Without weights, only the lower triangle is filled.
    """
    e0, emax, log_c50 = parameters[E0], parameters[EMAX], parameters[C50]
    scale, c50 = (emax - e0) * math.exp(parameters[GAMMA]), math.exp(log_c50)
    for i in range(points.effect.size):
        ce, slope = points.state[CE, i], points.state[SLOPE, i]
        share, remainder = points.state[SHARE, i], points.state[REMAINDER, i]
        steepness = scale * share * remainder
        by_gamma = steepness * (points.state[LOG_CE, i] - log_c50)
        residual = points.effect[i] - e0 * remainder - emax * share
        if not points.second.size:
            by_ke0 = steepness * slope / ce
            of_one = by_ke0, -steepness, by_gamma, remainder, share, residual
            _add_products(of_one, points.weight, i, out)
            continue
        steepness *= 1 + 2 * corner**2 / (corner**2 + (ce / c50) ** 2)
        by_ke0 = steepness * slope / ce
        by_potency = steepness * c50 * points.second[i] / ce if ce > TINY else 0.0
        by_c50 = parameters[POTENCY] * by_potency - steepness
        of_two = by_ke0, by_c50, by_gamma, remainder, share, by_potency, residual
        _add_products(of_two, points.weight, i, out)


@stored
def linearise(data: Packed, spans: Array, parameters: Array, corner: float, out: Array) -> None:
    """One patient at a time, so that the model's state stays in the CPU's cache."""
    for row in range(spans.shape[0]):
        first, end = spans[row, 1], spans[row, 3]
        points = _points(data.effect[first:end], data.effect[:0], data.second[first:end])
        _log_ce(data, spans[row : row + 1], points, parameters[row])
        width = corner * math.exp(parameters[row, C50])
        for i in range(points.second.size if corner else 0):
            points.state[LOG_CE, i] -= math.log1p((width / points.state[CE, i]) ** 2)
        _shares(points.state, parameters[row])
        _cross_products(points, parameters[row], corner, out[row])
        for one in range(out.shape[1]):
            for other in range(one):
                out[row, other, one] = out[row, one, other]


@loop
def _confine(y: Array, weight: Array, state: Array, limits: Array, trial: Array) -> None:
    """Replace E0 and Emax by the best pair within their limits, which lies on an edge of them."""
    rr = rs = ss = ry = sy = 0.0
    for i in range(y.size):
        r, s, w = state[REMAINDER, i], state[SHARE, i], weight[i]
        rr, rs, ss = rr + w * r * r, rs + w * r * s, ss + w * s * s
        ry, sy = ry + w * r * y[i], sy + w * s * y[i]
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
def _error(y: Array, weight: Array, state: Array, limits: Array, trial: Array) -> float:
    """Set the trial's free E0 and Emax to their best values, and return the sum of squares."""
    _shares(state, trial)
    free_e0, free_emax = limits[0, E0] < limits[1, E0], limits[0, EMAX] < limits[1, EMAX]
    if free_e0 or free_emax:
        x = SHARE if free_emax else REMAINDER
        x0, y0 = 0.0, trial[E0] if free_emax else trial[EMAX]
        if free_e0 and free_emax:
            total = y0 = 0.0
            for i in range(y.size):
                total += weight[i]
                x0, y0 = x0 + weight[i] * state[x, i], y0 + weight[i] * y[i]
            x0, y0 = x0 / total, y0 / total
        xx = xy = 0.0
        for i in range(y.size):
            xx += weight[i] * (state[x, i] - x0) ** 2
            xy += weight[i] * (state[x, i] - x0) * (y[i] - y0)
        slope = xy / xx if xx > 1e-16 else 0.0
        trial[E0 if free_emax else EMAX] = y0 - slope * x0
        trial[EMAX if free_emax else E0] = y0 + slope * (1 - x0)
        if (free_e0 and not limits[0, E0] <= trial[E0] <= limits[1, E0]) or (
            free_emax and not limits[0, EMAX] <= trial[EMAX] <= limits[1, EMAX]
        ):
            _confine(y, weight, state, limits, trial)
    error = 0.0
    for i in range(y.size):
        fitted = trial[E0] * state[REMAINDER, i] + trial[EMAX] * state[SHARE, i]
        error += weight[i] * (y[i] - fitted) ** 2
    return error


@loop
def _step(products: Array, damping: float, limits: Array, now: Array) -> Array:
    """One damped Gauss-Newton step from `now`. A parameter pressed against a bound stays there."""
    size, work, trial = len(products) - 1, products.copy(), now.copy()
    of_logs = damping * max(products[KE0, KE0], products[C50, C50], products[GAMMA, GAMMA])
    for row in range(size):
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
    for place in range(size):
        if place <= GAMMA or place == POTENCY:
            moved = now[place] + work[place, size]
            trial[place] = min(max(moved, limits[0, place]), limits[1, place])
    return trial


@loop
def _minimise(data: Packed, spans: Array, points: Points, limits: Array, start: Array) -> Array:
    """The best parameters near `start`. With no `spans` the points are bins, and need no polish."""
    size, best, trial = POTENCY + 1 + (points.second.size > 0), start.copy(), start.copy()
    products, tolerance = np.zeros((size, size)), 1e-10 if spans.shape[0] else 1e-4
    best[SSE], best[CONVERGED], trial[CONVERGED], damping = np.inf, 0, 0, 1e-3
    for _ in range(500):
        if spans.shape[0]:
            _log_ce(data, spans, points, trial)
        trial[SSE] = _error(points.effect, points.weight, points.state, limits, trial)
        gain = best[SSE] - trial[SSE]
        best = trial if gain > 0 else best
        if abs(gain) <= tolerance * trial[SSE] or damping > 1e6:
            best[CONVERGED] = 1
            break
        if gain > 0:
            products.fill(0)
            _cross_products(points, best, 0.0, products)
        damping = max(damping / 5, 1e-12) if gain > 0 else max(damping * 10, 1e-9)
        trial = _step(products, damping, limits, best)
    return best


@loop
def _bin(points: Points) -> tuple[Points, float]:
    """The means of the points in bins of Ce, and the scatter within those."""
    lowest = highest = points.state[CE, 0]
    for ce in points.state[CE]:
        lowest, highest = min(lowest, ce), max(highest, ce)
    weights, ces, effects = np.zeros(_BINS), np.zeros(_BINS), np.zeros(_BINS)
    scale, scatter, filled = (_BINS - 0.001) / max(highest - lowest, 1e-300), 0.0, 0
    for i in range(points.effect.size):
        place, weight = int((points.state[CE, i] - lowest) * scale), points.weight[i]
        weights[place] += weight
        ces[place] += weight * points.state[CE, i]
        effects[place] += weight * points.effect[i]
        scatter += weight * points.effect[i] ** 2
    for b, weight in enumerate(weights):
        if weight > 0:
            scatter -= effects[b] ** 2 / weight
            ces[filled], effects[filled] = ces[b] / weight, effects[b] / weight
            weights[filled] = weight
            filled += 1
    bins = _points(effects[:filled], weights[:filled], weights[:0])
    for b in range(filled):
        bins.state[CE, b], bins.state[LOG_CE, b], bins.state[SLOPE, b] = ces[b], math.log(ces[b]), 0
    return bins, scatter


@loop
def _isotonic_error(bins: Points, sign: float) -> float:
    """What it costs to pool adjacent bins until `sign` times their mean never falls."""
    weights, means, pools, error = np.zeros(_BINS), np.zeros(_BINS), 0, 0.0
    for b in range(bins.effect.size):
        weight, mean = bins.weight[b], sign * bins.effect[b]
        while pools and means[pools - 1] > mean:
            pools -= 1
            share, step = weights[pools] / (weights[pools] + weight), means[pools] - mean
            error += weight * share * step**2
            weight, mean = weight + weights[pools], mean + share * step
        weights[pools], means[pools] = weight, mean
        pools += 1
    return error


@loop
def _best_curve(bins: Points, limits: Array, start: Array) -> Array:
    """The best of a grid of sigmoids, with C50 below, across and above the range of Ce."""
    (y, weight, _, state), best, trial = bins, start.copy(), start.copy()
    lowest, highest = state[CE, 0], state[CE, -1]
    best[SSE] = np.inf
    for place in range(13):
        c50 = lowest + (highest - lowest) * (place - 1) / 9
        c50 = lowest / 2 if place == 0 else highest * 2 ** (place - 10.0) if place > 10 else c50
        trial[C50] = min(max(math.log(c50), limits[0, C50]), limits[1, C50])
        for steepness in range(4):
            span = limits[1, GAMMA] - limits[0, GAMMA]
            trial[GAMMA] = limits[1, GAMMA] - span * steepness / 4.5
            trial[SSE] = _error(y, weight, state, limits, trial)
            if trial[SSE] < best[SSE]:
                best = trial.copy()
    return best


@stored
def fit(
    data: Packed, spans: Array, weight: Array, limits: Array, ke0: Array, ratio: float, best: Array
) -> tuple[Array, Array]:
    """Try each ln ke0 on binned data, at one `ratio` of the C50s, and refine the best dips.

    Without any, `best` is refined from where it stands. Gives the better parameters, and the error
    of an isotonic regression at each ke0.
    """
    points, profile = _points(data.effect, weight, data.second), []
    errors, isotonic = np.zeros(ke0.size), np.zeros(ke0.size)
    for row in range(ke0.size):
        _effect_site(data, spans, points, math.exp(ke0[row]), ratio)
        bins, scatter = _bin(points)
        start = np.zeros(best.size)
        start[KE0], start[E0], start[EMAX] = ke0[row], best[E0], best[EMAX]
        found = _minimise(data, spans[:0], bins, limits, _best_curve(bins, limits, start))
        found[POTENCY] = min(ratio / math.exp(found[C50]), limits[1, POTENCY])
        profile.append(found)
        errors[row] = found[SSE] + scatter
        isotonic[row] = scatter + min(_isotonic_error(bins, 1.0), _isotonic_error(bins, -1.0))
    if not ke0.size:
        return _minimise(data, spans, points, limits, best), isotonic
    above = -np.inf
    for _ in range(_STARTS):
        chosen = -1
        for row, error in enumerate(errors):
            dip = error <= min(errors[max(row - 1, 0)], errors[min(row + 1, ke0.size - 1)])
            if dip and error > above and (chosen < 0 or error < errors[chosen]):
                chosen = row
        if chosen < 0:
            break
        above, candidate = errors[chosen], _minimise(data, spans, points, limits, profile[chosen])
        best = candidate if candidate[SSE] < best[SSE] else best
    return best, isotonic
