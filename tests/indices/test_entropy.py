import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import naive
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from apensweep import approximate_entropy, approximate_entropy_grid
from apensweep.indices import entropy

NOISE = np.random.default_rng(0).normal(size=1024)


def test_the_papers_appendix():
    x = [1, 2, 3, 1, 2, 4, 2, 1, 4, 5]
    assert approximate_entropy(x, 1, 0) == pytest.approx(0.7324081924, abs=1e-10)
    assert approximate_entropy(x, 2, 0) == pytest.approx(0.1732867951, abs=1e-10)
    assert approximate_entropy([*x[:-1], 1], 2, 0, form="pincus") == pytest.approx(0.036, abs=5e-4)


def test_noise_and_a_ramp():
    noise = np.random.default_rng(1).normal(size=(50, 1024))
    assert approximate_entropy_grid(noise, [2], [0.2]).mean() == pytest.approx(1.67, abs=0.01)
    assert approximate_entropy(np.arange(1024)) == 0
    assert approximate_entropy(np.arange(1024), form="pincus") == pytest.approx(-0.000943, abs=1e-6)


@pytest.mark.parametrize(("start", "n"), [(0, 1024), (150000, 1024), (150000, 256), (300000, 2048)])
def test_real_eeg_gives_the_values_of_the_definition(real_eeg, start, n):
    x = real_eeg[start : start + n]
    for m, r in ((1, 0), (2, 0.2), (3, 0.2), (2, 0.9)):
        expected = naive.apen(x, m, r, "paper")  # which compares every pair of templates
        assert approximate_entropy(x, m, r) == pytest.approx(expected, abs=1e-12)


@settings(max_examples=150)
@given(
    seed=st.integers(0, 2**32),
    n=st.integers(7, 600),
    levels=st.sampled_from([1, 3, 30, 1e12]),
    offset=st.sampled_from([0, -1e6]),
    form=st.sampled_from(["paper", "pincus"]),
)
def test_kernel_equals_the_definition(seed, n, levels, offset, form):
    rng = np.random.default_rng(seed)
    x = np.round(rng.normal(size=n) * levels) / 10 + offset
    # The last two make R a distance that occurs, or the float just below it.
    on_a_distance = abs(x[0] - x[1]) / (np.std(x, ddof=1) or 1)
    m, r = (
        [1, 2, 3, 4, 5],
        [0, rng.uniform(0, 1), 10, on_a_distance, np.nextafter(on_a_distance, 0)],
    )
    expected = [[naive.apen(x, one_m, one_r, form) for one_r in r] for one_m in m]
    found = approximate_entropy_grid([x], m, r, form=form)[0]
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-12)


def test_a_distance_of_exactly_r_is_a_match():
    x = np.array([1, -1, -1, 1, 0, 1, -1, 1, -1], dtype=float)
    assert np.std(x, ddof=1) == 1
    assert approximate_entropy(x, 1, 2) == 0
    assert approximate_entropy(x, 1, np.nextafter(2, 0)) > 0.1


@pytest.mark.parametrize("n", [255, 256, 257, 511, 512, 513, 1025])
@pytest.mark.parametrize("words", [4, 8])  # as without and with AVX-512
def test_every_bitset_width_and_blocks_of_columns(n, words, monkeypatch):
    monkeypatch.setattr(entropy, "_register_words", lambda: words)
    x = np.round(np.cumsum(np.random.default_rng(n).normal(size=n)))
    expected = [[naive.apen(x, m, r) for r in (0, 0.3)] for m in (10, 2)]
    found = approximate_entropy_grid([x], [10, 2], [0, 0.3])[0]
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-12)


@pytest.mark.parametrize("m", [[1], [2], [3], [4], [1, 3], [2, 3]])
def test_each_set_of_lengths_that_is_written_out(m):
    x = np.round(NOISE[:600], 1)
    expected = [naive.apen(x, one, 0.4) for one in m]
    np.testing.assert_allclose(approximate_entropy_grid([x], m, [0.4])[0, :, 0], expected)


def test_holding_one_table_at_a_time_gives_the_same_bits(monkeypatch):
    x = np.round(np.random.default_rng(4).normal(size=(2, 9000)).cumsum(axis=1), 2)
    found = []
    for room in (2**23, 2**17):
        monkeypatch.setattr(entropy, "_MOST_TABLE_WORDS", room)
        found.append(approximate_entropy_grid(x, [1, 2, 3], [0, 0.2, 10]))
    np.testing.assert_array_equal(*found)


def test_one_huge_outlier_does_not_disturb_the_sort():
    x = np.append(NOISE, 1e9)
    assert approximate_entropy(x, 2, 1e-8) == pytest.approx(naive.apen(x, 2, 1e-8), abs=1e-12)


