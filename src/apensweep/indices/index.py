"""An index as the study describes it, and the function of epochs that computes it."""

import importlib.util
import itertools
import sys
import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cache, partial
from pathlib import Path
from pkgutil import resolve_name
from types import ModuleType
from typing import Any, Literal

import numpy as np

from apensweep.errors import InputError
from apensweep.indices.tracing import TRACE

Direction = Literal["falls", "rises"]

EpochFunction = Callable[[np.ndarray], np.ndarray]

_CRASHED = (
    "ended the process. It crashed, ran out of memory or was stopped. Try it by itself in Python."
)


@dataclass(frozen=True)
class Index:
    """A built-in index, a user's function or a recorded trend.

    `function` is "module:name" of f(epochs, rate, **arguments), which gives a value or NaN for each
    row; or "file.py:name" of the same for one epoch; or None for a `trend`. It is text so that it
    can be handed to a job. `direction` is how the index moves as the drug's effect deepens.

    With both a `function` and a `trend`, the function makes that trend from the whole recording.
    With `features`, the index is trained on them, and a `function` returns its estimator.

    The first value on each axis of `sweep` is the primary one. With `one_pass` the function takes
    all values at once and no rate, and the epoch's length is a further axis. With a `band`, it gets
    the EEG in that band and not in the study's.

    The model runs from `baseline`, without drug, to `plateau`, at full effect. A baseline of None
    comes from awake recordings or else is fitted; a plateau of None is fitted. What is fitted
    stays within `range`, the lowest and highest value that the index can take, if that is known.
    """

    name: str
    label: str
    direction: Direction = "falls"
    arguments: Mapping[str, object] = field(default_factory=dict)
    sweep: Mapping[str, Sequence[object]] = field(default_factory=dict)  # further arguments
    function: str | None = None
    trend: str | None = None
    unit: str = ""
    baseline: float | None = None
    plateau: float | None = 0.0
    range: tuple[float, float] | None = None
    one_pass: bool = False
    band: tuple[float, float] | None = None
    delay_s: float = 0.0  # by which a recorded value trails the EEG

    features: tuple["Index", ...] = ()
    smoothed: bool = False  # its features were, so it is not smoothed again

    def configurations(self) -> list[dict[str, object]]:
        """Each point of the sweep. Most indices have one, which is empty."""
        points = itertools.product(*self.sweep.values())
        return [dict(zip(self.sweep, point, strict=True)) for point in points]

    def at(self, point: Mapping[str, object]) -> "Index":
        """The same index, with its sweep narrowed to one point."""
        return replace(self, sweep={axis: [value] for axis, value in point.items()})

    @property
    def primary(self) -> "Index":
        return self.at(self.configurations()[0])

    def rising(self, values: np.ndarray) -> np.ndarray:
        """The values, negated if need be, so that they rise as anesthesia deepens."""
        return values if self.direction == "rises" else -values

    @property
    def takes_recording(self) -> bool:
        return bool(self.function and self.trend)

    @property
    def user_file(self) -> Path | None:
        source = (self.function or "").rpartition(":")[0]
        return Path(source) if source.endswith(".py") else None


def settings_text(point: Mapping[str, object]) -> str:
    """How tables name a point of a sweep, as in "order=3; delay=1"."""
    return "; ".join(
        f"{axis}={value:.12g}" if isinstance(value, float) else f"{axis}={value}"
        for axis, value in point.items()
    )


def usual_plateau(direction: Direction) -> float | None:
    """An index that falls is taken to end at 0. The end of one that rises is fitted."""
    return 0.0 if direction == "falls" else None


def epoch_function(index: Index, rate: float) -> EpochFunction:
    """The function that takes (epoch, sample) in µV, and gives each configuration's values."""
    if index.one_pass:
        return partial(resolve_name(str(index.function)), **index.arguments, **index.sweep)
    each = [_with(index, rate, {**index.arguments, **point}) for point in index.configurations()]
    if len(each) == 1:
        return each[0]
    return lambda epochs: np.column_stack([function(epochs.copy()) for function in each])


def _with(index: Index, rate: float, arguments: dict[str, object]) -> EpochFunction:
    if not index.user_file:
        return partial(resolve_name(str(index.function)), rate=rate, **arguments)
    function = UsersFunction.of(index)
    name = function.name
    advice = (
        f"Correct {name}(epoch, rate), or have it return NaN for an epoch on which it is undefined."
    )

    def one_by_one(epochs: np.ndarray) -> np.ndarray:
        with function.blamed(advice):
            values = [function(epoch, rate, **arguments) for epoch in epochs]
        return np.array([_number(value, function.path, name) for value in values])

    return one_by_one


@dataclass(frozen=True)
class UsersFunction:
    """A function from a user's file, whose failures name that file and the line."""

    path: Path
    name: str
    function: Callable[..., Any]

    @classmethod
    def of(cls, index: Index) -> "UsersFunction":
        file, _, name = str(index.function).rpartition(":")
        path = Path(file)
        if not callable(function := getattr(_load(path), name, None)):
            takes = "" if index.features else "eeg, rate" if index.trend else "epoch, rate"
            raise InputError(f"{path.name} has no function {name}. Define {name}({takes}) in it.")
        return cls(path, name, function)

    def __call__(self, *given: Any, **named: Any) -> Any:
        with TRACE.following(self.path, self.name):
            return self.function(*given, **named)

    @property
    def place(self) -> str:
        """Where it is defined."""
        code = getattr(self.function, "__code__", None)
        is_here = code and code.co_filename == str(self.path)
        return (
            f"{self.path.name}, line {code.co_firstlineno}" if code and is_here else self.path.name
        )

    @contextmanager
    def blamed(self, advice: str) -> Iterator[None]:
        try:
            with TRACE.if_it_crashes(f"{self.place}: {self.name} {_CRASHED}"):
                yield
        except (Exception, SystemExit) as error:
            raise InputError(f"{_failure(self.path, error, self.place)} {advice}") from error


@cache
def _load(path: Path) -> ModuleType:
    spec = importlib.util.spec_from_file_location(f"user_index_{path.stem}", path)
    assert spec is not None
    assert spec.loader is not None
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    sys.path.append(str(path.parent))  # for its imports from the same folder
    sys.dont_write_bytecode = True  # the user's folder is an input
    try:
        with TRACE.if_it_crashes(f"{path.name}: loading it {_CRASHED}"), TRACE.following(path):
            spec.loader.exec_module(module)
    except (Exception, SystemExit) as error:
        is_missing = isinstance(error, ModuleNotFoundError)
        fix = "Install its package, or correct the name." if is_missing else "Correct the file."
        raise InputError(f"{_failure(path, error, path.name)} {fix}") from error
    return module


def _number(value: Any, path: Path, name: str) -> float:
    if value is None:
        return np.nan
    if np.ndim(value) != 0 or np.asarray(value).dtype.kind not in "fiub":
        kind = f"an array of shape {np.shape(value)}" if np.ndim(value) else repr(value)
        raise InputError(f"{path.name}: {name} returned {kind}. Return one number for the epoch.")
    return float(value)


def _failure(path: Path, error: BaseException, otherwise: str) -> str:
    """`otherwise` is the place to name if no line of the file was running."""
    frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename == str(path)]
    place = f"{path.name}, line {frames[-1].lineno}" if frames else otherwise
    return f"{place}: {type(error).__name__}: {str(error).rstrip('.')}."
