"""What each setting may be. The defaults, units and meanings are in config.yaml."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar, get_args

from pydantic import BeforeValidator, Field, PlainSerializer, model_validator

from apensweep.analysis.references import ModelSettings
from apensweep.analysis.settings import EFFECT_SITE, Primary, Smoothing, Window
from apensweep.datasets.simulator import NOTICE, Simulation
from apensweep.datasets.vitaldb import VitalDBSettings
from apensweep.indices.catalogue import APEN, COMPARATORS, PAPER_COMPARATORS
from apensweep.indices.index import Direction
from apensweep.io.characteristics import Covariate
from apensweep.io.drugs import named_in
from apensweep.io.settings import InputSettings, Section
from apensweep.pkpd.drug import Drug, SecondDrug
from apensweep.preprocessing.settings import Conditioning, Rejection
from apensweep.validation import (
    MAX_AXES,
    MAX_CONFIGURATIONS,
    Axis,
    Distinct,
    M,
    N,
    R,
    Range,
    Real,
    Seed,
    Several,
    Text,
    TrendName,
    Whole,
    must,
    within,
)

Value = TypeVar("Value")
Name = Annotated[
    str,
    must(
        "be up to 40 of a-z, 0-9 and _, starting with a letter",
        re.compile(r"[a-z][a-z0-9_]{0,39}").fullmatch,
    ),
]
Delay = Annotated[Real, within(-3600, 3600)]
# One value, or a list to sweep, of which the first is the primary one.
Swept = Annotated[Several[Value], PlainSerializer(lambda x: x[0] if len(x) == 1 else list(x))]
# These become parts of paths, and columns of tables beside our own.
_Argument = Annotated[
    str,
    must(
        "be the name of an argument, and not of a column of the results",
        re.compile(
            r"(?!(pk.*|r2.*|patients?|primary|estimate|data|p_best)$)[A-Za-z]\w{0,39}", re.ASCII
        ).fullmatch,
    ),
]
_Value = Annotated[
    Any,
    must(
        "be a number, true, false or one plain word",
        lambda x: (
            isinstance(x, int | float | str)
            and re.fullmatch(r"-?\w[\w.+-]{0,23}", str(x), re.ASCII)
        ),
    ),
]


LINEAR = "linear"


class CustomIndex(Section):
    name: Name
    direction: Direction | None = None
    function: str | None = None
    takes: Literal["epoch", "recording"] = "epoch"
    model: str | None = None
    features: Distinct[Name] = ()
    trend: TrendName | None = None
    label: Text | None = None
    unit: Text = ""
    settings: dict[str, Any] = Field(default_factory=dict)
    sweep: dict[_Argument, Annotated[list[_Value], Field(min_length=1)]] = Field(
        default_factory=dict
    )
    band: Range | None = None
    delay_s: Delay = 0
    baseline: Real | None = None
    plateau: Real | Literal["fitted"] | None = None
    range: tuple[Real, Real] | None = None

    @model_validator(mode="after")
    def _within_range(self) -> Self:
        low, high = self.range or (-math.inf, math.inf)
        if not low < high:
            raise ValueError("range must be [lowest, highest], as in [0, 100]")
        for name, value in (("baseline", self.baseline), ("plateau", self.plateau)):
            if isinstance(value, float) and not low <= value <= high:
                raise ValueError(f"{name} must lie within range")
        return self

    @property
    def code(self) -> str | None:
        """The user's file.py:name behind this index, if there is one."""
        return self.function or (None if self.model == LINEAR else self.model)

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if [self.function, self.trend, self.model].count(None) != 2:
            raise ValueError(
                "give either function (file.py:name) or trend (a recorded column), or else a model "
                "with its features"
            )
        for key, text in (("function", self.function), ("model, unless it is linear,", self.code)):
            if text is not None and not re.fullmatch(r".+\.py:\w+", text):
                raise ValueError(f"{key} must be file.py:name, not {text!r}")
        if self.takes == "recording" and not self.function:
            raise ValueError("takes is for a function")
        of_epochs = self.function and self.takes == "epoch"
        if (self.sweep or self.band) and not of_epochs:
            raise ValueError("sweep and band are for a function of one epoch")
        if self.delay_s and (of_epochs or self.model):
            raise ValueError("delay_s is for a recorded trend, or a function of the recording")
        return self

    @model_validator(mode="after")
    def _trained_or_declared(self) -> Self:
        if bool(self.model) != bool(self.features):
            raise ValueError("give model and features together, as in linear and [apen, sef95]")
        if not (self.model or self.direction):
            raise ValueError("direction is missing. Give falls or rises, as anesthesia deepens")
        if self.model and (self.direction or self.range):
            raise ValueError(
                "a trained index takes no direction or range, which follow from the reference"
            )
        if self.model == LINEAR and self.settings:
            raise ValueError("the linear model has no settings")
        return self

    @model_validator(mode="after")
    def _can_be_swept(self) -> Self:
        for axis, values in self.sweep.items():
            if axis in self.settings:
                raise ValueError(f"{axis} is in both settings and sweep. Keep one")
            if len(set(values)) < len(values):
                raise ValueError(f"sweep.{axis} must not repeat a value")
        if (
            len(self.sweep) > MAX_AXES
            or math.prod(map(len, self.sweep.values())) > MAX_CONFIGURATIONS
        ):
            raise ValueError(
                f"sweep can have {MAX_AXES} settings and {MAX_CONFIGURATIONS:,} configurations. "
                "Use fewer"
            )
        return self


