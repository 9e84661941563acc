"""The effect site and scores from plain arrays or a DataFrame, by the workflow's own code."""

import math
import warnings
from collections.abc import Iterable
from functools import cache
from numbers import Real

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from apensweep.analysis.observed import TableScores, score_observed
from apensweep.analysis.patient import PatientInfo, without_eeg
from apensweep.analysis.references import (
    E0Source,
    EffectSite,
    Score,
    score_against_model,
)
from apensweep.analysis.series import Series
from apensweep.config.load import load_config
from apensweep.config.study import Study
from apensweep.indices.index import Direction, Index, usual_plateau
from apensweep.io.observations import ScoreOptions, observations
from apensweep.io.recording import Trend
from apensweep.pkpd import model
from apensweep.pkpd.identifiability import doubted
from apensweep.stats.intervals import Bootstrap
from apensweep.validation import series_pair


def effect_site(time: ArrayLike, concentration: ArrayLike, ke0: float) -> np.ndarray:
    """The concentration at the effect site (Ce), from dCe/dt = ke0 (C − Ce).

    Ce starts at the first concentration. The solution is exact for a concentration that is linear
    between samples. Two samples at one time are a step.

    Parameters
    ----------
    time : (sample,) array_like
        In seconds. It must not run backwards.
    concentration : (sample,) array_like
        The plasma or end-tidal concentration C, in any unit.
    ke0 : float
        The rate constant of equilibration, per minute.

    Returns
    -------
    (sample,) array
        Ce in the unit of `concentration`. A row with a missing value is left out, and gives NaN.

    References
    ----------
    Sheiner and others, Clin Pharmacol Ther 1979;25:358. doi:10.1002/cpt1979253358

    Examples
    --------
    After a step from 0 to 4, Ce closes half of the gap in each half-time. Here that is a minute.

    >>> import math
    >>> from apensweep import effect_site
    >>> effect_site([0, 0, 60, 120], [0, 4, 4, 4], ke0=math.log(2)).round(3).tolist()
    [0.0, 0.0, 2.0, 3.0]
    """
    if isinstance(ke0, bool) or not isinstance(ke0, Real) or not 0 < float(ke0) < math.inf:
        raise ValueError(f"ke0 must be a number above 0, per minute, not {ke0!r}.")
    drug, known = _concentration(time=time, concentration=concentration)
    minutes, ce = (drug.time - drug.time[0]) / 60, np.full(known.size, np.nan)
    ce[known] = model.effect_site(model.Observations(minutes, drug.value, minutes, minutes), ke0)
    return ce


def score_index(
    time: ArrayLike,
    values: ArrayLike,
    drug_time: ArrayLike,
    concentration: ArrayLike,
    *,
    direction: Direction = "falls",
) -> Score:
    """Fit the effect-site model to one patient's index, and give its PK against that fit's Ce.

    The model is E = E0 + (Emax − E0) Ce^γ / (C50^γ + Ce^γ), with Ce as in `effect_site`. It is
    fitted by least squares, within the workflow's default bounds. Rows with a missing value are
    left out, and nothing is smoothed or cleaned.

    Parameters
    ----------
    time, values : (observation,) array_like
        The index in any unit, and its times in seconds.
    drug_time, concentration : (sample,) array_like
        The concentration in any unit, and its times in seconds on the same clock.
    direction : {"falls", "rises"}
        How the index moves as anesthesia deepens. Emax is 0 for an index that falls, and is fitted
        for one that rises.

    Returns
    -------
    Score
        `pk` is the prediction probability. `ke0` is per minute, and `c50` is in the unit of
        `concentration`. It also has `gamma`, `e0`, `emax`, `r2` and `flags`. Where `pk` is NaN,
        `reason` says why. Where the values leave E0 undetermined, the curve's parameters are NaN.

    References
    ----------
    Bruhn, Röpcke and Hoeft, Anesthesiology 2000;92:715.
    Smith, Dutton and Smith, Anesthesiology 1996;84:38. doi:10.1097/00000542-199601000-00005

    Examples
    --------
    The fit recovers the parameters of a simulated index without noise.

    >>> import numpy as np
    >>> from apensweep import effect_site, score_index
    >>> time = np.arange(0, 3600, 10)
    >>> gas = 5 + 3 * np.sin(time / 200)
    >>> index = 1 / (1 + (effect_site(time, gas, ke0=0.5) / 6) ** 3)
    >>> score = score_index(time, index, time, gas)
    >>> [round(value, 2) for value in (score.pk, score.ke0, score.c50, score.gamma)]
    [1.0, 0.5, 6.0, 3.0]
    """
    if not isinstance(direction, str) or direction not in ("falls", "rises"):
        raise ValueError(f'direction must be "falls" or "rises", not {direction!r}.')
    series, _ = _known(time=time, values=values)
    drug, _ = _concentration(drug_time=drug_time, concentration=concentration)
    patient, reference = without_eeg(PatientInfo(""), {"concentration": drug}), _default_reference()
    aligned = reference.align(patient, Series(series.time, series.value))
    plateau = usual_plateau(direction)
    score = reference.score(aligned, Index("", "", direction, plateau=plateau))
    if score.e0_source != E0Source.UNKNOWN:
        return score
    observed = reference.observations(aligned)
    free = score_against_model(observed, direction, reference.model.bounds, None, plateau)
    return score if "e0" in doubted("; ".join(free.flags)) else free


