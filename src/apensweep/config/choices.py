"""From a config to the typed settings of each stage: indices, variants, reference, context."""

from contextlib import suppress
from dataclasses import replace

from pydantic import ValidationError

from apensweep.analysis.context import AS_CONFIGURED, Context, Pair, Sweep
from apensweep.analysis.eeg_views import ViewSettings
from apensweep.analysis.references import (
    Assessments,
    Consciousness,
    EffectSite,
    Model,
    RecordedTrend,
    Reference,
)
from apensweep.analysis.scoring import Scoring
from apensweep.analysis.settings import CONSCIOUSNESS, EFFECT_SITE, Preparation, StatedEffectSite
from apensweep.config.messages import explain
from apensweep.config.schema import (
    STANDARD,
    BandPower,
    Changes,
    Config,
    CustomIndex,
    merged,
    standard_changes,
)
from apensweep.datasets.vitaldb import as_recorded
from apensweep.errors import InputError
from apensweep.indices.catalogue import APEN, COMPARATORS
from apensweep.indices.index import Direction, Index, usual_plateau
from apensweep.io.drugs import named_in
from apensweep.io.manifest import read_manifest
from apensweep.io.scales import scale_of
from apensweep.pkpd.drug import Drug
from apensweep.pkpd.published import published_ke0


def chosen_indices(config: Config, has_eeg: bool = True, events: bool | None = None) -> list[Index]:
    """The lead first: by default the primary ApEn. The reference is not its own comparator."""
    given, primary = config.indices, config.primary
    apen = replace(APEN, arguments={"form": config.sweep.form})
    indices = {apen.name: apen.at({"m": primary.m, "r": primary.r})}
    indices |= {name: _built_in(name, config) for name in COMPARATORS if name in given.compare}
    indices |= {index.name: _custom(index) for index in given.custom}
    trained = [index for index in given.custom if index.model]
    if given.effect_site.ke0:
        label, unit = f"Effect-site {config.drug.agent}", config.drug.unit
        indices[EFFECT_SITE] = Index(EFFECT_SITE, label, "rises", trend=EFFECT_SITE, unit=unit)
    chosen = [
        index
        for index in indices.values()
        if index.trend != config.reference
        and (has_eeg or (index.trend and not index.function))
        and index.name not in [one.name for one in trained]
    ]
    if not chosen:
        raise InputError(
            "there is neither EEG nor a recorded index to score. Name its column under "
            "indices.custom, as in [{name: psi, trend: PSI, direction: falls}]."
        )
    chosen += [_trained(one, chosen, chosen_reference(config, events)) for one in trained]
    if given.lead and given.lead not in (names := [index.name for index in chosen]):
        raise InputError(
            f"indices.lead is {given.lead}, which this study does not score. Name one of "
            f"{', '.join(names)}."
        )
    return sorted(chosen, key=lambda index: index.name != given.lead)


def _trained(given: CustomIndex, untrained: list[Index], reference: Reference) -> Index:
    """It estimates the reference, and so has that direction."""
    usable = {
        index.name: replace(index.primary, label="", unit="")
        for index in untrained
        if (index.trend or "").casefold() != reference.trend.casefold()
    }
    if unusable := [name for name in given.features if name not in usable]:
        raise InputError(
            f"the index {given.name} cannot learn from {unusable[0]}. A feature must be an index "
            f"of this study, and neither the reference nor a trained one: {', '.join(usable)}. "
            "List any other under indices.compare or indices.custom."
        )
    features = tuple(usable[name] for name in given.features)
    return replace(
        _custom(given),
        direction=getattr(reference, "direction", "rises"),
        features=features,
        # Smoothing would reach past an assessment, so states smooth the index in their own way.
        smoothed=not reference.by_state or all(feature.trend for feature in features),
    )


def chosen_sweeps(indices: list[Index]) -> tuple[Sweep, ...]:
    return tuple(
        Sweep(
            index.name, index.label, ("m", "r", "n") if index.name == APEN.name else (*index.sweep,)
        )
        for index in sorted(indices, key=lambda one: one.name != APEN.name)
        if index.name == APEN.name or len(index.configurations()) > 1
    )


def _built_in(name: str, config: Config) -> Index:
    """The settings in its section are its sweep, but for its band, delay and baseline."""
    index, given = COMPARATORS[name], config.indices
    if "part" in index.arguments:
        return _band_power(index, given.band_power)
    suppression = name in ("suppression_ratio", "compensated_sef95")
    settings = dict(given.suppression if suppression else getattr(given, name, {}))
    settings = {key: value for key, value in settings.items() if value is not None}
    own_band, delay = settings.pop("band", None), settings.pop("delay_s", 0.0)
    arguments = {"band": own_band or config.signal.band} if "band" in index.arguments else {}
    index = replace(index, baseline=settings.pop("baseline", index.baseline))
    if index.unit == "Hz":  # a frequency of the spectrum
        index = replace(index, range=(0.0, arguments["band"][1]))
    return replace(index, arguments=arguments, sweep=settings, band=own_band, delay_s=delay)


