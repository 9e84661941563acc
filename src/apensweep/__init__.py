"""Approximate entropy of the EEG, and how well it tracks anesthetic concentration."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from apensweep.api import effect_site, score_index, score_table
    from apensweep.indices.entropy import approximate_entropy, approximate_entropy_grid
    from apensweep.stats.pk import prediction_probability

__all__ = [
    "approximate_entropy",
    "approximate_entropy_grid",
    "effect_site",
    "prediction_probability",
    "score_index",
    "score_table",
]


def __getattr__(name: str) -> Any:
    """A function is loaded when it is first used, from the lightest module that has it."""
    if name in __all__:
        for module in ("indices.entropy", "stats.pk", "api"):
            if function := getattr(import_module(f"apensweep.{module}"), name, None):
                globals()[name] = function
                return function
    raise AttributeError(f"module 'apensweep' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