def test_samples_beyond_the_range_of_the_sorts_keys_are_put_in_order():
    x = np.random.default_rng(0).normal(size=1500)
    x[100:108] = [900, -700, 700, -900, 800, -800, 710, -710]
    assert np.abs(x[100:108]).min() > 8 * x.std()
    assert approximate_entropy(x, 1, 0.5) == pytest.approx(naive.apen(x, 1, 0.5), abs=1e-12)


@pytest.mark.parametrize("m", [1, 2, 3])
def test_pincus_form_equals_the_peers(m):
    with warnings.catch_warnings(action="ignore"):
        import antropy
        import neurokit2

        ours = approximate_entropy(NOISE, m, 0.2, form="pincus")
        radius = 0.2 * np.std(NOISE, ddof=1)
        assert ours == pytest.approx(
            neurokit2.entropy_approximate(NOISE, dimension=m, tolerance=radius)[0], abs=1e-12
        )
        if m > 1:
            assert ours == pytest.approx(antropy.app_entropy(NOISE, m, tolerance=radius), abs=1e-12)


def test_a_value_does_not_depend_on_what_else_is_computed():
    grid = approximate_entropy_grid([NOISE[::-1], NOISE], [3, 1, 2], [0.5, 0.2])
    assert grid.shape == (2, 3, 2)
    assert grid[1, 2, 1] == approximate_entropy(NOISE)


@pytest.mark.parametrize("count", [2, 3, 5, 6, 12, 13, 27])  # their bounds are found side by side
@pytest.mark.parametrize("levels", [1, 3, 100])
def test_a_value_does_not_depend_on_the_number_of_tolerances(count, levels):
    x, r = np.round(NOISE[:301] * levels), np.linspace(2, 0, count)
    alone = [[approximate_entropy(x, m, one) for one in r] for m in (1, 4)]
    assert approximate_entropy_grid([x], [1, 4], r)[0].tolist() == alone


def test_threads_do_not_share_scratch_space():
    epochs = np.random.default_rng(2).normal(size=(8, 40, 512))
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(lambda part: approximate_entropy_grid(part, [2], [0.2]), epochs))
    np.testing.assert_array_equal(
        together, [approximate_entropy_grid(part, [2], [0.2]) for part in epochs]
    )


def test_any_kind_of_array_gives_the_same_value():
    x = np.random.default_rng(3).integers(0, 200, 300).astype(float)
    read_only = x.copy()
    read_only.flags.writeable = False
    kinds = [
        x.astype(np.uint8),
        x.astype(np.float32),
        x.astype(">f8"),
        read_only,
        np.repeat(x, 2)[::2],
        list(x),
    ]
    kinds += [pd.Series(x, index=np.arange(300)[::-1]), pd.Series(x, dtype="Int64")]
    assert {approximate_entropy(kind) for kind in kinds} == {approximate_entropy(x)}
    assert approximate_entropy(x) == pytest.approx(naive.apen(x, 2, 0.2), abs=1e-12)


def test_missing_constant_and_empty():
    rows = [np.append(NOISE[1:], np.nan), np.append(NOISE[1:], np.inf), np.full(1024, 0.1), NOISE]
    found = approximate_entropy_grid(rows, [2], [0.2]).ravel()
    np.testing.assert_array_equal(found, [np.nan, np.nan, 0, approximate_entropy(NOISE)])
    assert np.isnan(approximate_entropy(np.ma.masked_greater(NOISE, 2)))
    assert approximate_entropy_grid(np.empty((0, 64)), [1, 2], [0.2]).shape == (0, 2, 1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1, 2, 3], 2, 0.2), "at least 4 samples"),
        ((NOISE, 0, 0.2), "from 1 to 10"),
        ((NOISE, 2.5, 0.2), "whole number"),
        ((NOISE, 2, -1), "from 0 to 10"),
        ((NOISE, 2, np.nan), "from 0 to 10"),
        ((NOISE.reshape(2, -1), 2, 0.2), "one series"),
        ((np.zeros(1_000_001), 2, 0.2), "at most 1,000,000"),
    ],
)
def test_bad_arguments_are_explained(arguments, message):
    with pytest.raises(ValueError, match=message):
        approximate_entropy(*arguments)


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_a_long_series_needs_little_memory():
    approximate_entropy(NOISE)  # so that the child finds the kernel compiled
    code = (
        "import apensweep, numpy as np\n"
        "for size in (100, 200_000):\n"
        "    print(apensweep.approximate_entropy(np.random.default_rng(0).normal(size=size)))\n"
        "    print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    )
    _, before, value, kilobytes = subprocess.check_output([sys.executable, "-c", code]).split()
    # For long Gaussian noise, ApEn tends to the differential entropy minus ln 2r.
    assert float(value) == pytest.approx(0.5 * np.log(2 * np.pi * np.e) - np.log(0.4), abs=0.02)
    assert int(kilobytes) - int(before) < 100_000
