"""From a patient's boluses and pump rates to the plasma concentration."""

from dataclasses import dataclass

import numpy as np

from apensweep.errors import InputError
from apensweep.io.characteristics import Covariates
from apensweep.io.doses.schedule import dose_unit, no_strength, rate_at
from apensweep.io.recording import Trend
from apensweep.io.units import kind_of, read_strength, read_unit
from apensweep.notes import Notes
from apensweep.pkpd import pharmacokinetics
from apensweep.pkpd.drug import AGENT_OF, Drug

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
        Rising times in seconds, and values in each one's unit. A rate holds until the next.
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
    rates, boluses = _until(end, rates), _until(end, boluses)
    if not (rates.value.any() or boluses.value.any()):
        raise InputError(
            "there is no dose before the recording ends. Check the doses, and that their times "
            "are on the recording's clock."
        )
    weight = patient.weight or 1.0  # unknown only where it cancels
    to_mg = _to_mg("rate", rates, weight, drug), _to_mg("bolus", boluses, weight, drug)
    needed = needed_covariates(rates, boluses, drug)
    if missing := [name for name in needed if getattr(patient, name) is None]:
        raise InputError(f"{drug.model_title} needs the patient's {' and '.join(missing)}.")
    time, rate, bolus = _schedule(rates, boluses, start, end)
    model = _compartments(patient, weight, drug)
    curve = pharmacokinetics.plasma_curve(model, time, rate * to_mg[0], bolus * to_mg[1])
    unit = read_unit(drug.unit)
    assert unit is not None  # the settings have checked it
    notes = Notes()
    youngest, oldest = _AGES.get(str(drug.model), (0, np.inf))
    if patient.age is not None and not youngest <= patient.age <= oldest:
        side = f"under {youngest}" if patient.age < youngest else f"over {oldest}"
        notes.tell(
            f"The {str(drug.model).title()} model was not made for patients {side}, so the "
            "concentration is less certain."
        )
    _check_level(curve, drug, unit.size, notes)
    return Modelled(Trend(curve.time, curve.value / unit.size, drug.unit), notes)


def _until(end: float, doses: Trend) -> Trend:
    kept = doses.time <= end
    return Trend(doses.time[kept], doses.value[kept], doses.unit)


def _to_mg(kind: str, doses: Trend, weight: float, drug: Drug) -> float:
    """The factor to mg, or for a rate to mg/s."""
    if not doses.value.any():
        return 0
    unit = dose_unit(kind, doses.unit)
    strength = read_strength(drug.strength or "") if unit.kind.startswith("volume") else 1.0
    if strength is None:
        raise no_strength(kind, drug.section)
    return unit.size * strength * (weight if unit.kind.endswith("weight") else 1)


def _compartments(patient: Covariates, weight: float, drug: Drug) -> pharmacokinetics.Compartments:
    if drug.model == "marsh":
        return pharmacokinetics.marsh(weight)
    body = pharmacokinetics.Body(patient.age or 0, patient.sex == "m", weight, patient.height or 0)
    if drug.model != "eleveld":
        model = pharmacokinetics.minto if drug.model == "minto" else pharmacokinetics.schnider
        return model(body)
    if drug.opioids is None:
        raise InputError(
            "the Eleveld model depends on whether opioids were given, and the doses do not tell. "
            f"Set {drug.section}.opioids to true or false, or write yes or no in the manifest's "
            "column opioids."
        )
    return pharmacokinetics.eleveld(body, drug.opioids)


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
    at = np.searchsorted(time, boluses.time[given])
    return time, rate_at(rates, time), np.bincount(at, boluses.value[given], time.size)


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
