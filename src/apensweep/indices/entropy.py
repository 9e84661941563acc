"""Approximate and sample entropy, of one series or of many epochs for many m and r at once."""

import math
from collections.abc import Sequence
from functools import cache, lru_cache
from numbers import Real
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from apensweep.validation import MAX_M, MAX_R, MAX_SERIES_SAMPLES, floats

FORMS = ("paper", "pincus", "sample")
_MOST_TABLE_WORDS = 2**21  # beyond this, one table is held at a time, so memory stays linear

Form = Literal["paper", "pincus"]


def entropy_grid(epochs: np.ndarray, m: tuple[int, ...], r: np.ndarray, form: str) -> np.ndarray:
    """The entropy in one of `FORMS`, with the shape (epoch, len(m), len(r)).

    The arrays must be float64. The caller checks `m`, `r` and the epochs' length.
    """
    from apensweep.indices.entropy_loops import entropies

    n = epochs.shape[1]
    words = 4 if n <= 256 else _register_words()
    # Numba would compile once more for an array that can be written.
    epochs = np.ascontiguousarray(epochs).view()
    epochs.flags.writeable = False
    terms, found = _terms(n, form != "sample"), np.empty((len(epochs), len(m), r.size))
    entropies(epochs, np.array(m), r, FORMS.index(form), *terms, words, _MOST_TABLE_WORDS, found)
    return found


@lru_cache(maxsize=8)
def _terms(n: int, logarithms: bool) -> tuple[np.ndarray, np.ndarray, int]:
    """What a template with 0 to n matches adds to a sum, and how much of that its last match adds.

    Logarithms are in whole multiples of 1 / scale, so that their sums are exact in any order.
    """
    terms, scale = np.arange(n + 1), 2 ** (58 - n.bit_length())
    if logarithms:  # NumPy's can differ in the last bit between CPU types, and the C library's not
        terms[1:] = [round(math.log(matches) * scale) for matches in range(1, n + 1)]
    return terms, np.diff(terms, prepend=0), scale


@cache
def _register_words() -> int:
    """Of the CPU that Numba compiles for, which NUMBA_CPU_FEATURES can name."""
    import llvmlite.binding
    import numba

    if (features := numba.config.CPU_FEATURES) is None:  # type: ignore[attr-defined]
        features = llvmlite.binding.get_host_cpu_features().flatten()
    return 8 if "+avx512f" in features.split(",") else 4


def approximate_entropy(x: ArrayLike, m: int = 2, r: float = 0.2, *, form: Form = "paper") -> float:
    """Approximate entropy (ApEn) of one series: how poorly `m` samples predict the next one.

    Each of the first N − m runs of `m` samples is a template. B counts the templates, itself
    included, whose samples all lie within the tolerance of its own. A counts those that also match
    on the next sample. ApEn = −mean(ln(A / B)).

    Parameters
    ----------
    x : (sample,) array_like
        In any unit, with m + 2 to 1,000,000 samples.
    m : int
        The length of a template in samples, from 1 to 10.
    r : float
        The tolerance in SDs of `x` (with divisor N − 1), from 0 to 10.
    form : {"paper", "pincus"}
        "paper" is the form in the appendix of Bruhn and others, which is never negative. "pincus"
        is Φ(m) − Φ(m + 1), which other libraries compute.

    Returns
    -------
    float
        Without a unit. 0 for a constant series, and NaN if a sample is missing or infinite.

    References
    ----------
    Pincus, Proc Natl Acad Sci USA 1991;88:2297. doi:10.1073/pnas.88.6.2297
    Bruhn, Röpcke and Hoeft, Anesthesiology 2000;92:715.

    Examples
    --------
    A series that repeats is fully predictable, and noise is not.

    >>> import numpy as np
    >>> from apensweep import approximate_entropy
    >>> approximate_entropy([1, 2, 3] * 100)
    0.0
    >>> round(approximate_entropy(np.random.default_rng(0).normal(size=1024)), 1)
    1.7
    """
    series = floats(x, "x")
    if series.ndim != 1:
        raise ValueError(f"x must be one series, but has shape {series.shape}.")
    return float(_checked_grid(series[None], (m,), (r,), form)[0, 0, 0])


def approximate_entropy_grid(
    epochs: ArrayLike, m: Sequence[int], r: Sequence[float], *, form: Form = "paper"
) -> np.ndarray:
    """Approximate entropy of many epochs, for every combination of `m` and `r`.

    The values are those of `approximate_entropy`. The combinations share most of their work, which
    is done on one thread.

    Parameters
    ----------
    epochs : (epoch, sample) array_like
        In any unit.
    m : sequence of int
        Lengths of a template in samples, each from 1 to 10.
    r : sequence of float
        Tolerances in SDs of the epoch, each from 0 to 10.
    form : {"paper", "pincus"}
        "paper" is the form in the appendix of Bruhn and others, which is never negative. "pincus"
        is Φ(m) − Φ(m + 1), which other libraries compute.

    Returns
    -------
    (epoch, len(m), len(r)) array
        Without a unit. NaN for an epoch with a missing or infinite sample.

    References
    ----------
    Pincus, Proc Natl Acad Sci USA 1991;88:2297. doi:10.1073/pnas.88.6.2297
    Bruhn, Röpcke and Hoeft, Anesthesiology 2000;92:715.

    Examples
    --------
    >>> import numpy as np
    >>> from apensweep import approximate_entropy_grid
    >>> epochs = np.random.default_rng(0).normal(size=(100, 1024))
    >>> approximate_entropy_grid(epochs, m=[1, 2, 3], r=[0.1, 0.2]).shape
    (100, 3, 2)
    """
    rows = floats(epochs, "epochs")
    if rows.ndim != 2:
        raise ValueError(f"epochs must have shape (count, N), but has shape {rows.shape}.")
    if np.ndim(m) != 1 or np.ndim(r) != 1 or not len(m) or not len(r):
        raise ValueError(
            "m and r must each be a list of at least one value, such as [2] and [0.2]."
        )
    return _checked_grid(rows, m, r, form)


def _checked_grid(rows: np.ndarray, m: Sequence[int], r: Sequence[float], form: str) -> np.ndarray:
    if form not in ("paper", "pincus"):
        raise ValueError(f'form must be "paper" or "pincus", not {form!r}.')
    for length in m:
        if not isinstance(length, Real) or not 1 <= length <= MAX_M or length != int(length):
            raise ValueError(f"m must be a whole number from 1 to {MAX_M}, not {length}.")
    for tolerance in r:
        if not isinstance(tolerance, Real) or not 0 <= float(tolerance) <= MAX_R:
            raise ValueError(
                f"r must be a number of SDs from 0 to {MAX_R}, such as 0.2, not {tolerance}."
            )
    n, shortest = rows.shape[1], max(m) + 2
    if n < shortest:
        raise ValueError(f"With m = {max(m)} a series needs at least {shortest} samples, not {n}.")
    if n > MAX_SERIES_SAMPLES:
        raise ValueError(
            f"A series can have at most {MAX_SERIES_SAMPLES:,} samples, not {n:,}. "
            "Cut it into epochs and use approximate_entropy_grid."
        )
    return entropy_grid(rows, tuple(map(int, m)), np.array(r, dtype=np.float64), form)
