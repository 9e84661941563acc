"""The settings that describe users' files: the config's `input` section."""

import codecs
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator

from apensweep.io.drugs import kind_of

MIN_RATE = 50
MAX_RATE = 50_000


class Section(BaseModel):
    """A part of the config. It refuses unknown keys, and cannot change once it is read."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class InputSettings(Section):
    """Each key can also be a manifest column, which overrides it for one patient."""

    channels: list[str] = Field(
        default=[],
        description="EEG channels: labels or MATLAB variables, positions counted from 1, or "
        "bipolar pairs such as Fp1-Fz. Empty: those that look like EEG, if there are at most 8.",
    )
    rate: float | None = Field(
        default=None,
        ge=MIN_RATE,
        le=MAX_RATE,
        description="EEG sampling rate in Hz, for files that have neither a rate nor times.",
    )
    unit: Literal["V", "mV", "µV", "nV"] | None = Field(
        default=None,
        description="Unit of the EEG values: V, mV, µV (or uV) or nV. Empty: the unit that the "
        "file states, or µV for tables and MATLAB files.",
    )
    scale: float | None = Field(
        default=None,
        gt=0,
        description="µV per EEG value, for raw converter counts. It takes precedence over unit.",
    )
    missing: list[float] = Field(
        default=[],
        description="Numbers that mean 'no value' in a trend, such as -1. Not applied to the EEG.",
    )
    eeg_missing: list[float] = Field(
        default=[],
        description="Numbers that mean 'no sample' in the EEG, in the file's own unit.",
    )
    check_ranges: bool = Field(
        default=True,
        description="Drop a lone value that its quantity cannot take, and refuse many. If false, "
        "only a negative concentration and a BIS outside 0 to 100 are dropped.",
    )
    trend_names: dict[str, str] = Field(
        default={},
        description="The file's name for a trend (concentration, bis, signal_quality or any "
        "other), where it differs, as in {concentration: etDES}.",
    )
    trend_interval: float | None = Field(
        default=None,
        gt=0,
        le=3600,
        description="Seconds between the values of trends that have no time stamps.",
    )
    trend_time_unit: Literal["ms", "s", "min", "h"] | None = Field(
        default=None,
        description="Unit of the times of trends and doses: ms, s, min or h. Empty: the unit in "
        "the time column's header, or else s.",
    )
    time_column: str | None = Field(
        default=None,
        description="Name of the time column or variable, if it is not a usual one such as time.",
    )
    offset: float | None = Field(
        default=None,
        description="Seconds added to the trends' times to put them on the EEG's clock. If only "
        "the trends have clock times: the second of the EEG at which they begin.",
    )
    dose_offset: float | None = Field(
        default=None,
        description="As offset, for a file of doses that is not also the trends file.",
    )
    dose_unit: str | None = Field(
        default=None,
        description="Unit of doses whose file states none, such as NONMEM's AMT: mg, µg, mg/kg or "
        "ml. A rate is then this per the unit of the doses' times.",
    )
    dose_time_unit: Literal["s", "min", "h"] | None = Field(
        default=None,
        description="Unit of the doses' times, where it is not trend_time_unit.",
    )
    ignore_columns: list[str] = Field(
        default=[],
        description="Columns of a table that say nothing about its doses or observations.",
    )
    between_samples: Literal["linear", "hold"] = Field(
        default="linear",
        description="The concentration between two recorded values: linear for measurements, or "
        "hold for targets and dial settings that were noted only when they changed.",
    )
    encoding: str | None = Field(
        default=None,
        description="Code page of text files that are not Unicode, such as cp1250. Empty: cp1252.",
    )
    decimal: Literal[".", ","] | None = Field(
        default=None,
        description="Decimal mark, for tables in which a number like 1,234 has two readings.",
    )
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(
        default=None,
        description="Order of day, month and year in a date such as 01/02/2024: dmy, mdy or ymd.",
    )

    @field_validator("channels", "missing", "eeg_missing", "ignore_columns", mode="before")
    @classmethod
    def _one_item_is_a_list(cls, value: Any) -> Any:
        return [value] if isinstance(value, str | int | float) else value

    @field_validator("channels", mode="before")
    @classmethod
    def _positions_are_text(cls, value: Any) -> Any:
        items = [value] if type(value) is int else value
        if isinstance(items, list | tuple):
            return [str(item) if type(item) is int else item for item in items]
        return value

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