def _band_power(index: Index, given: BandPower) -> Index:
    """All rhythms share one filtered band. The label tells each one's own frequencies."""
    low, high = part = getattr(given, str(index.arguments["part"]))
    filled = {"band": given.band, "part": part}
    arguments = {key: filled[key] for key in index.arguments}
    label = f"{index.label}, {low:g}–{high:g} Hz"
    return replace(index, label=label, arguments=arguments, band=given.band)


def _custom(given: CustomIndex) -> Index:
    usual = usual_plateau(given.direction) if given.direction else None
    plateau = usual if given.plateau is None else given.plateau
    trend = f"{given.name}()" if given.takes == "recording" else given.trend  # not a file's name
    if given.plateau is None and given.direction == "falls" and given.range:
        plateau = given.range[0]
    return Index(
        name=given.name,
        label=given.label or given.name,
        direction=given.direction or "rises",
        arguments=given.settings,
        sweep=given.sweep,
        function=given.code,
        trend=trend,
        unit=given.unit,
        baseline=given.baseline,
        plateau=None if isinstance(plateau, str) else plateau,
        range=given.range,
        band=given.band,
        delay_s=given.delay_s,
    )


def check_functions(config: Config) -> None:
    for given in config.indices.custom:
        index, key = _custom(given), "model" if given.model else "function"
        if index.user_file and not index.user_file.is_file():
            raise InputError(
                f"{index.user_file}: there is no such file. Correct `{key}` of the index "
                f"{index.name}; its path is relative to the config."
            )


def chosen_variants(config: Config, has_eeg: bool = True) -> dict[str, Config]:
    """By name. A standard one is left out if it changes nothing, or cannot be had."""
    chosen: list[tuple[str, Config]] = []
    for variant in config.sensitivity:
        try:
            if changes := variant.changes():
                chosen.append((variant.name, _with(config, changes)))
            elif variant.name != STANDARD:
                raise ValueError(
                    "it changes nothing. Add a section such as `smoothing: {epochs: 1}`"
                )
            elif has_eeg:
                chosen += _standard(config)
        except ValueError as error:
            problems = explain(error) if isinstance(error, ValidationError) else [f"{error}."]
            raise InputError(f"sensitivity, {variant.name}: {' '.join(problems)}") from None
    names = [AS_CONFIGURED, *(name for name, _ in chosen)]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"sensitivity: the name {twice[0]!r} is taken. Give each variant its own.")
    return dict(chosen)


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


_BIS_DELAY_S = 30.0
_FEWEST_OBSERVATIONS = 2


def chosen_reference(config: Config, events: bool | None = None) -> Reference:
    """`events` tells whether the manifest has loc and roc. None: it is read to find out."""
    name, given, fewest = config.reference, config.reference_trend, config.statistics.fewest_epochs
    if name == "effect_site":
        return EffectSite("concentration", fewest, _model(config))
    delay = _usual_delay(config) if given.delay_s is None else given.delay_s
    states = name, _FEWEST_OBSERVATIONS, given.window_s, delay
    if name == CONSCIOUSNESS and (_has_events(config) if events is None else events):
        return Consciousness(*states, "rises", ("conscious", "unconscious"))
    direction = given.direction or ("rises" if given.words else _known_direction(config))
    if given.kind == "assessments":
        return Assessments(*states, direction, given.words)
    return RecordedTrend(name, fewest, delay, direction, config.model.longest_gap_s, given.words)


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


def _model(config: Config) -> Model:
    """A fixed ke0 is both ends of its bounds."""
    given, ke0 = config.model, _fixed_ke0(config)
    bounds = replace(given.bounds, ke0=(ke0, ke0)) if ke0 else given.bounds
    return Model(bounds, given.initial_ce, given.longest_gap_s)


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


def chosen_drug(config: Config) -> Drug:
    return as_recorded(config.drug) if config.vitaldb.enabled else config.drug


def chosen_scoring(config: Config) -> Scoring:
    return Scoring(chosen_reference(config), config.smoothing)


