"""A curve that fails leaves ke0 to an isotonic regression, and a stated ke0 is not fitted."""

import numpy as np
import pytest
import scipy
from in_memory import Study, cycles, response

from apensweep.analysis.references import pk_at, score_against_model
from apensweep.errors import InputError
from apensweep.pkpd.model import Bounds, Cohort, Observations, effect_site, fit

BOUNDS = Bounds((0.02, 10), (0.05, 20), (0.1, 20))
TIME = np.arange(0.0, 5400, 10)
LEVEL = cycles(TIME)


def observed(effect, every=1):
    return Observations(TIME / 60, LEVEL, TIME[::every] / 60, effect[::every])


@pytest.mark.parametrize("ke0", [0.15, 0.6, 1.5])
def test_an_e0_that_does_not_suit_the_patient_costs_neither_ke0_nor_pk(ke0):
    seen = observed(response(TIME, LEVEL, ke0) + np.random.default_rng(0).normal(0, 3, TIME.size))
    assert "flat" in fit(Cohort([seen]), BOUNDS, 20, 0).flags
    failed, sound = (score_against_model(seen, "falls", BOUNDS, e0, 0) for e0 in (20, 97.4))
    assert (failed.flags, sound.flags) == (("no curve",), ())
    assert np.isnan([failed.c50, failed.gamma]).all()
    assert failed.ke0 == pytest.approx(ke0, rel=0.1)
    assert failed.pk == pytest.approx(sound.pk, abs=0.005)

    def error(rate):
        ordered = seen.effect[np.argsort(-effect_site(seen, rate))]
        return np.sum((ordered - scipy.optimize.isotonic_regression(ordered).x) ** 2)

    assert failed.ke0 == pytest.approx(min(np.geomspace(0.05, 5, 200), key=error), rel=0.1)


@pytest.mark.parametrize("e0", [-5, 0, 5])
@pytest.mark.parametrize(("memory", "every"), [(0, 1), (0.9, 1), (0.995, 1), (0, 40)])
def test_noise_gains_nothing(memory, every, e0):
    """Each noise comes with its mirror image, so that the mean has no sampling error of its own."""
    white = np.random.default_rng(1).normal(size=(20, TIME.size))
    noises = scipy.signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], white)
    gains = []
    for noise in (*noises, *-noises):
        cohort = Cohort([seen := observed(10 + noise, every)])
        by_curve = pk_at(cohort, "falls", fit(cohort, BOUNDS, 10 + e0, 0).ke0)
        gains.append(score_against_model(seen, "falls", BOUNDS, 10 + e0, 0).pk - by_curve)
    assert np.mean(gains) < 0.005


@pytest.mark.parametrize(
    ("stated", "drug", "ke0"),
    [
        (0.45, {}, 0.45),
        ("published", {"agent": "Sevoflurane"}, 0.29),
        ("published", {"agent": "propofol", "unit": "µg/ml", "model": "schnider"}, 0.456),
    ],
)
def test_a_stated_ke0_is_not_fitted(stated, drug, ke0):
    study = Study(model={"ke0": stated}, drug=drug)
    patient = study.patient(concentration=(TIME, LEVEL), bis=(TIME, response(TIME, LEVEL, 0.45)))
    row = study.score(patient)[0]
    assert (row["ke0"], row["flags"]) == (ke0, "")
    assert (row["r2"] > 0.9999) == (ke0 > 0.4)


def test_a_ke0_that_nobody_published_is_refused():
    with pytest.raises(InputError, match="no ke0 is known for propofol"):
        Study(model={"ke0": "published"}, drug={"agent": "propofol", "unit": "µg/ml"})
