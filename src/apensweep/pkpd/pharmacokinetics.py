"""The published three-compartment models of propofol and remifentanil, solved exactly.

The equations follow public implementations, and were not compared with the papers.
docs/drugs.md gives their limits.
"""

from dataclasses import astuple, dataclass
from math import exp

import numpy as np

from apensweep.errors import InputError
from apensweep.io.recording import Trend
from apensweep.notes import Exclusion, Message, about

_BMI = (5, 100)

# Sampling the plasma curve
_TOLERANCE = 0.00099  # of a straight line between two samples, as a share of the line's value
_LONGEST_STEP_S = 60  # so that a plateau is not taken for a gap in the record
_NEGLIGIBLE = 1e-30  # mg/l


@dataclass(frozen=True)
class Body:
    age: float  # years
    male: bool
    weight: float  # kg
    height: float  # cm

    @about(kind=Exclusion.NO_COVARIATE)
    def __post_init__(self) -> None:
        if not _BMI[0] <= self.bmi <= _BMI[1]:
            raise InputError(
                f"{self.weight:g} kg and {self.height:g} cm give a body mass index of "
                f"{self.bmi:,.0f}. Check that the manifest has the weight in kg and the height in "
                "cm."
            )
        # Catches a 0 typed for an unknown age, and an infant's age in months.
        if self.weight > 20 + 10 * self.age or (self.age >= 18 and self.weight < 20):
            raise InputError(
                f"a weight of {self.weight:g} kg does not fit an age of {self.age:g} years. Check "
                "that the manifest has the age in years and the weight in kg."
            )

    @property
    def bmi(self) -> float:
        return self.weight / (self.height / 100) ** 2


_ELEVELD_REFERENCE = Body(age=35, male=True, weight=70, height=170)


@dataclass(frozen=True)
class Compartments:
    """Volumes in litres, and clearances in litres a minute."""

    v1: float
    v2: float
    v3: float
    cl: float
    q2: float
    q3: float

    def __post_init__(self) -> None:
        if min(astuple(self)) <= 0:
            raise _outside_model(
                "the model gives a negative volume or clearance for this age, weight and height. "
                "Check them in the manifest, or leave the patient out."
            )


def marsh(weight: float) -> Compartments:
    """Marsh's model of propofol in adults. All volumes and clearances scale with weight.

    Parameters
    ----------
    weight : float
        In kg.

    Returns
    -------
    Compartments
        Volumes in l, and clearances in l/min.

    References
    ----------
    Marsh and others, Br J Anaesth 1991;67:41. doi:10.1093/bja/67.1.41
    """
    v1 = 0.228 * weight
    q2, q3 = 0.112 * v1, 0.0419 * v1
    return Compartments(v1, q2 / 0.055, q3 / 0.0033, 0.119 * v1, q2, q3)


def schnider(body: Body) -> Compartments:
    """Schnider's model of propofol in adults.

    It uses James's lean mass, so a body mass index beyond that formula's peak is refused.

    Parameters
    ----------
    body : Body
        Age in years, sex, weight in kg and height in cm.

    Returns
    -------
    Compartments
        Volumes in l, and clearances in l/min.

    References
    ----------
    Schnider and others, Anesthesiology 1998;88:1170. doi:10.1097/00000542-199805000-00006
    """
    age, lean = body.age - 53, _james_lean_mass(body) - 59
    return Compartments(
        v1=4.27,
        v2=18.9 - 0.391 * age,
        v3=238,
        cl=1.89 + 0.0456 * (body.weight - 77) - 0.0681 * lean + 0.0264 * (body.height - 177),
        q2=1.29 - 0.024 * age,
        q3=0.836,
    )


def minto(body: Body) -> Compartments:
    """Minto's model of remifentanil in adults.

    It uses James's lean mass, so a body mass index beyond that formula's peak is refused.

    Parameters
    ----------
    body : Body
        Age in years, sex, weight in kg and height in cm.

    Returns
    -------
    Compartments
        Volumes in l, and clearances in l/min.

    References
    ----------
    Minto and others, Anesthesiology 1997;86:10. doi:10.1097/00000542-199701000-00004
    """
    age, lean = body.age - 40, _james_lean_mass(body) - 55
    return Compartments(
        v1=5.1 - 0.0201 * age + 0.072 * lean,
        v2=9.82 - 0.0811 * age + 0.108 * lean,
        v3=5.42,
        cl=2.6 - 0.0162 * age + 0.0191 * lean,
        q2=2.05 - 0.0301 * age,
        q3=0.076 - 0.00113 * age,
    )


