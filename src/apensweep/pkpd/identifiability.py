"""Which parameters of a patient's fit the data leave undetermined."""

import math

import numpy as np

from apensweep.pkpd.model import ALL_NAMES, INSEPARABLE, NAMES, POTENCY, Cohort, Fit, sigmoid

_Z = 1.96
_FACTOR = 2  # for ke0, C50 and γ
_SHARE_OF_EFFECT = 0.25  # for E0 and Emax


def undetermined(
    cohort: Cohort, fitted: Fit, e0_free: bool, emax_free: bool, ke0_free: bool = True
) -> tuple[str, ...]:
    """A flag such as "c50 undetermined" for each parameter with too wide a 95% interval.

    Too wide is beyond half or twice the estimate for ke0, C50 and γ, and beyond a quarter of the
    full effect for E0 and Emax. The intervals are those of the linearised model, widened for the
    residuals' autocorrelation. A parameter on a bound counts as free, since the bound is no
    knowledge of this patient; it keeps the flag that it has. A second drug's potency widens the
    others' intervals, but gets no flag, since a drug without effect has no C50 to determine.

    Parameters
    ----------
    cohort : Cohort
        One patient.
    fitted : Fit
        That patient's fit.
    e0_free, emax_free, ke0_free : bool
        Whether each was fitted.
    """
    if math.isnan(fitted.c50) or "flat" in fitted.flags:
        return ()
    logs = [math.log(getattr(fitted, name)) for name in NAMES]
    products = cohort.linearise(np.array([[*logs, fitted.e0, fitted.emax, fitted.potency]]))[0]
    ce = cohort.effect_site(fitted.ke0, fitted.c50_ratio)
    residuals = cohort.effect - sigmoid(ce, fitted.c50, fitted.gamma, fitted.e0, fitted.emax)
    free = np.flatnonzero([ke0_free, True, True, e0_free, emax_free, fitted.c50_ratio >= 0])
    variance = products[-1, -1] / max(residuals.size - free.size, 1)
    variance *= _correlation_time(residuals)

    # In units of the widest interval that is allowed. The ridge makes a singular matrix flag.
    of_ends = _SHARE_OF_EFFECT * abs(fitted.e0 - fitted.emax)
    widest = np.array([*[math.log(_FACTOR)] * 3, of_ends, of_ends, 1 / cohort.second_level])[free]
    information = products[free][:, free] * (widest[:, None] * widest)
    ridge = 1e-13 * information.trace() + 1e-300
    spread = np.linalg.inv(information + ridge * np.eye(free.size)).diagonal()
    wide = [ALL_NAMES[place] for place in free[_Z**2 * variance * spread > 1] if place != POTENCY]
    return tuple(f"{name} undetermined" for name in wide if f"{name} at bound" not in fitted.flags)


def _correlation_time(residuals: np.ndarray) -> float:
    """How many residuals are worth one independent one. Lags count up to the first negative."""
    length = 1 << (2 * residuals.size).bit_length()
    covariance = np.fft.irfft(np.abs(np.fft.rfft(residuals, length)) ** 2)[: residuals.size]
    lags = np.argmax(np.append(covariance, 0) <= 0)
    return 2 * covariance[:lags].sum() / covariance[0] - 1 if lags else 1.0


def doubted(flags: str) -> set[str]:
    """The parameters that a cell of the column `flags` leaves in doubt."""
    each = set(flags.split("; "))
    named = {flag.partition(" ")[0] for flag in each} & set(ALL_NAMES)
    named |= {"c50"} if INSEPARABLE in each else set()
    return named | set(NAMES) if each & {"flat", "failed"} else named
