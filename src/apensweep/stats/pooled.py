"""PK over the observations of all patients together, with the patient as the unit of inference.

Arrays have one entry for each observation. `patient` holds labels of any kind, and `indicators`
is (observation, candidate). An observation with NaN is left out.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy

from apensweep.stats.intervals import (
    Bootstrap,
    Estimate,
    interval,
    interval_shift,
    share_estimate,
    standard_error,
    student,
)
from apensweep.stats.pk import dense_ranks, ranked_pairs_below
from apensweep.stats.selection import p_of_being_best, resampled_held_out


class Pooled(NamedTuple):
    """A PK over all patients' observations, with what its jackknife needs."""

    pk: float
    observations: int
    patients: np.ndarray  # the sorted labels of those who have an observation
    left_out: np.ndarray  # the PK without each of them
    within: np.ndarray  # the PK within each of them; NaN for one with only one state

    @property
    def estimate(self) -> Estimate:
        """The PK with its 95% interval: Wilson's, widened on one side for bias and skew."""
        error, shift = standard_error(self.left_out), interval_shift(self.pk, self.left_out)
        _, low, high = share_estimate(self.pk, error, self.patients.size, self.observations)
        return Estimate(
            self.pk, *np.clip([low + min(shift, 0), high + max(shift, 0)], 0, 1).tolist()
        )

    @property
    def pseudo_values(self) -> np.ndarray:
        """A value for each patient. Their mean is the PK, and has the jackknife's error."""
        if not self.patients.size:
            return self.left_out
        return self.pk + (self.patients.size - 1) * (self.left_out.mean() - self.left_out)


class Difference(NamedTuple):
    """The paired comparison of two pooled PK."""

    first: Pooled
    second: Pooled
    estimate: Estimate  # of the first minus the second
    p: float


class PooledSelection(NamedTuple):
    """The choice of the best candidate, on the observations that all candidates have."""

    best: int  # the candidate with the highest PK in all patients
    naive: Pooled  # its PK, which the choice flatters
    chosen: np.ndarray  # for each of `naive.patients`, the best candidate in the others
    held_out: Estimate


def pooled_pk(indicator: np.ndarray, state: np.ndarray, patient: np.ndarray) -> Pooled:
    """PK over the observations of all patients together, with a jackknife of whole patients.

    Pairs within a patient and between patients count alike, so a longer record weighs more. The
    time is O(n log n) for n observations.

    Parameters
    ----------
    indicator : (observation,) array
        The index, turned so that it rises with `state`.
    state : (observation,) array
        The depth of anesthesia, on any scale that has an order.
    patient : (observation,) array
        Whose each observation is.

    Returns
    -------
    Pooled
        The PK, from 0 to 1, and the PK without and within each patient.

    References
    ----------
    Smith, Dutton and Smith, Anesthesiology 1996;84:38. doi:10.1097/00000542-199601000-00005
    Leaving out whole patients is our own choice.
    """
    if not (known := ~(np.isnan(indicator) | np.isnan(state))).all():
        indicator, state, patient = indicator[known], state[known], patient[known]
    # A thousand patients have millions of values, so only ranks are kept.
    x, y, labels = dense_ranks(indicator), dense_ranks(state), np.unique(patient)
    who = np.searchsorted(labels, patient).astype(np.min_scalar_type(labels.size))
    lead = _lead(x, y, who)  # a pair is counted at both of its observations
    paired = np.bincount(who, y.size - np.bincount(y)[y])
    halves, pairs = float(paired.sum() + lead.sum()) / 2, float(paired.sum()) / 2
    halves_within, pairs_within = _pairs_within(x, y, who)
    own_halves, own_pairs = paired + lead - halves_within, paired - pairs_within
    left_out = (halves - own_halves) / np.where(own_pairs < pairs, 2 * (pairs - own_pairs), np.nan)
    within = halves_within / np.where(pairs_within > 0, 2 * pairs_within, np.nan)
    return Pooled(halves / (2 * pairs) if pairs else math.nan, who.size, labels, left_out, within)


def _lead(x: np.ndarray, y: np.ndarray, who: np.ndarray) -> np.ndarray:
    """Of each patient's pairs with another x, the concordant less the discordant.

    Indicator and state can change places in this count, which is far quicker with few states.
    """
    order = np.argsort(x)
    lead = np.subtract(*ranked_pairs_below(y, order, x[order]))
    order = order[::-1].copy()
    lead -= np.subtract(*ranked_pairs_below(y, order, -x[order]))
    return np.bincount(who, lead)