class Bis(Section):
    delay_s: Delay
    baseline: Annotated[Real, within(1, 100)] | None


class EffectSiteIndex(Section):
    ke0: Annotated[Real, within(0.001, 100)] | None


class SampleEntropy(Section):
    m: Swept[M]
    r: Swept[R]


class PermutationEntropy(Section):
    order: Swept[Annotated[Whole, within(2, 7)]]
    delay: Swept[Annotated[Whole, within(1, 100)]]
    tie_uv: Swept[Annotated[Real, within(0, 100)]] | None


class Suppression(Section):
    threshold_uv: Swept[Annotated[Real, within(0, 100)]]
    shortest_s: Swept[Annotated[Real, within(0, 60)]]


class PowerFastSlow(Section):
    band: Range
    fast_from_hz: Swept[Real]

    @model_validator(mode="after")
    def _within_band(self) -> Self:
        if not all(self.band[0] < hz < self.band[1] for hz in self.fast_from_hz):
            raise ValueError("fast_from_hz must lie within band")
        return self


class SpectralSlope(Section):
    band: Range


class HiguchiDimension(Section):
    k_max: Swept[Annotated[Whole, within(2, 200)]]


class ShannonEntropy(Section):
    bin_uv: Swept[Annotated[Real, within(0.01, 100)]]


class BetaRatio(Section):
    band: Range
    slow_to_hz: Swept[Real]
    fast_from_hz: Swept[Real]

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        slow, fast = self.slow_to_hz, self.fast_from_hz
        if not (self.band[0] < min(slow) and max(slow) < min(fast) and max(fast) < self.band[1]):
            raise ValueError("slow_to_hz must lie below fast_from_hz, and both within band")
        return self


class WeightedMedianFrequency(Section):
    band: Range
    exponent: Swept[Annotated[Real, within(0.05, 4)]]


class BandPower(Section):
    band: Range
    delta: Range
    theta: Range
    alpha: Range
    beta: Range

    @model_validator(mode="after")
    def _within_band(self) -> Self:
        for name, (low, high) in self:
            if low < self.band[0] or high > self.band[1]:
                raise ValueError(f"{name} must lie within band. Narrow it, or widen band")
        return self


