"""The indices that a config describes, and the pairs of them whose agreement is asked for."""

from dataclasses import replace

from apensweep.analysis.context import Pair
from apensweep.analysis.references import RecordedTrend, Reference
from apensweep.analysis.settings import EFFECT_SITE
from apensweep.config.schema import BandPower, Config, CustomIndex
from apensweep.errors import InputError
from apensweep.indices.catalogue import APEN, COMPARATORS
from apensweep.indices.index import Index, usual_plateau


def scored_indices(config: Config, reference: Reference, has_eeg: bool) -> list[Index]:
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
    chosen += [_trained(one, chosen, reference) for one in trained]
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


def agreement_pairs(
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
