"""The models behind a trained index, and the folds that keep each patient out of their own."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import joblib
import numpy as np

from apensweep.errors import InputError
from apensweep.indices.index import Index, UsersFunction
from apensweep.parallel import in_threads

RIDGE = 0.01  # fixed, since a penalty that was chosen by the result would flatter it
MOST_FOLDS = 20

Rows = tuple[np.ndarray, np.ndarray]  # features as (row, feature), and the target of each row


@dataclass(frozen=True)
class Linear:
    """intercept + Σ coefficient × feature, with each feature in its own unit."""

    intercept: float
    coefficients: np.ndarray
    sds: np.ndarray  # of the features in the training rows

    def predict(self, features: np.ndarray) -> np.ndarray:
        return self.intercept + features @ self.coefficients

    def save(self, folder: Path, names: Sequence[str]) -> dict[str, Any]:
        """Write what needs a file, and return the rest as text. `names` are the features'."""
        return {
            "intercept": self.intercept,
            "coefficients": dict(zip(names, self.coefficients, strict=True)),
            "coefficients_per_sd": dict(zip(names, self.coefficients * self.sds, strict=True)),
        }


def fit_linear(features: np.ndarray, target: np.ndarray) -> Linear:
    """Ridge regression on standardised features.

    It minimises the mean squared error plus 0.01 times the sum of the squared coefficients. That
    small penalty keeps features that are nearly the same from cancelling each other.

    Parameters
    ----------
    features : (row, feature) array
        Without NaN. A constant feature gets the coefficient 0.
    target : (row,) array

    Returns
    -------
    Linear
        With the standardisation undone, so that it takes the features as they are.
    """
    means = features.mean(axis=0)
    sds = np.where(np.ptp(features, axis=0) > 0, features.std(axis=0), 0)
    per_sd = np.divide(1, sds, out=np.zeros(sds.size), where=sds > 0)
    standard = (features - means) * per_sd
    penalised = standard.T @ standard + RIDGE * target.size * np.eye(sds.size)
    coefficients = per_sd * np.linalg.solve(penalised, standard.T @ (target - target.mean()))
    return Linear(float(target.mean() - means @ coefficients), coefficients, sds)


@dataclass(frozen=True)
class _Estimator:
    """A user's scikit-learn estimator, fitted behind a scaler."""

    pipeline: Any
    source: UsersFunction

    def predict(self, features: np.ndarray) -> np.ndarray:
        """A classifier's labels would tie most epochs, so it gives its expected state."""
        with self.source.blamed("Correct the estimator, which failed to predict."):
            classes = getattr(self.pipeline, "classes_", ())
            if len(classes) and hasattr(self.pipeline, "predict_proba"):
                values = self.pipeline.predict_proba(features) @ classes
            elif len(classes) == 2 and hasattr(self.pipeline, "decision_function"):
                values = self.pipeline.decision_function(features)
            else:
                values = self.pipeline.predict(features)
            return np.asarray(values, float).reshape(len(features))

    def save(self, folder: Path, names: Sequence[str]) -> dict[str, Any]:
        advice = "The model must be saved, so replace any lambda in it by a named function."
        with self.source.blamed(advice):
            joblib.dump(self.pipeline, folder / "model.joblib")
        return {"estimator": type(self.pipeline[-1]).__name__, "file": "model.joblib"}


class Predictor(Protocol):
    def predict(self, features: np.ndarray) -> np.ndarray: ...

    def save(self, folder: Path, names: Sequence[str]) -> dict[str, Any]: ...


Learner = Callable[[np.ndarray, np.ndarray], Predictor]


def learner(index: Index, seed: int) -> Learner:
    """What fits a fresh model of that index, scaling included, to the rows that it is given."""
    if not index.function:
        return fit_linear
    try:
        from sklearn.base import clone
        from sklearn.pipeline import make_pipeline
        from sklearn.preprocessing import StandardScaler
    except ImportError:
        raise InputError(
            f"The model of the index {index.name} needs scikit-learn. Install it with "
            "`pip install scikit-learn`, or set `model: linear`."
        ) from None
    source = UsersFunction.of(index)
    with source.blamed(f"Have {source.name} return a scikit-learn estimator."):
        # A clone is unfitted, so nothing that one fold has learnt can reach another.
        unfitted = make_pipeline(StandardScaler(), clone(source(**index.arguments)))
        unseeded = [
            name
            for name, value in unfitted.get_params().items()
            if name.endswith("__random_state") and value is None
        ]
        unfitted.set_params(**dict.fromkeys(unseeded, seed))

    def fit(features: np.ndarray, target: np.ndarray) -> Predictor:
        with source.blamed("Correct the estimator, which failed to learn."):
            return _Estimator(clone(unfitted).fit(features, target), source)

    return fit


def fold_numbers(patients: int) -> np.ndarray:
    """Each patient's fold. It follows from their place alone, and never from their data."""
    return np.arange(patients) % MOST_FOLDS


def held_out(
    features: Sequence[np.ndarray],
    rows_of: Callable[[np.ndarray], Rows],
    learn: Learner,
    threads: int = 1,
    person: np.ndarray | None = None,
) -> list[np.ndarray]:
    """Each patient's values, from a model that has seen nothing of that patient.

    Up to 20 patients are left out one at a time. More are dealt in turn into 20 folds.

    Parameters
    ----------
    features : sequence of (epoch, feature) arrays
        One for each patient.
    rows_of : callable
        Gives the rows to learn from, for the places of the training patients.
    learn : callable
        Fits a model to such rows.
    threads : int
        Folds that run at once.
    person : array of int, optional
        Whose each recording is, counted from 0. A person's recordings share a fold.

    Returns
    -------
    list of (epoch,) arrays
        NaN where a feature is missing.

    References
    ----------
    Brookshire and others 2024, doi:10.3389/fnins.2024.1373515, on what a split by epoch does.
    """
    folds = fold_numbers(len(features))
    folds = folds if person is None else folds[person]

    def of_fold(fold: int) -> dict[int, np.ndarray]:
        model = learn(*rows_of(np.flatnonzero(folds != fold)))
        left_out = np.flatnonzero(folds == fold).tolist()
        return {place: _predicted(model, features[place]) for place in left_out}

    found = in_threads(of_fold, np.unique(folds).tolist(), threads)
    return [found[fold][place] for place, fold in enumerate(folds)]


def _predicted(model: Predictor, features: np.ndarray) -> np.ndarray:
    values, complete = np.full(len(features), np.nan), np.isfinite(features).all(axis=1)
    if complete.any():
        values[complete] = model.predict(features[complete])
    return np.where(np.isfinite(values), values, np.nan)
