"""Choosing a configuration or a ke0 without the patient on whom it is then scored."""

import numpy as np

from apensweep.stats.intervals import in_blocks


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
    totals, (sums, patients) = _product(counts, pk), np.zeros((2, len(counts)))
    for own, scores, copies, first in zip(pk, scored, counts.T, best_of_others(pk), strict=True):
        chosen = np.argmax(np.round(totals - copies[:, None] * own, 9), axis=1)
        values = scores[np.where(copies < len(pk), chosen, first)]  # else no other was drawn
        sums += copies * np.nan_to_num(values)
        patients += copies * np.isfinite(values)
    return sums / np.where(patients > 0, patients, np.nan)


def ke0_of_others(ke0: np.ndarray, person: np.ndarray | None = None) -> np.ndarray:
    """For each patient, the median of the other patients' ke0, on a log scale.

    A PK against this ke0 is not flattered by the patient's own fit.

    Parameters
    ----------
    ke0 : (recording,) array
        Per minute. NaN is skipped.
    person : (recording,) array of int, optional
        Whose each recording is, counted from 0. A person counts once, with their geometric mean.

    Returns
    -------
    (recording,) array
        Per minute. NaN if no other patient has a ke0.

    References
    ----------
    Our own method. docs/validation/statistics.md gives its calibration on simulated studies.
    """
    person = np.arange(ke0.size) if person is None else person
    known, typical = np.isfinite(ke0), np.ones(person.max() + 1)
    counts = np.bincount(person, known)
    np.multiply.at(typical, person[known], ke0[known] ** (1 / counts[person[known]]))
    typical[counts == 0] = np.nan
    ranked, own_rank = np.append(np.sort(typical), np.nan), np.argsort(np.argsort(typical))
    others = np.count_nonzero(counts) - (counts > 0)
    lower, upper = np.maximum(others - 1, 0) // 2, others // 2
    middle = ranked[lower + (lower >= own_rank)] * ranked[upper + (upper >= own_rank)]
    return np.where(others > 0, np.sqrt(middle), np.nan)[person]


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
    rng, signs = np.random.default_rng(seed), np.empty((resamples + 1, len(pk)), np.int8)
    for rows in in_blocks(signs):
        rows[:] = rng.choice([-1, 1], rows.shape)
    signs[0] = 1
    # A pair needs both values. For those who have all, one sum serves every pair.
    whole, p = ~np.isnan(pk).any(axis=1), np.empty(pk.shape[1])
    sums, of_rest = _product(signs[:, whole], pk[whole]), signs[:, ~whole]
    for candidate in range(p.size):
        differences = np.nan_to_num(pk - pk[:, [candidate]])
        signed = sums - sums[:, [candidate]] + _product(of_rest, differences[~whole])
        # Sum over root sum of squares rises with t, and the divisor ignores signs.
        size = np.sqrt(np.sum(differences**2, axis=0))
        lead = np.max(signed / np.where(size > 1e-9, size, np.inf), axis=1)
        p[candidate] = np.mean(lead >= lead[0] - 1e-9)
    return np.where(np.isnan(pk).all(axis=0), np.nan, p)


def _product(draws: np.ndarray, values: np.ndarray) -> np.ndarray:
    return np.vstack([rows @ values for rows in in_blocks(draws)])