class Indices(Section):
    compare: Distinct[Literal[tuple(COMPARATORS)]]  # type: ignore[valid-type]
    custom: list[CustomIndex]
    lead: Name | None
    bis: Bis
    effect_site: EffectSiteIndex
    sample_entropy: SampleEntropy
    permutation_entropy: PermutationEntropy
    suppression: Suppression
    power_fast_slow: PowerFastSlow
    spectral_slope: SpectralSlope
    higuchi_dimension: HiguchiDimension
    shannon_entropy: ShannonEntropy
    beta_ratio: BetaRatio
    weighted_median_frequency: WeightedMedianFrequency
    band_power: BandPower

    @model_validator(mode="after")
    def _own_names(self) -> Self:
        """A custom index replaces any other built-in of its name, which may be the younger."""
        taken = {APEN.name, *PAPER_COMPARATORS}
        for index in self.custom:
            if self.effect_site.ke0 and EFFECT_SITE in (index.name, index.trend):
                raise ValueError(
                    f"effect_site.ke0 makes the index and the trend {EFFECT_SITE}. Rename yours; "
                    "input.trend_names can rename a trend"
                )
            if index.name in taken:
                raise ValueError(f"the name {index.name} is taken. Give each index its own")
            taken.add(index.name)
        return self


STANDARD = "standard"
Changes = dict[str, Any]
# What a variant must share with its study: the patients, the indices and the kind of reference.
_SHARED = {
    "indices": ("compare", "custom", "lead"),
    "reference_trend": ("kind", "words"),
    "second_drug": ("agent", "unit"),
}


class Variant(Section):
    name: Annotated[Text, must("be 1 to 60 characters", lambda name: 0 < len(name) <= 60)]
    signal: Changes = Field(default_factory=dict)
    rejection: Changes = Field(default_factory=dict)
    smoothing: Changes = Field(default_factory=dict)
    primary: Changes = Field(default_factory=dict)
    indices: Changes = Field(default_factory=dict)
    model: Changes = Field(default_factory=dict)
    reference_trend: Changes = Field(default_factory=dict)
    window: Changes = Field(default_factory=dict)
    drug: Changes = Field(default_factory=dict)
    second_drug: Changes = Field(default_factory=dict)
    input: Changes = Field(default_factory=dict)

    def changes(self) -> Changes:
        for section, keys in _SHARED.items():
            if shared := getattr(self, section).keys() & keys:
                name = f"{section}.{min(shared)}"
                raise ValueError(f"{name} cannot differ. Make that a study of its own")
        changes = self.model_dump(exclude={"name"}, exclude_defaults=True)
        if "start" in self.window:  # the study's wait belongs to the study's start
            changes["window"].setdefault("after_min", 0)
        return changes


def _as_list(given: Any) -> Any:
    """Also takes the word standard, alone or in the list, and names with their changes."""
    if isinstance(given, Mapping):
        given = [
            {"name": name, **changes} if isinstance(changes, Mapping) else name
            for name, changes in given.items()
        ]
    items = [] if given is None else [given] if isinstance(given, str) else given
    if not isinstance(items, list | tuple):
        return items
    for item in items:
        if isinstance(item, str) and item != STANDARD:
            raise ValueError(
                "must be standard, or a list of names with changes, such as "
                "[{name: unsmoothed, smoothing: {epochs: 1}}]"
            )
    return [{"name": item} if isinstance(item, str) else item for item in items]


Variants = Annotated[list[Variant], BeforeValidator(_as_list)]


def standard_changes(low_hz: float) -> Iterator[tuple[str, Changes]]:
    yield "Band to 20 Hz", {"signal": {"band": [low_hz, 20]}}
    yield "Band to 47 Hz", {"signal": {"band": [low_hz, 47]}}
    yield "No smoothing", {"smoothing": {"epochs": 1, "seconds": None}}
    yield "15 epochs smoothed", {"smoothing": {"epochs": 15, "seconds": None}}
    yield "No rejection", {"rejection": {"enabled": False}}


