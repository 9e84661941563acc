"""What a setting or an argument may be, and the sizes past which work is refused."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

MAX_M = 10
MAX_R = 10  # SDs; more is a tolerance in percent or µV, given by mistake
MAX_EPOCH_SAMPLES = 65_536
MAX_SERIES_SAMPLES = 1_000_000  # time grows with the square of the length
MAX_AXES = 4  # of a sweep; a heatmap can show no more
MAX_CONFIGURATIONS = 2_000


Item = TypeVar("Item")


@dataclass(frozen=True)
class Check:
    """A step `before` or after a value's type is checked. It raises ValueError to refuse."""

    function: Callable[[Any], Any]
    before: bool = False

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        from pydantic import AfterValidator, BeforeValidator

        step = BeforeValidator(self.function) if self.before else AfterValidator(self.function)
        return step.__get_pydantic_core_schema__(source, handler)


def must(be: str, holds: Callable[[Any], object]) -> Check:
    def check(value: Any) -> Any:
        if not holds(value):
            raise ValueError(f"must {be}")
        return value

    return Check(check)


def within(lowest: float, highest: float) -> Check:
    return must(f"be from {lowest:,.10g} to {highest:,.10g}", lambda x: lowest <= x <= highest)


def _number(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("must be a number")
    return value + 0 if isinstance(value, float) else value  # turns -0.0 into 0.0


def _trend_name(name: str) -> str:
    """BIS must be known for what it is, or it would lose its delay and be compared with itself."""
    plain = re.sub(r"[\s-]+", "_", unicodedata.normalize("NFKC", name).casefold().strip(" ."))
    return plain if plain in ("bis", "concentration", "effect_site", "consciousness") else name


Whole = Annotated[int, Check(_number, before=True)]
Real = Annotated[float, Check(_number, before=True)]
Text = Annotated[str, Check(lambda x: str(x) if type(x) in (int, float) else x, before=True)]
TrendName = Annotated[Text, must("not be empty", bool), Check(_trend_name)]
Distinct = Annotated[
    tuple[Item, ...],
    Check(lambda x: [x] if isinstance(x, str | int | float) else x, before=True),
    must("not repeat a value", lambda values: len(set(values)) == len(values)),
]
Several = Annotated[Distinct[Item], must("hold at least one value", len)]
Axis = Annotated[Several[Item], Check(lambda values: tuple(sorted(values)))]
Range = Annotated[
    tuple[Real, Real],
    must("be [lower, upper], with 0 < lower < upper", lambda pair: 0 < pair[0] < pair[1]),
]
M = Annotated[Whole, within(1, MAX_M)]
R = Annotated[Real, within(0, MAX_R)]
N = Annotated[Whole, within(16, MAX_EPOCH_SAMPLES)]
Seed = Annotated[Whole, within(0, 2**32 - 1)]


def floats(values: ArrayLike, name: str) -> np.ndarray:
    """A masked value becomes NaN, also within a list of masked rows."""
    try:
        array = values if type(values) is np.ndarray else np.ma.asarray(values)
        if array.dtype.kind in "cmM":  # complex numbers and times would convert without a word
            raise TypeError(f"they are {array.dtype}")
        array = array.astype(np.float64, order="C", copy=False)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must hold real numbers: {error}.") from None
    return array if type(array) is np.ndarray else np.ascontiguousarray(np.ma.filled(array, np.nan))


def series_pair(**pair: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    first, second = (floats(values, name) for name, values in pair.items())
    if first.ndim != 1 or first.shape != second.shape:
        raise ValueError(
            f"{' and '.join(pair)} must be series of one length, but have shapes {first.shape} "
            f"and {second.shape}."
        )
    return first, second
