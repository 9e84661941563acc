from dataclasses import astuple

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from apensweep.errors import InputError
from apensweep.io.characteristics import Covariates
from apensweep.io.recording import Trend
from apensweep.notes import Exclusion, Notes, message_of
from apensweep.pkpd import pharmacokinetics
from apensweep.pkpd.doses import needed_covariates, plasma_concentration
from apensweep.pkpd.drug import Drug
from apensweep.pkpd.model import Observations, effect_site
from apensweep.pkpd.pharmacokinetics import Body

MAN, WOMAN = Covariates(40, "m", 70, 170), Covariates(75, "f", 60, 160)
TYPICAL, CHILD = Covariates(35, "m", 70, 170), Covariates(5, "m", 18, 110)
NONE = Trend(np.empty(0), np.empty(0))


def drug(model, unit=None, strength=None, opioids=False):
    agent, usual = ("remifentanil", "ng/ml") if model == "minto" else ("propofol", "µg/ml")
    return Drug(agent, unit or usual, model, strength, opioids)


def dosing(unit, *rows):
    return Trend(*np.array(rows, float).T, unit)


def modelled(rates=NONE, boluses=NONE, patient=MAN, using="schnider", start=0, end=3600, **more):
    return plasma_concentration(rates, boluses, patient, drug(using, **more), start=start, end=end)


def at(result, times):
    return np.interp(times, result.trend.time, result.trend.value)


# Computed apart from this code, and matched there by python-anesthesia-simulator: Cp at 1, 5, 10
# and 60 min after a bolus, the time and height of Ce's peak, and Cp after 60 min of 10 a minute.
KNOWN = [
    ("marsh", MAN, False, 0.26, 140, (6.6996, 2.5082, 1.0309, 0.1725), 3.920, 3.2095, 3.6559),
    ("marsh", MAN, False, 1.21, 140, (6.6996, 2.5082, 1.0309, 0.1725), 1.608, 5.7083, 3.6559),
    ("schnider", MAN, False, 0.456, 140, (12.846, 1.0427, 0.6759, 0.1431), 1.521, 8.0592, 4.0605),
    ("schnider", WOMAN, False, 0.456, 140, (15.176, 1.2388, 0.5157, 0.0822), 1.687, 9.0795, 4.0669),
    ("minto", MAN, False, 0.595, 70, (5.7198, 0.9662, 0.5295, 0.0079), 1.434, 4.0938, 3.7776),
    ("minto", WOMAN, False, 0.35, 70, (9.1142, 1.3052, 0.6433, 0.0071), 1.977, 4.6724, 5.4378),
    ("eleveld", TYPICAL, False, None, 140, (10.6409, 1.1718, 0.6244, 0.1299), 2.91, 2.9969, 3.5334),
    ("eleveld", TYPICAL, True, None, 140, (11.5313, 1.5579, 0.803, 0.1732), 3.159, 3.2766, 4.1939),
    ("eleveld", WOMAN, True, None, 120, (12.4631, 2.4903, 0.9724, 0.1192), 3.756, 3.819, 5.3783),
    ("eleveld", CHILD, False, None, 36, (5.9152, 1.0983, 0.6625, 0.1097), 2.912, 2.1556, 10.1701),
]  # fmt: skip


@pytest.mark.parametrize("row", KNOWN)
def test_known_answers(row):
    model, patient, opioids, ke0, bolus, plasma, peak_min, peak, infused = row
    mass = "µg" if model == "minto" else "mg"
    common = {"patient": patient, "using": model, "opioids": opioids}
    for minutes, expected in zip((1, 5, 10, 60), plasma, strict=True):
        curve = modelled(boluses=dosing(mass, (0, bolus)), end=60 * minutes, **common).trend
        assert curve.value[-1] == pytest.approx(expected, abs=6e-5)
    times = np.arange(0, 6, 0.001)
    observed = Observations(curve.time / 60, curve.value, times, times)
    ce = effect_site(observed, ke0 or 0.146 * (patient.weight / 70) ** -0.25)
    assert times[ce.argmax()] == pytest.approx(peak_min, abs=0.003)
    assert ce.max() == pytest.approx(peak, rel=1e-3)
    infusion = modelled(dosing(f"{mass}/min", (0, 10)), **common)
    assert infusion.trend.value[-1] == pytest.approx(infused, abs=6e-5)


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        (Body(50, True, 70, 171), (6.283078, 20.17078, 137.4287, 1.551355, 1.516118, 0.6698454)),
        (Body(50, False, 55, 160), (5.772932, 15.84847, 92.30994, 1.519402, 1.265265, 0.4969959)),
    ],
)
def test_eleveld_agrees_with_the_unrounded_constants_of_stanpumpr(body, expected):
    assert astuple(pharmacokinetics.eleveld(body, opioids=True)) == pytest.approx(
        expected, rel=0.0025
    )