def _pairs_within(x: np.ndarray, y: np.ndarray, who: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of each patient's own pairs: 2 × concordant + tied, and their number."""
    # Each patient is lifted above all earlier ones, and the pairs with those are taken off again.
    ranks, states = dense_ranks(who * float(x.size) + x), who * float(x.size) + y
    order = np.argsort(states)
    states.sort()
    counts, sizes = ranked_pairs_below(ranks, order, states), np.bincount(who)
    del order, states
    earlier = sizes * (np.cumsum(sizes) - sizes)
    return np.bincount(who, counts[0]) - 2 * earlier, np.bincount(who, counts[1]) - earlier


def pooled_difference(
    first: np.ndarray, second: np.ndarray, state: np.ndarray, patient: np.ndarray
) -> Difference:
    """Compare two indices' pooled PK by the jackknife's two-sided paired t test.

    Only the observations that both have are used. With n patients, p is at least 0.5^(n − 1).

    Parameters
    ----------
    first, second : (observation,) array
        The indices, turned so that they rise with `state`.
    state : (observation,) array
        The depth of anesthesia, on any scale that has an order.
    patient : (observation,) array
        Whose each observation is.

    Returns
    -------
    Difference
        The first PK minus the second, with its 95% interval and p.

    References
    ----------
    Our own method. docs/validation/statistics.md gives its calibration on simulated studies.
    """
    common = np.where(np.isnan(first) | np.isnan(second), np.nan, state)
    return paired_test(pooled_pk(first, common, patient), pooled_pk(second, common, patient))


def paired_test(one: Pooled, other: Pooled) -> Difference:
    """`pooled_difference`, from two PK over the same observations."""
    difference, error = one.pk - other.pk, standard_error(one.left_out - other.left_out)
    if math.isnan(error):
        return Difference(one, other, Estimate(difference), math.nan)
    freedom = one.patients.size - 1
    least_p = 0.5**freedom  # that of all patients leaning the same way
    if error < 1e-12:  # as when both are perfect, which does not show that they are equal
        return Difference(one, other, Estimate(difference), least_p if difference else 1.0)
    reach = student(one.patients.size) * error
    estimate = Estimate(difference, max(difference - reach, -1.0), min(difference + reach, 1.0))
    p = 2 * float(scipy.special.stdtr(freedom, -abs(difference) / error))
    return Difference(one, other, estimate, max(p, least_p))


def pooled_p_of_being_best(candidates: list[Pooled], bootstrap: Bootstrap) -> np.ndarray:
    """For each candidate, the p value of "no other has a higher pooled PK".

    It is `p_of_being_best` on the patients' jackknife pseudo-values.

    Parameters
    ----------
    candidates : list of Pooled
        The PK of each index or configuration.
    bootstrap : Bootstrap
        The number of random draws, and their seed.

    Returns
    -------
    (candidate,) array
        The p values.

    References
    ----------
    Our own method. docs/validation/statistics.md gives its calibration on simulated studies.
    """
    everyone = np.unique(np.concatenate([one.patients for one in candidates]))
    values = np.full((everyone.size, len(candidates)), np.nan)
    for column, one in zip(values.T, candidates, strict=True):
        column[np.searchsorted(everyone, one.patients)] = one.pseudo_values
    return p_of_being_best(values, bootstrap.resamples, bootstrap.seed)


def pooled_choice(
    indicators: np.ndarray, state: np.ndarray, patient: np.ndarray, bootstrap: Bootstrap
) -> PooledSelection | None:
    """The pooled PK to expect in a patient when the other patients choose the candidate.

    Candidates have different scales, so their values are never pooled with each other. A patient
    scores what they add to the chosen candidate's PK, which is their pseudo-value.

    Parameters
    ----------
    indicators : (observation, candidate) array
        Each turned so that it rises with `state`.
    state : (observation,) array
        The depth of anesthesia, on any scale that has an order.
    patient : (observation,) array
        Whose each observation is.
    bootstrap : Bootstrap
        The number of random draws, and their seed.

    Returns
    -------
    PooledSelection or None
        None if too few observations or patients are left to choose.

    References
    ----------
    Our own method. docs/validation/statistics.md gives its calibration on simulated studies.
    """
    usable = np.flatnonzero(~np.isnan(indicators).all(axis=0))
    common = np.where(np.isnan(indicators[:, usable]).any(axis=1), np.nan, state)
    pooled = [pooled_pk(indicators[:, place], common, patient) for place in usable]
    if not pooled or math.isnan(standard_error(pooled[0].left_out)):
        return None
    best = int(np.argmax([one.pk for one in pooled]))
    chosen = np.argmax([one.left_out for one in pooled], axis=0)
    values, patients = np.column_stack([one.pseudo_values for one in pooled]), chosen.size
    pk = float(np.clip(values[np.arange(patients), chosen].mean(), 0, 1))
    low, high = interval(resampled_held_out(values, values, bootstrap.counts(patients)), patients)
    # Resamples of a nearly perfect score hardly vary, so the interval has a least width.
    least = share_estimate(pk, 0.0, patients, pooled[best].observations)
    held_out = Estimate(pk, max(min(low, least.low), 0.0), min(max(high, least.high), 1.0))
    return PooledSelection(int(usable[best]), pooled[best], usable[chosen], held_out)