def eleveld(body: Body, opioids: bool) -> Compartments:
    """Eleveld's model of propofol in children and adults, for arterial blood and a birth at term.

    Parameters
    ----------
    body : Body
        Age in years, sex, weight in kg and height in cm.
    opioids : bool
        Whether opioids were given too. They lower the clearance and the third volume.

    Returns
    -------
    Compartments
        Volumes in l, and clearances in l/min.

    References
    ----------
    Eleveld and others, Br J Anaesth 2018;120:942. doi:10.1016/j.bja.2018.01.018
    """
    reference = _ELEVELD_REFERENCE
    size = body.weight / reference.weight
    weeks, reference_weeks = 52 * body.age + 40, 52 * reference.age + 40
    maturity = _sigmoid(weeks, 68.3)
    clearing = _sigmoid(weeks, 42.3, 9.06) / _sigmoid(reference_weeks, 42.3, 9.06)
    v2 = size * exp(-0.0156 * (body.age - reference.age))
    v3 = _fat_free_mass(body) / _fat_free_mass(reference) * exp(-0.0138 * body.age * opioids)
    return Compartments(
        v1=6.28 * _sigmoid(body.weight, 33.6) / _sigmoid(reference.weight, 33.6),
        v2=25.5 * v2,
        v3=273 * v3,
        cl=(1.79 if body.male else 2.1)
        * size**0.75
        * clearing
        * exp(-0.00286 * body.age * opioids),
        q2=1.75 * v2**0.75 * (1 + 1.3 * (1 - maturity)),
        q3=1.11 * v3**0.75 * maturity / _sigmoid(reference_weeks, 68.3),
    )


def _james_lean_mass(body: Body) -> float:
    linear, square = (1.1, 128) if body.male else (1.07, 148)
    if body.bmi > (peak := linear / (2 * square) * 100**2):
        raise _outside_model(
            f"the body mass index is {body.bmi:.1f}. Above {peak:.1f}, this model's lean mass "
            "falls as weight rises, so its concentrations would be wrong. Leave the patient out "
            "or, for propofol, set drug.model to eleveld."
        )
    return linear * body.weight - square * (body.weight / body.height) ** 2


def _outside_model(text: str) -> InputError:
    return InputError(Message(text, Exclusion.OUTSIDE_MODEL))


def _fat_free_mass(body: Body) -> float:
    if body.male:
        growth, divisor = 0.88 + 0.12 * _sigmoid(body.age, 13.4, 12.7), 6680 + 216 * body.bmi
    else:
        growth, divisor = 1.11 - 0.11 * _sigmoid(body.age, 7.1, 1.1), 8780 + 244 * body.bmi
    return growth * 9270 * body.weight / divisor


def _sigmoid(x: float, half: float, steepness: float = 1) -> float:
    return x**steepness / (x**steepness + half**steepness)


def plasma_curve(
    model: Compartments, time: np.ndarray, rate: np.ndarray, bolus: np.ndarray
) -> Trend:
    """The plasma concentration of a three-compartment model, as a sum of three exponentials.

    The samples are exact. Our own rule places them so that a straight line between two errs by
    under 0.1%.

    Parameters
    ----------
    model : Compartments
        The patient's volumes and clearances.
    time : (event,) array
        Rising times in seconds. There is no drug before the first.
    rate : (event,) array
        The infusion from each time to the next, in mg/s.
    bolus : (event,) array
        The dose that is given at once at each time, in mg.

    Returns
    -------
    Trend
        In mg/l, which is µg/ml. A bolus is two values at one time.
    """
    decay, weight = _exponentials(model)
    steady = np.outer(rate, weight / decay)
    terms = np.outer(bolus, weight)  # of the sum, just after each time
    for i, left in enumerate(np.exp(-np.outer(np.diff(time), decay))):
        terms[i + 1] += terms[i] * left + steady[i] * (1 - left)

    def terms_at(times: np.ndarray, period: np.ndarray) -> np.ndarray:
        elapsed = np.outer(times - time[period], decay)
        return terms[period] * np.exp(-elapsed) - steady[period] * np.expm1(-elapsed)

    samples = time
    while True:
        period = np.searchsorted(time, samples[:-1], side="right") - 1
        first, last = terms_at(samples[:-1], period), terms_at(samples[1:], period)
        curvature = np.abs(first - steady[period]) @ decay**2  # no later point has more
        coarse = _too_coarse(np.diff(samples), first.sum(axis=1), last.sum(axis=1), curvature)
        finer = np.union1d(samples, (samples[:-1] + samples[1:])[coarse] / 2)
        if finer.size == samples.size:
            break
        samples = finer
    value = np.append(0.0, last.sum(axis=1))
    given = bolus > 0
    at = np.searchsorted(samples, time[given])
    return Trend(
        np.insert(samples, at + 1, time[given]), np.insert(value, at + 1, terms[given].sum(axis=1))
    )


def _exponentials(model: Compartments) -> tuple[np.ndarray, np.ndarray]:
    """Each term's decay per second, and its mg/l after a bolus of 1 mg."""
    flows = np.array(
        [
            [model.cl + model.q2 + model.q3, -model.q2, -model.q3],
            [-model.q2, model.q2, 0],
            [-model.q3, 0, model.q3],
        ]
    )
    root = np.sqrt([model.v1, model.v2, model.v3])  # this scaling keeps the system symmetric
    decay, modes = np.linalg.eigh(flows / np.outer(root, root))
    return decay / 60, modes[0] ** 2 / model.v1


def _too_coarse(
    step: np.ndarray, first: np.ndarray, last: np.ndarray, curvature: np.ndarray
) -> np.ndarray:
    """At a share s of a step, the line errs by at most s (1 - s) step² curvature / 2.

    Divided by the line's value, that is greatest where the divisor below applies.
    """
    divisor = (np.sqrt(first) + np.sqrt(last)) ** 2 + _NEGLIGIBLE
    return (step**2 * curvature / 2 > _TOLERANCE * divisor) | (step > _LONGEST_STEP_S)
