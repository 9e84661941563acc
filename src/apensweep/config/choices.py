"""The former names of what `Study` gives, until their last callers have moved."""

from typing import Any

from apensweep.config.indices import check_functions as check_functions
from apensweep.config.study import Study


def _part(name: str) -> Any:
    return lambda *given, **named: getattr(Study(*given, **named), name)


chosen_indices, chosen_variants, chosen_drug = _part("indices"), _part("variants"), _part("drug")
chosen_reference, chosen_scoring, chosen_view = _part("reference"), _part("scoring"), _part("view")


def chosen_preparation(config: Any, awake: bool = False) -> Any:
    return Study(config).preparation(awake)


def chosen_context(config: Any, simulated: bool, *given: Any, **named: Any) -> Any:
    return Study(config, *given, **named).context(simulated)