def system(model):
    v1, v2, v3, cl, q2, q3 = astuple(model)
    rows = [
        [-(cl + q2 + q3) / v1, q2 / v2, q3 / v3],
        [q2 / v1, -q2 / v2, 0],
        [q3 / v1, 0, -q3 / v3],
    ]
    return np.array(rows) / 60


@pytest.mark.parametrize("seed", range(3))
def test_an_ode_solver_agrees_at_the_samples_and_within_a_thousandth_between_them(seed):
    rng = np.random.default_rng(seed)
    times = np.sort(rng.uniform(0, 5000, 12))
    rates, boluses = rng.choice([0, 200, 600, 1500], 12), rng.choice([0, 0, 30, 100], 12)
    result = modelled(Trend(times, rates, "mg/h"), Trend(times, boluses, "mg"), end=9000)
    curve, matrix, state = (
        result.trend,
        system(pharmacokinetics.schnider(Body(40, True, 70, 170))),
        [0, 0, 0],
    )
    for first, last, rate, bolus in zip(times, [*times[1:], 9000], rates, boluses, strict=True):
        solved = solve_ivp(
            lambda _, x, rate=rate: matrix @ x + [rate / 3600, 0, 0],
            (first, last), np.add(state, [bolus, 0, 0]), "DOP853",
            dense_output=True, rtol=1e-11, atol=1e-13,
        )  # fmt: skip
        state = solved.y[:, -1]
        samples = curve.time[(curve.time > first) & (curve.time < last)]
        between = first + (last - first) * np.geomspace(1e-5, 0.9999, 3000)
        for points, tolerance in ((samples, 1e-7), (between, 1e-3)):
            if points.size:
                exact = solved.sol(points)[0] / 4.27
                np.testing.assert_allclose(at(result, points), exact, rtol=tolerance)


def test_a_bolus_is_a_step_from_zero_and_boluses_at_one_time_add_up():
    curve = modelled(boluses=dosing("mg", (100, 40), (100, 100)), start=-50).trend
    assert (curve.time[0], curve.time[-1]) == (-50, 3600)
    assert not curve.value[curve.time < 100].any()
    assert curve.value[curve.time == 100] == pytest.approx([0, 140 / 4.27])


def test_doses_before_the_start_count_and_those_after_the_end_do_not():
    result = modelled(boluses=dosing("mg", (4000, 50), (-600, 140)), end=3000)
    exact = (
        expm(system(pharmacokinetics.schnider(Body(40, True, 70, 170))) * 3600)[0, 0] * 140 / 4.27
    )
    assert (result.trend.time[-1], result.trend.value[-1]) == (3000, pytest.approx(exact))


def test_a_pump_log_of_every_second_gives_few_points_and_no_gap():
    seconds = np.arange(36_000.0)
    curve = modelled(Trend(seconds, np.full(seconds.size, 500.0), "mg/h"), end=36_000).trend
    assert curve.time.size < 1200
    assert np.diff(curve.time).max() <= 60


def test_the_later_of_two_rates_at_one_time_counts():
    typed = modelled(dosing("mg/h", (0, 900), (0, 600), (900, 0)))
    plain = modelled(dosing("mg/h", (0, 600), (900, 0)))
    np.testing.assert_array_equal(typed.trend.value, plain.trend.value)


