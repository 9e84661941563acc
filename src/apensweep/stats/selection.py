"""Choosing a configuration or a ke0 without the patient on whom it is then scored."""

import numpy as np


def best_of_others(pk: np.ndarray) -> np.ndarray:
    """Leave-one-out choice: for each patient, the candidate with the best mean PK in the others.

    Parameters
    ----------
    pk : (patient, candidate) array
        Each patient's PK with each index or configuration, without NaN.

    Returns
    -------
    (patient,) array of int
        The column of each choice. Of equally good ones, it is the first.
    """
    return np.argmax(np.round(pk.sum(axis=0) - pk, 9), axis=1)


def resampled_held_out(pk: np.ndarray, scored: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Bootstrap the mean held-out score, choosing the candidates anew in each sample.

    All copies of a patient are left out of their own choice. Resampling the first choices instead
    would hide how much they vary, and give far too narrow an interval.

    Parameters
    ----------
    pk : (patient, candidate) array
        Each patient's PK with each index or configuration, without NaN. It decides the choice.
    scored : (patient, candidate) array
        What a patient then scores. NaN is left out.
    counts : (resample, patient) array
        How often each patient is drawn.

    Returns
    -------
    (resample,) array
        The mean of `scored` in each sample.

    References
    ----------
    Our own method. docs/validation/statistics.md gives its calibration on simulated studies.
    """
    totals, sums, patients = counts @ pk, np.zeros(len(counts)), np.zeros(len(counts))
    for own, scores, copies, first in zip(pk, scored, counts.T, best_of_others(pk), strict=True):
        chosen = np.argmax(np.round(totals - copies[:, None] * own, 9), axis=1)
        values = scores[np.where(copies < len(pk), chosen, first)]  # else no other was drawn
        sums += copies * np.nan_to_num(values)
        patients += copies * np.isfinite(values)
    return sums / np.where(patients > 0, patients, np.nan)


def ke0_of_others(ke0: np.ndarray) -> np.ndarray:
    """For each patient, the median of the other patients' ke0, on a log scale.

    A PK against this ke0 is not flattered by the patient's own fit.

    Parameters
    ----------
    ke0 : (patient,) array
        Per minute. NaN is skipped.

    Returns
    -------
    (patient,) array
        Per minute. NaN if no other patient has a ke0.

    References
    ----------
    Our own method. docs/validation/statistics.md gives its calibration on simulated studies.
    """
    known = np.flatnonzero(np.isfinite(ke0))
    order = known[np.argsort(ke0[known])]
    ranked = np.append(ke0[order], [np.nan, np.nan])
    own_rank = np.full(ke0.size, order.size)
    own_rank[order] = np.arange(order.size)
    others = order.size - np.isfinite(ke0)
    lower, upper = np.maximum(others - 1, 0) // 2, others // 2
    middle = ranked[lower + (lower >= own_rank)] * ranked[upper + (upper >= own_rank)]
    return np.where(others > 0, np.sqrt(middle), np.nan)


def ke0_of_other_people(ke0: np.ndarray, person: np.ndarray) -> np.ndarray:
    """`ke0_of_others` for each recording. A person counts once, with their geometric mean.

    Parameters
    ----------
    ke0 : (recording,) array
        Per minute. NaN is skipped.
    person : (recording,) array of int
        Whose each recording is, counted from 0.

    Returns
    -------
    (recording,) array
        Per minute. NaN if nobody else has a ke0.
    """
    known, products = np.isfinite(ke0), np.ones(person.max() + 1)
    counts = np.bincount(person, known)
    np.multiply.at(products, person[known], ke0[known] ** (1 / counts[person[known]]))
    return ke0_of_others(np.where(counts > 0, products, np.nan))[person]


def p_of_being_best(pk: np.ndarray, resamples: int, seed: int) -> np.ndarray:
    """For each candidate, the p value of "no other has a higher mean PK".

    The statistic is the largest paired t against any other candidate. Its distribution comes from
    changing patients' signs at random. Taking the largest allows for the number of candidates.

    Parameters
    ----------
    pk : (patient, candidate) array
        Each patient's PK with each index or configuration. A pair with a NaN is left out.
    resamples, seed : int
        The number of random changes of sign, and their seed.

    Returns
    -------
    (candidate,) array
        The p values. NaN for a candidate without any PK.

    References
    ----------
    Our own method. docs/validation/statistics.md gives its calibration on simulated studies.
    """
    patients, candidates = pk.shape
    signs = np.random.default_rng(seed).choice([-1.0, 1.0], (resamples + 1, patients))
    signs[0] = 1
    p = np.empty(candidates)
    for candidate in range(candidates):
        differences = np.nan_to_num(pk - pk[:, [candidate]])  # a pair needs both values
        # Sum over root sum of squares rises with t, and the divisor ignores signs.
        size = np.sqrt(np.sum(differences**2, axis=0))
        lead = np.max(signs @ (differences / np.where(size > 1e-9, size, np.inf)), axis=1)
        p[candidate] = np.mean(lead >= lead[0] - 1e-9)
    return np.where(np.isnan(pk).all(axis=0), np.nan, p)