def chosen_preparation(config: Config, awake: bool = False) -> Preparation:
    reference, indices = chosen_reference(config), chosen_indices(config)
    functions = tuple(  # without what only their scoring needs, which would read everything again
        Index(
            one.name,
            "",
            arguments=one.arguments,
            function=one.function,
            trend=one.trend,
            range=one.range,
        )
        for one in indices
        if one.takes_recording
    )
    indices = [index for index in indices if not index.takes_recording]
    site, model = None, config.model
    if ke0 := config.indices.effect_site.ke0:
        site = StatedEffectSite(ke0, model.initial_ce == "zero", model.longest_gap_s)
        indices = [index for index in indices if index.name != EFFECT_SITE]  # it is not read
    trends = tuple(dict.fromkeys(index.trend for index in indices if index.trend))
    preparation = Preparation(
        config.signal,
        config.rejection,
        None,
        trends,
        config.model.clean_gas and config.drug.exhaled,
        bands=tuple(dict.fromkeys(index.band for index in indices if index.band)),
        ranges=tuple((each.trend, each.range) for each in indices if each.trend and each.range),
        rising=tuple(each.trend for each in indices if each.trend and each.direction == "rises"),
        functions=functions,
    )
    if awake:
        return preparation
    of_states = reference.by_state or reference.trend == CONSCIOUSNESS
    needs_drug = "concentration" in (reference.trend, *trends) or None in config.window.columns
    return replace(
        preparation,
        reference=reference.trend,
        drug=chosen_drug(config) if needs_drug or site else None,
        words=() if reference.has_model else config.reference_trend.words,
        events=isinstance(reference, Consciousness),
        states_delay_s=getattr(reference, "delay_s", None) if of_states else None,
        assessed=isinstance(reference, Assessments),
        window=config.window,
        users_times=not config.vitaldb.enabled,
        effect_site=site,
    )


def chosen_context(
    config: Config, simulated: bool, has_eeg: bool = True, events: bool | None = None
) -> Context:
    drug, reference = config.drug, chosen_reference(config, events)
    indices = chosen_indices(config, has_eeg, events)
    leads_another = config.indices.lead not in (None, APEN.name)
    variants = chosen_variants(config, has_eeg)
    return Context(
        simulated,
        reference.description(drug, simulated),
        reference.has_model,
        drug.unit,
        drug.exhaled,
        config.primary,
        has_eeg,
        reference.by_state,
        chosen_sweeps(indices),
        tuple(variants),
        phases=tuple(name for name, one in variants.items() if one.window != config.window),
        like_paper=reference.has_model and named_in(drug.agent) == ["desflurane"],
        has_covariates=bool(config.covariates),
        pairs=_pairs(config, indices, reference, simulated),
        lead=indices[0].label if leads_another else "",
        modelled=bool(drug.model),
        fixed_ke0=_fixed_ke0(config) if reference.has_model else None,
        published_ke0=published_ke0(drug.agent, drug.model),
    )


def _pairs(
    config: Config, scored: list[Index], reference: Reference, simulated: bool
) -> tuple[Pair, ...]:
    """Those of `agreement`. What the config alone shows to be on two scales is refused."""
    indices = {index.name: index for index in scored}
    if simulated and "bis" in indices:
        indices["bis"] = replace(indices["bis"], label="BIS stand-in")
    sides = dict(indices)
    if isinstance(reference, RecordedTrend):
        name, label = reference.trend, reference.description(config.drug, simulated).name
        unit = config.drug.unit if name == "concentration" else ""
        sides.setdefault(name, Index(name, label, reference.direction, trend=name, unit=unit))
    pairs = []
    for names in config.agreement:
        if why := _why_no_agreement(names, sides, list(indices)):
            raise InputError(f"agreement, [{', '.join(names)}]: {why}")
        one, other = (sides[name] for name in names)
        unit, with_reference = one.unit or other.unit, other.name not in indices
        pairs.append(Pair(*names, one.label, other.label, unit, with_reference))
    return tuple(pairs)


def _why_no_agreement(names: tuple[str, str], sides: dict[str, Index], indices: list[str]) -> str:
    if unknown := [name for name in names if name not in sides]:
        return (
            f"{unknown[0]} is neither an index of this study nor a continuous reference trend."
            f" Choose from {', '.join(sides)}."
        )
    one, other = (sides[name] for name in names)
    if one is other:
        return "an index agrees with itself. Name two different ones."
    if one.name not in indices:
        return "the reference is subtracted from the index, so name it second."
    remedy = "Agreement needs one scale, so leave this pair out. PK compares any two indices."
    if one.direction != other.direction:
        return f"they move in opposite directions as anesthesia deepens. {remedy}"
    # A user's index without a unit may be in any.
    stated = all(side.unit or side.name in (APEN.name, *COMPARATORS) for side in (one, other))
    if stated and one.unit.casefold() != other.unit.casefold():
        with_unit, without = (one, other) if one.unit else (other, one)
        return f"{with_unit.name} is in {with_unit.unit}, and {without.name} is not. {remedy}"
    return ""


def chosen_view(config: Config) -> ViewSettings:
    reference = chosen_reference(config)
    rises = getattr(reference, "direction", "rises") == "rises"
    return ViewSettings(config.primary.n, config.signal.band, reference.trend, rises)
