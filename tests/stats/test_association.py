import numpy as np
import pytest
from scipy import linalg, stats

from apensweep.stats.association import slope, value_at


def naive(x, y):
    """With the whole matrices of the textbook."""
    design = np.c_[np.ones(x.size), x]
    solver = np.linalg.pinv(design)
    maker = np.eye(x.size) - design @ solver
    residuals, shares = maker @ y, solver[1] ** 2 / np.diag(maker)
    roots = np.linalg.eigvalsh(maker @ np.diag(shares) @ maker)
    t = stats.t(roots.sum() ** 2 / np.sum(roots**2))
    line = stats.linregress(x, y)
    error = np.sqrt(shares @ residuals**2)
    reach = max(t.ppf(0.975) * error, stats.t.ppf(0.975, x.size - 2) * line.stderr)
    p = max(2 * t.sf(abs(line.slope) / error), line.pvalue)
    return line.slope, line.slope - reach, line.slope + reach, p


@pytest.mark.parametrize("seed", range(6))
def test_a_slope_is_that_of_the_whole_matrices(seed):
    rng = np.random.default_rng(seed)
    x = rng.lognormal(3, 0.5, 15)
    y = 0.1 * x + rng.normal(size=15) * x ** (seed % 2)
    assert slope(x, y) == pytest.approx(naive(x, y))


@pytest.mark.parametrize("people", [np.arange(18), np.r_[np.arange(10), 0, 0, 1:7]])
def test_an_adjusted_slope_is_that_of_the_whole_matrices(people):
    rng = np.random.default_rng(0)
    x, y, number = rng.lognormal(size=(3, 18))
    group = np.arange(18) % 2
    design = np.c_[x, np.ones(18), number, group]
    solver = np.linalg.pinv(design)
    maker = np.eye(18) - design @ solver
    parts = np.zeros((18, people.max() + 1))
    for person in set(people):
        own = people == person
        parts[own, person] = linalg.inv(linalg.sqrtm(maker[np.ix_(own, own)])) @ solver[0, own]
    roots = np.linalg.eigvalsh(parts.T @ maker @ parts)
    tests = [(np.linalg.norm(y @ maker @ parts), roots.sum() ** 2 / np.sum(roots**2))]
    if len(set(people)) == 18:
        tests.append((np.linalg.norm(solver[0]) * np.sqrt(y @ maker @ y / 14), 14))
    estimate = solver[0] @ y
    reach = max(error * stats.t.ppf(0.975, freedom) for error, freedom in tests)
    p = max(2 * stats.t.sf(abs(estimate) / error, freedom) for error, freedom in tests)
    found = slope(x, y, np.c_[1e6 * number, group, 1 - group], people)
    assert found == pytest.approx((estimate, estimate - reach, estimate + reach, p))


def test_a_patient_alone_in_a_group_that_is_adjusted_for_has_no_say():
    x, y = np.random.default_rng(0).normal(size=(2, 12))
    assert slope(x, y, np.eye(12, 1)) == pytest.approx(slope(x[1:], y[1:]))


def test_two_groups_of_one_size_give_students_test():
    first, second = np.random.default_rng(0).normal([[0], [1]], 1, (2, 7))
    peer = stats.ttest_ind(second, first)
    found = slope(np.repeat([0.0, 1], 7), np.r_[first, second])
    assert found[1:] == pytest.approx((*peer.confidence_interval(), peer.pvalue))


def test_one_wild_patient_makes_no_finding():
    x, y = np.arange(20.0), np.random.default_rng(0).normal(size=20)
    x[-1], y[-1] = 60, 100
    assert stats.linregress(x, y).pvalue < 1e-5
    assert slope(x, y).p > 0.05


@pytest.mark.parametrize(
    ("x", "y"),
    [([1, 1, 1, 1], [1, 2, 3, 4]), ([1, 2, 3, 4], [0.1] * 4), ([0, 0, 0, 1], [1, 2, 3, 9])],
)
def test_without_variation_there_is_no_p(x, y):
    assert np.isnan(slope(np.array(x, float), np.array(y, float)).p)


def test_a_value_is_read_off_the_nearby_line_and_never_beyond_it():
    levels = np.array([0.9, 1.05, 1.1, 1.15, 3])
    values = np.where(levels < 2, 80 - 30 * levels, 500)
    assert value_at(levels, values, 1, 0.2) == pytest.approx(50)
    for level in (0.85, 1.2, 2):
        assert np.isnan(value_at(levels, values, level, 0.2))
    assert value_at(np.array([0.0, 1, 1]), np.array([90.0, 40, 50]), 1, 0) == 45
