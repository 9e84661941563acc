"""What a setting or an argument may be, and the sizes past which work is refused."""

import re
import unicodedata
from collections.abc import Callable
from typing import Annotated, Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from pydantic import AfterValidator, BeforeValidator

MAX_M = 10
MAX_R = 10  # SDs; more is a tolerance in percent or µV, given by mistake
MAX_EPOCH_SAMPLES = 65_536
MAX_SERIES_SAMPLES = 1_000_000  # time grows with the square of the length
MAX_AXES = 4  # of a sweep; a heatmap can show no more
MAX_CONFIGURATIONS = 2_000
MAX_PATIENTS = 50_000  # of a table for `score`, whose resamples need memory for each


Item = TypeVar("Item")


def must(be: str, holds: Callable[[Any], object]) -> AfterValidator:
    """A validator that refuses a value with "must <be>" unless `holds(value)` is true."""

    def check(value: Any) -> Any:
        if not holds(value):
            raise ValueError(f"must {be}")
        return value

    return AfterValidator(check)


def within(lowest: float, highest: float) -> AfterValidator:
    return must(f"be from {lowest:,.10g} to {highest:,.10g}", lambda x: lowest <= x <= highest)


def _number(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("must be a number")
    return value + 0 if isinstance(value, float) else value  # turns -0.0 into 0.0


def _trend_name(name: str) -> str:
    """BIS must be known for what it is, or it would lose its delay and be compared with itself."""
    plain = re.sub(r"[\s-]+", "_", unicodedata.normalize("NFKC", name).casefold().strip(" ."))
    return plain if plain in ("bis", "concentration", "effect_site", "consciousness") else name


Whole = Annotated[int, BeforeValidator(_number)]
Real = Annotated[float, BeforeValidator(_number)]
Text = Annotated[str, BeforeValidator(lambda x: str(x) if type(x) in (int, float) else x)]
TrendName = Annotated[Text, must("not be empty", bool), AfterValidator(_trend_name)]
Distinct = Annotated[
    tuple[Item, ...],
    BeforeValidator(lambda x: [x] if isinstance(x, str | int | float) else x),
    must("not repeat a value", lambda values: len(set(values)) == len(values)),
]
Several = Annotated[Distinct[Item], must("hold at least one value", len)]
Axis = Annotated[Several[Item], AfterValidator(lambda values: tuple(sorted(values)))]
Range = Annotated[
    tuple[Real, Real],
    must("be [lower, upper], with 0 < lower < upper", lambda pair: 0 < pair[0] < pair[1]),
]
M = Annotated[Whole, within(1, MAX_M)]
R = Annotated[Real, within(0, MAX_R)]
N = Annotated[Whole, within(16, MAX_EPOCH_SAMPLES)]
Seed = Annotated[Whole, within(0, 2**32 - 1)]


def floats(values: ArrayLike, name: str) -> np.ndarray:
    """The values as a contiguous float64 array. Masked ones become NaN. Errors give `name`."""
    try:
        array = values if type(values) is np.ndarray else np.ma.asarray(values)
        if array.dtype.kind in "cmM":  # complex numbers and times would convert without a word
            raise TypeError(f"they are {array.dtype}")
        array = array.astype(np.float64, order="C", copy=False)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must hold real numbers: {error}.") from None
    return array if type(array) is np.ndarray else np.ascontiguousarray(np.ma.filled(array, np.nan))


def series_pair(**pair: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Two arguments as float64 series of one length. Errors give their keywords."""
    first, second = (floats(values, name) for name, values in pair.items())
    if first.ndim != 1 or first.shape != second.shape:
        raise ValueError(
            f"{' and '.join(pair)} must be series of one length, but have shapes {first.shape} "
            f"and {second.shape}."
        )
    return first, second
