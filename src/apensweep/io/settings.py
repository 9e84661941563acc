"""The config's `input` section, which describes users' files. config.yaml explains each key."""

import codecs
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator

from apensweep.io.units import kind_of

MIN_RATE = 50
MAX_RATE = 50_000


class Section(BaseModel):
    """A part of the config. It refuses unknown keys, and cannot change once it is read."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class InputSettings(Section):
    """Each key can also be a manifest column, which overrides it for one patient."""

    channels: list[Annotated[str, Field(coerce_numbers_to_str=True)]] = Field(default_factory=list)
    rate: float | None = Field(default=None, ge=MIN_RATE, le=MAX_RATE)
    unit: Literal["V", "mV", "µV", "nV"] | None = None
    scale: float | None = Field(default=None, gt=0)
    missing: list[float] = Field(default_factory=list)
    eeg_missing: list[float] = Field(default_factory=list)
    check_ranges: bool = True
    trend_names: dict[str, str] = Field(default_factory=dict)
    trend_interval: float | None = Field(default=None, gt=0, le=3600)
    trend_time_unit: Literal["ms", "s", "min", "h"] | None = None
    time_column: str | None = None
    offset: float | None = None
    dose_offset: float | None = None
    dose_unit: str | None = None
    dose_time_unit: Literal["s", "min", "h"] | None = None
    ignore_columns: list[str] = Field(default_factory=list)
    between_samples: Literal["linear", "hold"] | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None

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
