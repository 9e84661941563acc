"""Epochs that skip an artifact: what they hold, where they stop, and what that does to scores."""

from dataclasses import replace

import numpy as np
import pytest
from in_memory import RATE, Study
from signals import eeg, epochs_of

from apensweep.analysis import coverage
from apensweep.analysis.patient import band_name
from apensweep.analysis.series import compute
from apensweep.analysis.summary import describe_quality
from apensweep.datasets.simulator import simulate_eeg
from apensweep.indices.catalogue import COMPARATORS
from apensweep.preprocessing.epochs import Cause, Signal, smooth

N = 1024
EPOCH_S = N / RATE


def with_spikes(samples, seconds):
    samples = samples.copy()
    samples[(np.asarray(seconds) * RATE).astype(int)] += 2000
    return samples


def marked(samples, *periods, rate=RATE, share=0.5):
    causes = np.zeros(samples.size, np.uint8)
    for first, last, cause in periods:
        causes[first:last] = cause
    return Signal(0, rate, 1, samples[None], causes[None], skip_share=share)


@pytest.mark.parametrize("share", [0.25, 0.5])
@pytest.mark.parametrize("seed", range(5))
def test_an_epoch_is_the_unmarked_samples_nearest_its_centre(seed, share):
    n, fade, places = 60, 4, np.arange(1200)
    marks = np.random.default_rng(seed).random(120).repeat(10) < 0.2
    signal = Signal(0, 20, 1, places[None] * 1.0, marks[None] * np.uint8(1), skip_share=share)
    free = places[np.convolve(marks, np.ones(fade + 1))[: places.size] == 0]
    for epoch, got in enumerate(epochs_of(signal, n)):
        own = places[epoch * n :][:n]
        nearest = np.sort(sorted(free, key=lambda place: abs(place - own.mean()))[:n])
        joined = marks[own].any() and n / (np.ptp([*nearest, *own]) + 1) >= 1 - share
        assert signal.epoch_joined(n)[epoch] == joined
        if joined:
            joins = np.flatnonzero(np.diff(nearest) > 1)
            plain = ~np.isin(np.arange(n), joins[:, None] - np.arange(fade))
            np.testing.assert_array_equal(got[plain], nearest[plain])
        else:
            np.testing.assert_array_equal(got, np.nan if marks[own].any() else own)


def test_no_marked_sample_reaches_an_index_and_a_join_has_no_step_and_no_lull():
    marks = [(first, first + 190, Cause.POP) for first in range(1400, 390_000, 2 * 1000)]
    wave = 50 * np.sin(2 * np.pi * np.arange(400_000) / RATE)
    signal = marked(wave, *marks)
    spoilt = replace(signal, steps=np.where(signal.causes, 1e6, signal.steps))
    joined = epochs_of(spoilt, 1000)[signal.epoch_joined(1000)]
    assert len(joined) == len(marks)
    assert np.abs(np.diff(joined)).max() < 10  # a bare join would jump by up to 100
    noise = marked(np.random.default_rng(0).normal(size=wave.size), *marks)
    power = np.mean(epochs_of(noise, 1000)[signal.epoch_joined(1000)] ** 2, axis=0)
    assert np.abs(np.convolve(power, np.ones(10) / 10, "valid") - 1).max() < 0.15


@pytest.mark.parametrize("cause", [Cause.EXCLUDED_PERIOD, Cause.MARKED_BAD, Cause.MISSING])
@pytest.mark.parametrize("first", [1200, 2020])  # within the epoch, and within its reach
def test_only_the_rules_own_marks_are_skipped(cause, first):
    blink = (1400, 1600, Cause.BLINK)
    assert marked(eeg(32), blink).epoch_joined(1000)[1]
    assert marked(eeg(32), blink, (first, first + 1, cause)).epoch_causes(1000)[0, 1]


def test_an_epoch_with_a_gap_and_an_artifact_holds_neither():
    signal = marked(eeg(32), (1200, 1230, Cause.MISSING), (1400, 1600, Cause.BLINK))
    signal = replace(signal, bridged=signal.causes == Cause.MISSING)
    spoilt = replace(signal, steps=np.where(signal.causes, 1e6, signal.steps))
    assert np.abs(epochs_of(spoilt, 1000)[1]).max() < 1000


def test_a_clean_channel_is_preferred_to_one_that_skips():
    one = marked(eeg(32), (1400, 1600, Cause.BLINK))
    both = replace(one, steps=np.tile(one.steps, (2, 1)), causes=np.r_[one.causes, one.causes * 0])
    assert not both.epoch_joined(1000).any()
    np.testing.assert_array_equal(epochs_of(both, 1000), one.steps.reshape(-1, 1000))


