"""The config's `input` section, which describes users' files. config.yaml has its defaults."""

import codecs
from functools import cache
from typing import TYPE_CHECKING, Annotated, Any, Literal

import yaml
from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from apensweep.installation import DEFAULTS
from apensweep.io.units import kind_of

MIN_RATE = 50
MAX_RATE = 50_000


@cache
def _defaults() -> dict[str, Any]:
    return yaml.safe_load(DEFAULTS.read_text("utf-8"))["input"]


class Section(BaseModel):
    """A part of the config. It refuses unknown keys, and cannot change once it is read."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class InputSettings(Section):
    """Each key can also be a manifest column, which overrides it for one patient."""

    channels: list[Annotated[str, Field(coerce_numbers_to_str=True)]]
    rate: float | None = Field(ge=MIN_RATE, le=MAX_RATE)
    unit: Literal["V", "mV", "µV", "nV"] | None
    scale: float | None = Field(gt=0)
    missing: list[float]
    eeg_missing: list[float]
    check_ranges: bool
    trend_names: dict[str, str]
    trend_interval: float | None = Field(gt=0, le=3600)
    trend_time_unit: Literal["ms", "s", "min", "h"] | None
    time_column: str | None
    offset: float | None
    dose_offset: float | None
    dose_unit: str | None
    dose_time_unit: Literal["s", "min", "h"] | None
    ignore_columns: list[str]
    between_samples: Literal["linear", "hold"] | None
    encoding: str | None
    decimal: Literal[".", ","] | None
    date_order: Literal["dmy", "mdy", "ymd"] | None

    if TYPE_CHECKING:  # A type checker cannot see that every key has a default.

        def __init__(self, **given: Any) -> None: ...

    @model_validator(mode="before")
    @classmethod
    def _over_the_defaults(cls, given: Any) -> Any:
        return _defaults() | given if isinstance(given, dict) else given

    @field_validator("channels", "missing", "eeg_missing", "ignore_columns", mode="before")
    @classmethod
    def _one_item_is_a_list(cls, value: Any) -> Any:
        return [value] if isinstance(value, str | int | float) else value

    @field_validator("unit", mode="before")
    @classmethod
    def _any_micro_sign(cls, value: Any) -> Any:
        return "µV" if value in ("uV", "uv", "\N{GREEK SMALL LETTER MU}V") else value

    @field_validator("between_samples", mode="before")
    @classmethod
    def _any_case(cls, value: Any) -> Any:
        return value.lower() if isinstance(value, str) else value

    @field_validator("dose_unit")
    @classmethod
    def _an_amount(cls, value: str | None) -> str | None:
        if value and kind_of(value) not in ("mass", "mass/weight", "volume", "volume/weight"):
            raise ValueError("must be the unit of an amount, such as mg, µg/kg or ml")
        return value

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, value: str | None) -> str | None:
        try:
            codecs.lookup(value or "utf-8")
        except LookupError:
            raise ValueError("must be the name of a code page, such as cp1250") from None
        return value