def merged(settings: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Sections are merged key by key. Any other value is replaced."""
    result = dict(settings)
    for key, value in changes.items():
        if isinstance(result.get(key), dict) and isinstance(value, Mapping | None):
            value = merged(result[key], value or {})  # None: a section whose lines are all comments
        result[key] = value
    return result


class ReferenceTrend(Section):
    delay_s: Delay | None
    direction: Direction | None
    kind: Literal["continuous", "assessments"] | None
    words: Distinct[Text]
    window_s: Annotated[Real, within(1, 3600)]


class SweepSection(Section):
    m: Axis[M]
    r: Axis[R]
    n: Axis[N]
    form: Literal["paper", "pincus"]
    fan_out: Distinct[Literal["m", "r", "n"]]
    batch_size: Annotated[Whole, within(1, 2048)] | None

    def patients_a_job(self, has_eeg: bool) -> int:
        """Without EEG, starting a job takes as long as its work on 50 patients."""
        return self.batch_size or (50 if has_eeg else 200)

    @model_validator(mode="after")
    def _not_too_large(self) -> Self:
        if (size := len(self.m) * len(self.r) * len(self.n)) > MAX_CONFIGURATIONS:
            raise ValueError(
                f"m, r and n give {size:,} configurations, and the limit is "
                f"{MAX_CONFIGURATIONS:,}. Use fewer values"
            )
        return self


def _is_ke0(given: Any) -> bool:
    return given in (None, "published") or (type(given) in (int, float) and 0.001 <= given <= 100)


@dataclass(frozen=True)
class ModelSection(ModelSettings):
    clean_gas: bool
    ke0: Annotated[Any, must("be a number from 0.001 to 100, or published", _is_ke0)]


class Statistics(Section):
    fewest_epochs: Annotated[Whole, within(5, 100_000)]
    resolved_share: Annotated[Real, within(0, 1)]
    seed: Seed
    resamples: Annotated[Whole, within(100, 20_000)]
    population_resamples: Annotated[Whole, within(0, 10_000)]
    sandwich_from: Annotated[Whole, within(2, 1_000_000)] | None
    covariate_level: Real | None


FigureFormat = Literal["png", "pdf", "svg", "tiff", "eps"]
FIGURE_FORMATS: tuple[str, ...] = get_args(FigureFormat)


def _format_name(given: Any) -> Any:
    name = str(given).lower().removeprefix(".")
    return "tiff" if name == "tif" else name


class Figures(Section):
    formats: Distinct[Annotated[FigureFormat, BeforeValidator(_format_name)]]
    column_mm: Annotated[
        tuple[Real, ...],
        BeforeValidator(lambda given: given if isinstance(given, list | tuple) else ()),
        must(
            "be the widths of one column (75 to 140) and of two (150 to 300), as in [84, 174]",
            lambda mm: len(mm) == 2 and 75 <= mm[0] <= 140 and 150 <= mm[1] <= 300,
        ),
    ]
    font: Text
    vector_pages_up_to: Annotated[Whole, within(0, 1_000_000)] | None
    dpi: Annotated[Whole, within(50, 1200)]
    patient: Text | None


def _two_names(given: Any) -> Any:
    if not isinstance(given, list | tuple) or len(given) != 2:
        raise ValueError("must be a list of pairs of names, as in [[psi, bis]]")
    return given


_Pair = Annotated[tuple[TrendName, TrendName], BeforeValidator(_two_names)]


Covariates = Annotated[
    tuple[Covariate, ...],
    BeforeValidator(lambda given: [given] if isinstance(given, str) else given or ()),
    must("not repeat a column", lambda given: len({one.column for one in given}) == len(given)),
    must("be at most 12", lambda given: len(given) <= 12),  # a figure can show no more
]


def _if_given(section: Any) -> Any:
    """A section whose keys are all null is not there."""
    if not isinstance(section, Mapping):
        return section
    if all(value is None for value in section.values()):
        return None
    if not (section.get("agent") and section.get("unit")):
        raise ValueError("must have an agent and a unit, as in {agent: remifentanil, unit: ng/ml}")
    return {**section, "ke0": None} if section.get("ke0") == "published" else section


def _with_every_key(drug: SecondDrug | None) -> dict[str, Any]:
    return asdict(drug) if drug else dict.fromkeys(key.name for key in fields(SecondDrug))


_SecondDrug = Annotated[
    SecondDrug | None, BeforeValidator(_if_given), PlainSerializer(_with_every_key)
]


class Config(Section):
    manifest: Path | None
    awake: Path | None
    on_unreadable: Literal["stop", "exclude"]
    reference: TrendName
    reference_trend: ReferenceTrend
    window: Window
    covariates: Covariates
    adjust_for: Covariates
    drug: Drug
    second_drug: _SecondDrug
    input: InputSettings
    signal: Conditioning
    rejection: Rejection
    smoothing: Smoothing
    sweep: SweepSection
    primary: Primary
    indices: Indices
    model: ModelSection
    statistics: Statistics
    agreement: Distinct[_Pair]
    sensitivity: Variants
    figures: Figures
    simulation: Simulation
    vitaldb: VitalDBSettings

    @property
    def is_simulated(self) -> bool:
        """Whether the run simulates its cohort, or its manifest lies among simulated files."""
        return self.manifest.with_name(NOTICE).is_file() if self.manifest else self.simulates

    @property
    def simulates(self) -> bool:
        return self.manifest is None and not self.vitaldb.enabled

    @model_validator(mode="after")
    def _one_cohort(self) -> Self:
        if self.manifest and self.vitaldb.enabled:
            raise ValueError("manifest and vitaldb each give a cohort. Keep one")
        as_simulated = InputSettings(), InputSettings(between_samples="linear")
        if self.simulates and (self.awake or self.input not in as_simulated):
            raise ValueError("awake and input describe your own files. Give their manifest too")
        if self.simulates and (self.drug.agent, self.drug.unit) != ("desflurane", "vol%"):
            raise ValueError(
                "the simulated cohort has desflurane in vol%. Give a manifest, or leave drug out"
            )
        if self.adjust_for and not self.covariates:
            raise ValueError(
                "adjust_for adjusts the effects of covariates, and there are none. Name what to "
                "test, as in `covariates: [age]`"
            )
        simulated = () if self.simulation.age_effect is None else ("age", "sex")
        named = self.covariates + self.adjust_for
        if self.simulates and any(one.column not in simulated for one in named):
            raise ValueError(
                "covariates and adjust_for name columns of a manifest. The simulated cohort has "
                "only age and sex, and only if simulation.age_effect is set"
            )
        if self.reference_trend.kind == "assessments" and self.reference == "effect_site":
            raise ValueError(
                "reference_trend.kind is assessments, so `reference` must name their column, "
                "such as moaas"
            )
        if self.indices.effect_site.ke0 and self.reference in ("effect_site", "concentration"):
            raise ValueError(
                "indices.effect_site.ke0 would score the drug against itself. Leave it out, or "
                "set `reference` to a clinical state"
            )
        return self

    @model_validator(mode="after")
    def _two_drugs(self) -> Self:
        if not (second := self.second_drug):
            return self
        if self.simulates:
            raise ValueError(
                "the simulated cohort has one drug. Give a manifest, or leave second_drug out"
            )
        if self.reference != "effect_site":
            raise ValueError(
                "second_drug is a part of the effect-site model, which a study against "
                f"{self.reference} does not have. Leave it out"
            )
        ours, its = ({drug.agent.casefold(), *named_in(drug.agent)} for drug in (self.drug, second))
        if ours & its:
            raise ValueError(f"drug and second_drug are both {second.agent}. Change one")
        return self
