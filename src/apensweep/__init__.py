"""Approximate entropy of the EEG, and how well it tracks anesthetic concentration."""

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