@pytest.mark.parametrize(
    ("rate", "rate_unit", "bolus", "bolus_unit", "strength"),
    [
        (7, "mg/min", 2, "mg/kg", None),
        (100, "mcg/kg/min", 2000, "µg/kg", None),
        (6, "mg·kg⁻¹·h⁻¹", 140, "MG", None),
        (42, "mL/hr", 14, "ml", "10 mg/ml"),
        (0.3, "ml/kg/h", 7, "cc", "2%"),
    ],
)
def test_one_dose_in_any_unit(rate, rate_unit, bolus, bolus_unit, strength):
    plain = modelled(dosing("mg/h", (0, 420)), dosing("mg", (0, 140)))
    rates, boluses = dosing(rate_unit, (0, rate)), dosing(bolus_unit, (0, bolus))
    other = modelled(rates, boluses, strength=strength, unit="ng/ml")
    np.testing.assert_allclose(other.trend.value, 1000 * plain.trend.value)
    assert other.notes.warnings == []


def test_marsh_needs_nothing_for_doses_per_kg():
    rates = dosing("mg/kg/min", (-103, 1), (0, 0))
    assert needed_covariates(rates, NONE, drug("marsh")) == ()
    assert needed_covariates(rates, dosing("mg", (0, 20)), drug("marsh")) == ("weight",)
    unknown = modelled(rates, patient=Covariates(), using="marsh")
    weighed = modelled(dosing("mg/min", (-103, 55), (0, 0)), NONE, Covariates(weight=55), "marsh")
    np.testing.assert_allclose(unknown.trend.value, weighed.trend.value)


@pytest.mark.parametrize(
    ("model", "patient", "message"),
    [
        ("marsh", Covariates(40, "m", None, 170), "needs the patient's weight"),
        ("schnider", Covariates(weight=70, sex="f"), "age and height"),
        ("eleveld", Covariates(40, "m", 70, 1.7), "height in cm"),
        ("eleveld", Covariates(40, "m", 70, 67), "body mass index of 156"),
        ("eleveld", Covariates(0, "m", 70, 170), "does not fit an age"),
        ("eleveld", Covariates(24, "f", 12, 86), "does not fit an age"),
        ("schnider", Covariates(40, "f", 95, 160), "Above 36.1"),
        ("minto", Covariates(40, "m", 130, 170), "Above 43.0"),
        ("schnider", Covariates(102, "m", 70, 170), "negative volume"),
    ],
)
def test_covariates_that_cannot_be_used(model, patient, message):
    with pytest.raises(InputError, match=message):
        modelled(boluses=dosing("mg", (0, 100)), patient=patient, using=model)


def test_an_obese_patient_is_outside_the_model_and_not_unreadable():
    with pytest.raises(InputError) as error:
        modelled(boluses=dosing("mg", (0, 100)), patient=Covariates(40, "f", 102.4, 160))
    assert message_of(error.value).kind == Exclusion.OUTSIDE_MODEL


def test_eleveld_asks_about_opioids_if_nothing_tells():
    drug = Drug("propofol", "µg/ml", "eleveld", None, None)
    doses = dosing("mg/h", (0, 500)), dosing("mg", (0, 100))
    with pytest.raises(InputError, match=r"Set drug\.opioids"):
        plasma_concentration(*doses, Covariates(40, "m", 70, 170), drug, start=0, end=600)


def test_an_age_outside_the_models_range_is_told():
    bolus = dosing("mg/kg", (0, 2))
    assert "under 25" in modelled(boluses=bolus, patient=CHILD).notes.remarks[0].text
    newborn = Covariates(0, "f", 3.5, 50)
    assert modelled(boluses=bolus, patient=newborn, using="eleveld").notes == Notes()


@pytest.mark.parametrize(
    ("rates", "message"),
    [
        (dosing("mg", (0, 500)), "no unit of a rate"),
        (dosing("ml/h", (0, 50)), "drug.strength"),
        (dosing("mg/h", (0, 0), (4000, 500)), "no dose before"),
        (dosing("mg/h", (-1.7e9, 500)), "days"),
        (dosing("mg/min", (0, 500)), "averages .* not plausible"),
        (dosing("µg/h", (0, 500)), "never exceeds .* not plausible"),
    ],
)
def test_doses_that_cannot_be_used(rates, message):
    with pytest.raises(InputError, match=message):
        modelled(rates)


def test_an_unusual_level_is_warned_of():
    assert "unusual" in modelled(dosing("mg/h", (0, 10))).notes.warnings[0].text
