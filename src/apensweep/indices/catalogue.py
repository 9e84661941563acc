"""The built-in indices."""

from typing import Any

from apensweep.indices.index import Direction, Index

PAPER_COMPARATORS = ("sef95", "bis", "median_frequency")
_IN_BAND = {"band": None}  # the config fills it in


def _computed(module: str, name: str, label: str, **rest: Any) -> Index:
    return Index(name, label, function=f"apensweep.indices.{module}:{name}", **rest)


def _spectral(name: str, label: str, **rest: Any) -> Index:
    return _computed("spectral", name, label, arguments=_IN_BAND, **rest)


def _powers(rhythm: str, direction: Direction) -> tuple[Index, Index]:
    """The config replaces the rhythm's name by its frequencies."""
    absolute = Index(
        f"{rhythm}_power", f"{rhythm.title()} power", direction, {"part": rhythm},
        function="apensweep.indices.spectral:band_power", unit="dB", plateau=None,
    )  # fmt: skip
    relative = Index(
        f"relative_{rhythm}_power", f"Relative {rhythm} power", direction,
        {"part": rhythm, **_IN_BAND}, function="apensweep.indices.spectral:relative_band_power",
        unit="%", plateau=None, range=(0.0, 100.0),
    )  # fmt: skip
    return absolute, relative


APEN = Index("apen", "ApEn", function="apensweep:approximate_entropy_grid", one_pass=True)
COMPARATORS = {
    index.name: index
    for index in (
        _spectral("sef95", "SEF95", unit="Hz"),
        Index("bis", "BIS", trend="bis", range=(0.0, 100.0)),
        _spectral("median_frequency", "Median frequency", unit="Hz"),
        _computed("complexity", "sample_entropy", "Sample entropy"),
        _computed("complexity", "permutation_entropy", "Permutation entropy", range=(0.0, 1.0)),
        _spectral("spectral_entropy", "Spectral entropy", range=(0.0, 1.0)),
        _computed("complexity", "lempel_ziv", "Lempel-Ziv complexity"),
        _computed(
            "suppression", "suppression_ratio", "Burst-suppression ratio",
            direction="rises", unit="%", baseline=0.0, plateau=100.0,
        ),
        _computed(
            "suppression", "compensated_sef95", "Burst-compensated SEF95",
            unit="Hz", arguments=_IN_BAND,
        ),
        _spectral("power_fast_slow", "PowerFastSlow", plateau=None),
        _spectral("spectral_slope", "Spectral slope", plateau=None),
        # A smooth line has the dimension 1.
        _computed("complexity", "higuchi_dimension", "Higuchi's dimension", plateau=1.0),
        _computed(
            "complexity", "shannon_entropy", "Shannon entropy",
            direction="rises", unit="bits", plateau=None,
        ),
        _spectral("beta_ratio", "Beta ratio", plateau=None),
        _spectral(
            "weighted_median_frequency", "Weighted median frequency", unit="Hz", plateau=None
        ),
        *_powers("delta", "rises"),
        *_powers("theta", "rises"),
        *_powers("alpha", "rises"),
        *_powers("beta", "falls"),
    )
}  # fmt: skip
# A monitor's indices, which a cohort may well lack, and of which the simulator makes a stand-in.
MONITORED = [name for name, index in COMPARATORS.items() if index.trend]
