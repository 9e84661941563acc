"""Fits within an index's range, and flags for what the data leave open, on planted truths."""

import numpy as np
import pytest
import scipy

from apensweep.analysis.references import score_against_model
from apensweep.pkpd.model import Bounds, Cohort, Observations, effect_site, fit, sigmoid

BOUNDS = Bounds((0.02, 10), (0.05, 20), (0.1, 20))
TIME = np.arange(0, 180, 1 / 6)
WHOLE = np.repeat([0, 2, 1, 3, 0.5, 4, 1.5, 2.5, 0], 120).astype(float)
MAINTENANCE = np.repeat([2, 2.4, 1.8, 2.5, 2, 1.7, 2.3, 1.8, 2.2], 120)


def planted(level, seed=0, e0=97, emax=0, memory=0.8):
    """ke0 is 0.3, C50 1.5 and γ 2. The noise has an SD of 3, and is correlated as BIS is."""
    ce = effect_site(Observations(TIME, level, TIME, TIME), 0.3)
    shocks = np.random.default_rng(seed).normal(0, 3 * np.sqrt(1 - memory**2), TIME.size)
    noise = scipy.signal.lfilter([1], [1, -memory], shocks)
    return Observations(TIME, level, TIME, sigmoid(ce, 1.5, 2, e0, emax) + noise)


def score(observed, e0=None, emax=0.0):
    return score_against_model(observed, "falls", BOUNDS, e0, emax, (0, 100))


@pytest.mark.parametrize(
    ("e0", "emax", "given", "flags"),
    [
        (115, 0, 0.0, ("e0 at bound",)),
        (115, 20, None, ("e0 at bound",)),
        (90, -15, None, ("emax at bound",)),
        (120, -20, None, ("e0 at bound", "emax at bound")),
        (90, 20, None, ()),
    ],
)
def test_a_fit_within_a_range_is_that_of_scipy(e0, emax, given, flags):
    observed = planted(WHOLE, e0=e0, emax=emax)
    found = fit(Cohort([observed]), BOUNDS, None, given, index_range=(0, 100))

    def residuals(x):
        return observed.effect - sigmoid(effect_site(observed, x[0]), *x[1:], *[0] * (5 - x.size))

    start = [0.3, 1.5, 2, 90, 10][: 5 if given is None else 4]
    peer = scipy.optimize.least_squares(residuals, start, bounds=(0, 100)).x
    ours = [found.ke0, found.c50, found.gamma, found.e0, found.emax][: peer.size]
    assert ours == pytest.approx(peer, rel=1e-3, abs=1e-3)
    assert found.flags == flags


def test_a_wide_range_of_concentrations_determines_everything():
    assert [score(planted(WHOLE, seed)).flags for seed in range(20)] == [()] * 20


def test_without_awake_values_a_wrong_e0_is_flagged_and_a_baseline_mends_c50():
    cases = [planted(MAINTENANCE, seed) for seed in range(40)]
    wrong = [one for one in map(score, cases) if abs(one.e0 - 97) > 25]
    assert len(wrong) > 5
    assert np.mean(["e0 undetermined" in one.flags for one in wrong]) > 0.7
    mended = [score(one, e0=97) for one in cases]
    assert [one.c50 for one in mended] == pytest.approx([1.5] * 40, rel=0.1)
    assert not any("c50 undetermined" in one.flags for one in mended)


def test_a_slow_drift_leaves_ke0_open():
    drift = np.linspace(1.5, 2.5, TIME.size)
    for seed in range(10):
        assert any(flag.startswith("ke0") for flag in score(planted(drift, seed), e0=97).flags)
