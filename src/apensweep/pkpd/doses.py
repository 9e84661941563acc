"""From a patient's boluses and pump rates to the plasma concentration."""

from dataclasses import dataclass

import numpy as np

from apensweep.errors import InputError
from apensweep.io.characteristics import Covariates
from apensweep.io.recording import Trend
from apensweep.io.units import kind_of, kind_of_dose, read_strength, read_unit
from apensweep.notes import Exclusion, Notes, about
from apensweep.pkpd import pharmacokinetics
from apensweep.pkpd.drug import AGENT_OF, Drug
from apensweep.pkpd.pharmacokinetics import Body, plasma_curve

_EXAMPLES = {"rate": ("mg/h", "µg/kg/min", "ml/h"), "bolus": ("mg", "µg/kg", "ml")}
_AGES = {"schnider": (25, 81), "eleveld": (0, 88), "minto": (20, 85)}
# In mg/l: the lowest usual peak, and the highest usual mean over _SUSTAINED_S.
_USUAL = {"propofol": (0.25, 20), "remifentanil": (0.00025, 0.1)}
_SUSTAINED_S = 600
_IMPOSSIBLE = 5  # times beyond the usual
_LONGEST_DAYS = 31


@dataclass(frozen=True)
class Modelled:
    trend: Trend  # in drug.unit; a bolus is two values at one time
    notes: Notes


def needed_covariates(rates: Trend, boluses: Trend, drug: Drug) -> tuple[str, ...]:
    """Under Marsh's model, the weight cancels from doses that are given per kg."""
    if drug.model != "marsh":
        return ("age", "sex", "weight", "height") if drug.model else ()
    kinds = [kind_of(each.unit) or "" for each in (rates, boluses) if any(each.value > 0)]
    return () if all(kind.endswith("weight") for kind in kinds) else ("weight",)


def plasma_concentration(
    rates: Trend,
    boluses: Trend,
    patient: Covariates,
    drug: Drug,
    *,
    start: float,
    end: float,
) -> Modelled:
    """One patient's plasma concentration, from their doses and the model that `drug` names.

    Impossible doses, units and covariates raise an InputError.

    Parameters
    ----------
    rates, boluses : Trend
        Times in seconds, and values in the unit that each states. A rate holds until the next.
    patient : Covariates
        Age in years, sex, weight in kg and height in cm, as far as the model needs them.
    drug : Drug
        The model, the syringe's strength and the unit of the result.
    start, end : float
        In seconds. The curve begins at `start` or at an earlier dose.

    Returns
    -------
    Modelled
        The curve in `drug.unit`, with notes on an unusual age or concentration.
    """
    if drug.model is None:
        raise InputError(
            f"doses need a model. Set {drug.section}.model to one of {', '.join(AGENT_OF)}."
        )
    rates, boluses = _entries(rates, end), _entries(boluses, end)
    given = {name: each for name, each in (("rate", rates), ("bolus", boluses)) if each.value.any()}
    if not given:
        raise InputError(
            "there is no dose before the recording ends. Check the doses, and that their times "
            "are on the recording's clock."
        )
    scales = {name: _scale(each.unit, name, drug) for name, each in given.items()}
    needed = needed_covariates(rates, boluses, drug)
    if missing := [name for name in needed if getattr(patient, name) is None]:
        raise InputError(f"{drug.model_title} needs the patient's {' and '.join(missing)}.")
    weight = patient.weight or 1.0  # unknown only where it cancels
    if drug.model == "eleveld" and drug.opioids is None:
        raise InputError(
            "the Eleveld model depends on whether opioids were given, and the doses do not tell. "
            f"Set {drug.section}.opioids to true or false, or write yes or no in the manifest's "
            "column opioids."
        )
    with about(kind=Exclusion.OUTSIDE_MODEL):
        model = _compartments(patient, weight, drug)
    to_mg = {name: size * (weight if per_kg else 1) for name, (size, per_kg) in scales.items()}
    time, rate, bolus = _schedule(rates, boluses, start, end)
    curve = plasma_curve(model, time, rate * to_mg.get("rate", 0), bolus * to_mg.get("bolus", 0))
    unit = read_unit(drug.unit)
    assert unit is not None  # the settings have checked it
    notes = Notes()
    _note_age(patient, drug.model, notes)
    _check_level(curve, drug, unit.size, notes)
    return Modelled(Trend(curve.time, curve.value / unit.size, drug.unit), notes)


