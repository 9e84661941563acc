"""The config's `input` section, which describes users' files. config.yaml has its defaults."""

import codecs
from functools import cache
from typing import TYPE_CHECKING, Annotated, Any, Literal

import yaml
from pydantic import BaseModel, BeforeValidator, ConfigDict, field_validator, model_validator

from apensweep.installation import DEFAULTS
from apensweep.io.units import kind_of
from apensweep.validation import Item, Text, must, within

MIN_RATE = 50
MAX_RATE = 50_000

_List = Annotated[list[Item], BeforeValidator(lambda x: [x] if type(x) in (str, int, float) else x)]
_Positive = Annotated[float, must("be above 0", lambda number: number > 0)]
_MICROVOLT = ("uV", "uv", "\N{GREEK SMALL LETTER MU}V")
_AnyMicro = BeforeValidator(lambda x: "µV" if x in _MICROVOLT else x)
_AnyCase = BeforeValidator(lambda x: x.lower() if isinstance(x, str) else x)
_Amount = must(
    "be the unit of an amount, such as mg, µg/kg or ml",
    lambda unit: not unit or kind_of(unit) in ("mass", "mass/weight", "volume", "volume/weight"),
)


@cache
def default_config() -> dict[str, Any]:
    return yaml.safe_load(DEFAULTS.read_text("utf-8"))


class Section(BaseModel):
    """A part of the config. It refuses unknown keys, and cannot change once it is read."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class InputSettings(Section):
    """Each key can also be a manifest column, which overrides it for one patient."""

    channels: _List[Text]
    rate: Annotated[float, within(MIN_RATE, MAX_RATE)] | None
    unit: Annotated[Literal["V", "mV", "µV", "nV"], _AnyMicro] | None
    scale: _Positive | None
    missing: _List[float]
    eeg_missing: _List[float]
    check_ranges: bool
    trend_names: dict[str, str]
    trend_interval: Annotated[_Positive, must("be at most 3,600", lambda s: s <= 3600)] | None
    trend_time_unit: Literal["ms", "s", "min", "h"] | None
    time_column: str | None
    offset: float | None
    dose_offset: float | None
    dose_unit: Annotated[str, _Amount] | None
    dose_time_unit: Literal["s", "min", "h"] | None
    ignore_columns: _List[str]
    between_samples: Annotated[Literal["linear", "hold"], _AnyCase] | None
    encoding: str | None
    decimal: Literal[".", ","] | None
    date_order: Literal["dmy", "mdy", "ymd"] | None

    if TYPE_CHECKING:  # A type checker cannot see that every key has a default.

        def __init__(self, **given: Any) -> None: ...

    @model_validator(mode="before")
    @classmethod
    def _over_the_defaults(cls, given: Any) -> Any:
        return default_config()["input"] | given if isinstance(given, dict) else given

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, value: str | None) -> str | None:
        try:
            codecs.lookup(value or "utf-8")
        except LookupError:
            raise ValueError("must be the name of a code page, such as cp1250") from None
        return value
