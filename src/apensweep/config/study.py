"""A study as its config describes it: the typed settings that each stage is handed."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

from pydantic import ValidationError

from apensweep.analysis.context import AS_CONFIGURED, Context, Second, Sweep
from apensweep.analysis.eeg_views import ViewSettings
from apensweep.analysis.references import (
    Assessments,
    Consciousness,
    EffectSite,
    ModelSettings,
    RecordedTrend,
    Reference,
)
from apensweep.analysis.scoring import Scoring
from apensweep.analysis.settings import CONSCIOUSNESS, EFFECT_SITE, Preparation, StatedEffectSite
from apensweep.config.indices import agreement_pairs, scored_indices
from apensweep.config.messages import explain
from apensweep.config.schema import STANDARD, Changes, Config, merged, standard_changes
from apensweep.datasets.vitaldb import as_recorded
from apensweep.errors import InputError
from apensweep.indices.catalogue import APEN
from apensweep.indices.index import Direction, Index
from apensweep.io.drugs import named_in
from apensweep.io.manifest import read_manifest
from apensweep.io.scales import scale_of
from apensweep.pkpd.drug import Drug, SecondDrug
from apensweep.pkpd.published import published_ke0

_BIS_DELAY_S = 30.0
_FEWEST_OBSERVATIONS = 2


@dataclass(frozen=True)
class Study:
    config: Config
    has_eeg: bool = True
    events: bool | None = None  # the manifest has loc and roc; None: it is read to find out

    @cached_property
    def reference(self) -> Reference:
        config = self.config
        name, given = config.reference, config.reference_trend
        fewest, model = config.statistics.fewest_epochs, config.model
        if name == "effect_site":
            ke0 = _fixed_ke0(config)
            bounds = replace(model.bounds, ke0=(ke0, ke0)) if ke0 else model.bounds
            settings = ModelSettings(bounds, model.initial_ce, model.longest_gap_s)
            return EffectSite("concentration", fewest, settings, second=self.second_drug)
        delay = _usual_delay(config) if given.delay_s is None else given.delay_s
        states = name, _FEWEST_OBSERVATIONS, given.window_s, delay
        if name == CONSCIOUSNESS and (_has_events(config) if self.events is None else self.events):
            return Consciousness(*states, "rises", ("conscious", "unconscious"))
        direction = given.direction or ("rises" if given.words else _known_direction(config))
        if given.kind == "assessments":
            return Assessments(*states, direction, given.words)
        return RecordedTrend(name, fewest, delay, direction, model.longest_gap_s, given.words)

    @cached_property
    def indices(self) -> list[Index]:
        return scored_indices(self.config, self.reference, self.has_eeg)

    @property
    def scoring(self) -> Scoring:
        return Scoring(self.reference, self.config.smoothing)

    @property
    def drug(self) -> Drug:
        return as_recorded(self.config.drug) if self.config.vitaldb.enabled else self.config.drug

    @property
    def second_drug(self) -> SecondDrug | None:
        second = self.config.second_drug
        return as_recorded(second) if second and self.config.vitaldb.enabled else second

    @property
    def view(self) -> ViewSettings:
        config, rises = self.config, getattr(self.reference, "direction", "rises") == "rises"
        return ViewSettings(config.primary.n, config.signal.band, self.reference.trend, rises)

    @property
    def variants(self) -> dict[str, Config]:
        """By name. A standard one is left out if it changes nothing, or cannot be had."""
        config = self.config
        chosen: list[tuple[str, Config]] = []
        for variant in config.sensitivity:
            try:
                if changes := variant.changes():
                    chosen.append((variant.name, _with(config, changes)))
                elif variant.name != STANDARD:
                    raise ValueError(
                        "it changes nothing. Add a section such as `smoothing: {epochs: 1}`"
                    )
                elif self.has_eeg:
                    chosen += _standard(config)
            except ValueError as error:
                problems = explain(error) if isinstance(error, ValidationError) else [f"{error}."]
                raise InputError(f"sensitivity, {variant.name}: {' '.join(problems)}") from None
        names = [AS_CONFIGURED, *(name for name, _ in chosen)]
        if twice := [name for name in names if names.count(name) > 1]:
            raise InputError(
                f"sensitivity: the name {twice[0]!r} is taken. Give each variant its own."
            )
        return dict(chosen)

    def preparation(self, awake: bool = False) -> Preparation:
        """Without what only the scoring needs, since a change here reads every recording again."""
        config, reference, model = self.config, self.reference, self.config.model
        ke0 = config.indices.effect_site.ke0
        recorded = [
            (index.trend, index)
            for index in self.indices
            if index.trend and not index.takes_recording and not (ke0 and index.name == EFFECT_SITE)
        ]
        preparation = Preparation(
            config.signal,
            config.rejection,
            None,
            tuple(dict(recorded)),
            model.clean_gas,
            bands=tuple(dict.fromkeys(index.band for index in self.indices if index.band)),
            ranges=tuple((name, index.range) for name, index in recorded if index.range),
            rising=tuple(name for name, index in recorded if index.direction == "rises"),
            functions=tuple(_bare(index) for index in self.indices if index.takes_recording),
        )
        if awake:
            return preparation
        of_states = reference.by_state or reference.trend == CONSCIOUSNESS
        wanted = reference.trend, *preparation.trends
        needs_drug = ke0 or "concentration" in wanted or None in config.window.columns
        second = self.second_drug

        def site(ke0: float) -> StatedEffectSite:
            return StatedEffectSite(ke0, model.initial_ce == "zero", model.longest_gap_s)

        return replace(
            preparation,
            reference=reference.trend,
            drug=self.drug if needs_drug else None,
            words=() if reference.has_model else config.reference_trend.words,
            events=isinstance(reference, Consciousness),
            states_delay_s=getattr(reference, "delay_s", None) if of_states else None,
            assessed=isinstance(reference, Assessments),
            window=config.window,
            users_times=not config.vitaldb.enabled,
            effect_site=site(ke0) if ke0 else None,
            second_drug=second,
            second_site=site(second.used_ke0.value) if second else None,
        )

    def context(self, simulated: bool) -> Context:
        config, drug, reference = self.config, self.config.drug, self.reference
        indices, variants = self.indices, self.variants
        sweeps = [Sweep(APEN.name, APEN.label, ("m", "r", "n"))] if self.has_eeg else []
        sweeps += [
            Sweep(index.name, index.label, tuple(index.sweep))
            for index in indices
            if len(index.configurations()) > 1
        ]
        return Context(
            simulated,
            reference.description(drug, simulated),
            reference.has_model,
            drug.unit,
            drug.exhaled,
            config.primary,
            self.has_eeg,
            reference.by_state,
            tuple(sweeps),
            tuple(variants),
            phases=tuple(name for name, one in variants.items() if one.window != config.window),
            like_paper=reference.has_model
            and named_in(drug.agent) == ["desflurane"]
            and not config.second_drug,
            has_covariates=bool(config.covariates),
            pairs=agreement_pairs(config, indices, reference, simulated),
            lead="" if config.indices.lead in (None, APEN.name) else indices[0].label,
            modelled=bool(drug.model),
            fixed_ke0=_fixed_ke0(config) if reference.has_model else None,
            published_ke0=published_ke0(drug.agent, drug.model),
            agent=drug.agent,
            second=_described(config.second_drug) if config.second_drug else None,
        )


def _described(drug: SecondDrug) -> Second:
    ke0 = drug.used_ke0
    return Second(drug.agent, drug.unit, ke0.value, ke0.source, drug.model_title or "")


def _bare(index: Index) -> Index:
    kept = "arguments", "function", "trend", "range"
    return Index(index.name, "", **{name: getattr(index, name) for name in kept})


def _standard(config: Config) -> list[tuple[str, Config]]:
    variants, unchanged = [], _with(config, {})
    for name, changes in standard_changes(config.signal.band[0]):
        with suppress(ValidationError):
            variants.append((name, _with(config, changes)))
    return [(name, variant) for name, variant in variants if variant != unchanged]


def _with(config: Config, changes: Changes) -> Config:
    variant = Config.model_validate(merged(config.model_dump(), changes | {"sensitivity": []}))
    if (variant.indices.effect_site.ke0 is None) != (config.indices.effect_site.ke0 is None):
        raise ValueError("indices.effect_site.ke0 can differ, but must be set in the study too")
    return variant


def _known_direction(config: Config) -> Direction:
    known = [index.direction for index in config.indices.custom if index.trend == config.reference]
    if scale := scale_of(config.reference):
        known.append(scale.direction)
    if direction := next(filter(None, known), None):
        return direction
    raise InputError(
        f"does {config.reference} fall or rise as anesthesia deepens? Set "
        "reference_trend.direction to falls or rises."
    )


def _fixed_ke0(config: Config) -> float | None:
    if not isinstance(config.model.ke0, str):
        return config.model.ke0
    if published := published_ke0(config.drug.agent, config.drug.model):
        return published.value
    raise InputError(
        f"model.ke0 is published, but no ke0 is known for {config.drug.agent} without a kinetic "
        "model in drug.model. Give model.ke0 as a number, per minute."
    )


def _usual_delay(config: Config) -> float:
    """A delay that was given for the same trend as an index holds for it as the reference."""
    stated = [index.delay_s for index in config.indices.custom if index.trend == config.reference]
    if config.reference == "bis":
        stated += [config.indices.bis.delay_s, _BIS_DELAY_S]
    return next(filter(None, stated), 0.0)


def _has_events(config: Config) -> bool:
    """Without loc and roc, consciousness is a recorded trend like any other."""
    if not config.manifest:
        return False
    return any(row.loc or row.roc for row in read_manifest(config.manifest, config.input))