@pytest.mark.parametrize("delay", [0, 20])
@pytest.mark.parametrize(("past", "joined"), [(0.2, False), (4, True)])
def test_no_epoch_reaches_across_an_assessment_or_a_change_of_consciousness(
    past, joined, delay, tmp_path
):
    (manifest := tmp_path / "cohort.csv").write_text("patient,eeg\nP,p.edf\n")
    samples, at = with_spikes(eeg(120), [5.5 * EPOCH_S]), 6 * EPOCH_S + past + delay
    assessed = Study(reference="moaas", reference_trend={"kind": "assessments", "delay_s": delay})
    conscious = Study(
        manifest=str(manifest), reference="consciousness", reference_trend={"delay_s": delay}
    )
    seconds = np.arange(0, 120, 0.1)
    for patient in (
        assessed.patient(samples, moaas=(np.array([at, 110]), np.array([5.0, 1]))),
        conscious.patient(samples, consciousness=(seconds, 1.0 * (seconds < at))),
        Study().patient(samples, more={"loc": (at - delay,)}),
        Study().patient(samples, more={"loc": (-20, at - delay), "roc": (-10,)}),
        Study().patient(samples, more={"loc": (-30, -10), "roc": (-20, at - delay)}),
    ):
        assert patient.joined(N)[5] == joined
        assert bool(patient.rejections(N)[5]) != joined


@pytest.fixture(scope="module")
def planted_joins():
    """Simulated EEG from awake to burst suppression, with one or two marks in every epoch."""
    rng, study = np.random.default_rng(0), Study(COMPARATORS, rejection={"enabled": False})
    whole = study.patient(simulate_eeg(rng, np.linspace(0, 1, 3000), 1)[0])
    causes = np.zeros_like(whole.signal.causes)
    for first in np.cumsum(rng.integers(500, 1000, 600)):
        causes[:, first : first + 160] = Cause.BLINK
    bands = {name: replace(band, causes=causes) for name, band in whole.bands.items()}
    return study, whole, replace(whole, signal=replace(whole.signal, causes=causes), bands=bands)


@pytest.mark.parametrize("name", ["apen", *(i.name for i in COMPARATORS.values() if i.function)])
def test_joins_move_no_index_by_a_tenth_of_its_sd(name, planted_joins):
    """Only users' functions are measured in each run. benchmarks/joins.py does this on real EEG."""
    study, whole, joined = planted_joins
    index = study.indices[name]
    assert not index.band or band_name(index.band) in whole.bands
    truth, found = (compute(patient, index, N)[0] for patient in (whole, joined))
    assert joined.joined(N).mean() > 0.9
    assert abs(np.nanmean(found - truth)) < 0.1 * np.nanstd(smooth(truth, 7))


def blinking_when_awake(study, seed=0):
    """BIS falls from 100 to 20. Each of the first 20 epochs, above 80, holds an artifact."""
    rng, times = np.random.default_rng(seed), (np.arange(80) + 0.5) * EPOCH_S
    samples = simulate_eeg(rng, np.linspace(0, 0.6, 656), 1)[0]
    return study.patient(with_spikes(samples, times[:20]), bis=(times, 99.5 - np.arange(80)))


AGAINST_BIS = {"reference": "bis", "reference_trend": {"delay_s": 0}, "smoothing": {"epochs": 1}}
FIXED_RULES = {"blink_ratio": None, "pop_ratio": None, "movement_ratio": None}


@pytest.mark.parametrize(("share", "awake"), [(0, 0), (0.5, 20)])
def test_what_was_scored_is_counted_at_each_level(share, awake):
    study = Study(**AGAINST_BIS, rejection=FIXED_RULES | {"skip_share": share})
    _, aligned = study.score(blinking_when_awake(study), "apen")
    quality = describe_quality(aligned, study.scoring.reference, N)
    assert (quality["joined"], quality["rejected"], quality["bridged"]) == (awake, 20 - awake, 0)
    table = coverage.by_level(coverage.scored_levels(aligned, study.scoring.reference, N))
    assert list(table["level_from"]) == [20.5, 40, 60, 80]
    assert list(table["total"]) == [20] * 4
    assert list(table["scored"]) == [20, 20, 20, awake]
    assert list(table["joined"]) == [0, 0, 0, awake]
    assert list(coverage.thinly_scored(table)["level_from"]) == ([] if awake else [80])