def score_table(
    table: pd.DataFrame,
    patient: str,
    state: str | None = None,
    index: str | Iterable[str] = (),
    *,
    order: Iterable[object] = (),
    state_direction: Direction | None = None,
    rises: str | Iterable[str] = (),
    falls: str | Iterable[str] = (),
    missing: object = (),
    check_ranges: bool = True,
) -> TableScores:
    """Pooled PK, paired tests and cut-offs from finished values, with the patient as the unit.

    This is `apensweep score` for a DataFrame, and its messages name each argument as that command's
    flag. PK is computed over all rows together. Intervals and tests leave out one whole patient at
    a time, so repeated observations do not pass as independent.

    Parameters
    ----------
    table : DataFrame
        A row for each observation. It is not changed.
    patient : str
        The column that tells whose each row is.
    state : str, optional
        The column with the true depth, in numbers or words. A row without one is left out.
        Without it, each state has columns of its own, such as "BIS awake".
    index : str or list of str
        The columns to score, in any unit. The first is tested against the others. By default, every
        column whose direction is known or stated.
    order : list
        The states from awake to deep. "awake=recovered" gives two states one depth, and a state
        that is not listed is left out. It is needed for all but the usual words, such as awake,
        sedated and unconscious.
    state_direction : {"falls", "rises"}, optional
        How a state in numbers moves as anesthesia deepens. It is needed unless its name is that of
        a known scale, such as MOAA/S, RASS or Ramsay.
    rises, falls : str or list of str
        The indices that move so as anesthesia deepens. They are needed for all but known names,
        such as BIS, SEF95 or SR. A direction is never chosen from the values.
    missing : number, str or list
        What means "no value", beside NaN and empty cells.
    check_ranges : bool
        Whether to leave out what a known scale cannot take, and to refuse a likely code.

    Returns
    -------
    TableScores
        `ranking` has a row for each index, with `pk_pooled`, `pk_pooled_low` and `pk_pooled_high`.
        `tests` has the first index's PK minus each other's, with `p` and `p_holm`. `cut_offs` is
        empty unless there are two states. `assumptions` says how the table was read. `cautions`
        counts every row that was left out, and each is also given as a warning.

    References
    ----------
    Smith, Dutton and Smith, Anesthesiology 1996;84:38. doi:10.1097/00000542-199601000-00005

    Examples
    --------
    In these made-up values, BIS puts 35 of the 36 pairs of states in the right order.

    >>> import pandas as pd
    >>> from apensweep import score_table
    >>> table = pd.DataFrame({
    ...     "id": [1, 2, 3, 4, 5, 6] * 2,
    ...     "state": ["awake"] * 6 + ["unconscious"] * 6,
    ...     "BIS": [95, 88, 97, 70, 91, 85, 45, 52, 74, 38, 60, 41],
    ... })
    >>> scores = score_table(table, patient="id", state="state")
    >>> scores.ranking["pk_pooled"].round(3).tolist()
    [0.972]
    >>> scores.assumptions[0]
    'The states, from awake to deep: awake (6 rows), unconscious (6 rows).'
    """
    if not isinstance(table, pd.DataFrame):
        raise ValueError(f"table must be a pandas DataFrame, not {type(table).__name__}.")
    if state_direction not in (None, "falls", "rises"):
        raise ValueError(f'state_direction must be "falls" or "rises", not {state_direction!r}.')
    options = ScoreOptions(
        str(patient), None if state is None else str(state), _texts(index), _texts(order),
        state_direction, _texts(rises), _texts(falls), _texts(missing), check_ranges,
    )  # fmt: skip
    named = table.set_axis([str(name).strip() for name in table.columns], axis="columns")
    observed = observations(named.set_axis(table.index.to_flat_index().rename("row")), options)
    defaults = load_config().statistics
    scores = score_observed(observed, Bootstrap(defaults.resamples, defaults.seed))
    for caution in scores.cautions:
        warnings.warn(caution, stacklevel=2)
    return scores


def _texts(given: object) -> list[str]:
    if isinstance(given, str) or not isinstance(given, Iterable):
        return [str(given)]
    return [str(one) for one in given]


@cache
def _default_reference() -> EffectSite:
    reference = Study(load_config()).reference
    assert isinstance(reference, EffectSite)
    return reference


def _known(**pair: ArrayLike) -> tuple[Trend, np.ndarray]:
    (time_name, value_name), (time, value) = pair, series_pair(**pair)
    known = ~(np.isnan(time) | np.isnan(value))
    if not known.any():
        raise ValueError(f"{time_name} and {value_name} have no row without a missing value.")
    for name, array in ((time_name, time), (value_name, value)):
        if np.isinf(array).any():
            raise ValueError(f"{name} must be finite. Mark a missing value with NaN.")
    if np.any(np.diff(time[known]) < 0):
        raise ValueError(f"{time_name} must not run backwards. Sort the rows by it.")
    return Trend(time[known], value[known]), known


def _concentration(**pair: ArrayLike) -> tuple[Trend, np.ndarray]:
    drug, known = _known(**pair)
    if np.any(drug.value < 0):
        raise ValueError("concentration must not be negative. Mark a missing value with NaN.")
    return drug, known