def _entries(doses: Trend, end: float) -> Trend:
    """Those up to the end, in order of time."""
    order = np.argsort(doses.time, kind="stable")
    order = order[(doses.time[order] <= end) & ~np.isnan(doses.value[order])]
    return Trend(doses.time[order], doses.value[order], doses.unit)


def _scale(stated: str, name: str, drug: Drug) -> tuple[float, bool]:
    """The factor to mg or mg/s, and whether that is for each kg."""
    unit = read_unit(stated)
    if unit is None or kind_of_dose(stated) != name:
        headers = " or ".join(f"`{name} ({example})`" for example in _EXAMPLES[name])
        fault = f"is in {stated!r}, which is no unit of a {name}" if stated else "has no unit"
        raise InputError(f"the {name} {fault}. Put its unit in the header, as in {headers}.")
    strength = read_strength(drug.strength or "") if unit.kind.startswith("volume") else 1.0
    if strength is None:
        raise InputError(
            f"the {name} is in {stated}, so the syringe's strength is needed. Set "
            f"{drug.section}.strength, for example to 10 mg/ml or 50 µg/ml."
        )
    return unit.size * strength, unit.kind.endswith("weight")


def _compartments(patient: Covariates, weight: float, drug: Drug) -> pharmacokinetics.Compartments:
    if drug.model == "marsh":
        return pharmacokinetics.marsh(weight)
    assert patient.age is not None
    assert patient.height is not None
    with about(kind=Exclusion.NO_COVARIATE):
        body = Body(patient.age, patient.sex == "m", weight, patient.height)
    if drug.model == "eleveld":
        return pharmacokinetics.eleveld(body, bool(drug.opioids))
    model = pharmacokinetics.schnider if drug.model == "schnider" else pharmacokinetics.minto
    return model(body)


def _schedule(
    rates: Trend, boluses: Trend, start: float, end: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The times at which something happens, the rate from each on, and the bolus at each."""
    changes = np.diff(rates.value, prepend=0) != 0
    given = boluses.value > 0
    time = np.unique(np.concatenate([[start, end], rates.time[changes], boluses.time[given]]))
    if (days := (time[-1] - time[0]) / 86_400) > _LONGEST_DAYS:
        raise InputError(
            f"the doses and the recording span {days:,.0f} days. Check that the doses' times are "
            "on the recording's clock."
        )
    rate = np.append(0.0, rates.value)[np.searchsorted(rates.time, time, side="right")]
    at = np.searchsorted(time, boluses.time[given])
    return time, rate, np.bincount(at, boluses.value[given], time.size)


def _note_age(patient: Covariates, model: str, notes: Notes) -> None:
    youngest, oldest = _AGES.get(model, (0, np.inf))
    if patient.age is not None and not youngest <= patient.age <= oldest:
        side = f"under {youngest}" if patient.age < youngest else f"over {oldest}"
        notes.tell(
            f"The {model.title()} model was not made for patients {side}, so the concentration is "
            "less certain."
        )


def _check_level(curve: Trend, drug: Drug, unit_size: float, notes: Notes) -> None:
    """A wrong unit or strength shows as a concentration that no anesthetic has."""
    lowest, highest = _USUAL[AGENT_OF[str(drug.model)]]
    area = np.append(0, np.cumsum(np.diff(curve.time) * (curve.value[1:] + curve.value[:-1]) / 2))
    sustained = np.max(area - np.interp(curve.time - _SUSTAINED_S, curve.time, area)) / _SUSTAINED_S
    peak = curve.value.max()
    if sustained > highest:
        finding = f"averages {sustained / unit_size:.4g} {drug.unit} over {_SUSTAINED_S // 60} min"
    elif peak < lowest:
        finding = f"never exceeds {peak / unit_size:.2g} {drug.unit}"
    else:
        return
    advice = f"Check the doses, their units and {drug.section}.strength."
    if sustained > highest * _IMPOSSIBLE or peak < lowest / _IMPOSSIBLE:
        raise InputError(f"the modelled concentration {finding}, which is not plausible. {advice}")
    notes.warn(
        f"The modelled concentration {finding}, which is unusual. {advice}",
        kind="unusual concentration",
    )
