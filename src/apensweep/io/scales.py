"""The known scales and indices, and which numbers are no values. Every table is judged by these.

The ranges cover each scale's variants: they tell a code or a wrong column from a true value.
"""

import re
from dataclasses import dataclass
from typing import Literal

import numpy as np

from apensweep.errors import InputError
from apensweep.io.names import split_unit, words_of

Range = tuple[float, float]
UNBOUNDED = (-np.inf, np.inf)
MOST_STRAYS = 0.05  # of the values
# Of the words for no value, those that say that there was one.
UNKNOWN = r"(?i)^(?:\?|unk(?:nown)?|not known|n/?k|#value!|#div/0!)$"


@dataclass(frozen=True)
class Scale:
    direction: Literal["falls", "rises"] | None  # as anesthesia deepens
    range: Range = UNBOUNDED


# By the letters of a name, without the words of _FILLERS.
_SCALES = {
    "bis|bispectral|psi|patientstate|qcon|qnox|wavcns|csi|aai|ioc": Scale("falls", (0, 100)),
    "narcotrend|re|responseentropy": Scale("falls", (0, 100)),
    "se|stateentropy": Scale("falls", (0, 91)),
    "b?sr|(burst)?suppression(ratio)?": Scale("rises", (0, 100)),
    "sef|spectraledge(frequency)?|mf|medfrq|medianfrequency": Scale("falls", (0, 128)),
    "apen|sampen|(approximate|sample|permutation|spectral)?entropy": Scale("falls"),
    "rass|richmond(agitation)?": Scale("falls", (-5, 4)),
    "moaas?|mod(ified)?(oaas?|observers?assessment.*)": Scale("falls", (0, 6)),
    "oaas?|observers?assessment.*": Scale("falls", (0, 20)),  # as the sum of its four parts
    "(modified)?rams[ae]y|rss": Scale("rises", (0, 8)),
    "umss": Scale("rises", (0, 4)),
    "riker(agitation|sas)?|sas": Scale("falls", (1, 7)),
    "gcs|glasgow(coma)?": Scale("falls", (3, 15)),
    "awake|alert(ness)?|conscious(ness)?|respon(se|ds|sive(ness)?)": Scale("falls"),
    "unconscious(ness)?|unresponsive(ness)?|asleep|depth": Scale("rises"),
    "concentration|ce|cp|mac": Scale("rises"),
    "signalquality|sqi": Scale(None, (0, 100)),
    "age": Scale(None, (0, 120)),
    "weight": Scale(None, (0.3, 400)),
    "height": Scale(None, (25, 250)),
    "bmi|bodymass": Scale(None, (8, 150)),
    "asa(ps|class)?": Scale(None, (1, 6)),
}
_FILLERS = {"score", "scale", "index", "value", "level", "total", "sedation", "of", "is"}
_FILLERS |= {"mean", "median", "avg", "left", "right", "l", "r"}
# By which devices and people mean 'no value', with either sign.
_CODES = (9, 77, 88, 99, 99.9, 255, 777, 888, 998, 999, 999.9, 8888, 9999, 99_999, 999_999)
_BINARY_CODES = (3276.8, 32_767, 32_768, 65_535)


def scale_of(name: str) -> Scale | None:
    """The same for 'MOAA/S', 'moaa-s score' and 'MOAAS (0-5)'. None for 'BIS change'."""
    words = words_of(split_unit(name)[0])
    if words[:1] in (["log"], ["ln"]) and (scale := scale_of(" ".join(words[1:]))):
        return Scale(scale.direction)
    for letters in ("".join(words), "".join(word for word in words if word not in _FILLERS)):
        for names, scale in _SCALES.items():
            if re.fullmatch(f"({names})(score|scale|index)?", letters):
                return scale
    return None


def range_of(name: str) -> Range:
    return scale.range if (scale := scale_of(name)) else UNBOUNDED


def direction_of(name: str) -> str | None:
    return scale.direction if (scale := scale_of(name)) else None


def no_values(
    name: str, values: np.ndarray, limits: Range, fix: str, step: float = 0.0
) -> np.ndarray:
    """Where values are beyond their limits, by more than the `step` in which they are stored.

    InputError, which ends with `fix`, is raised where only the user can tell: if so many are
    beyond that the column seems to be another, and for a likely code that no limit rules out.
    """
    low, high = limits
    beyond = np.isinf(values) | (values < low - (step if low else 0)) | (values > high + step)
    if _are_many(values, beyond, low):
        raise InputError(
            f"{name} can be {low:g} to {high:g}, but is {values[beyond].min():g} to "
            f"{values[beyond].max():g} in {beyond.sum():,} of {np.isfinite(values).sum():,} "
            f"values. Check its column and its unit. {fix}"
        )
    if np.isinf(high) and len(codes := _likely_codes(values[~beyond & ~np.isnan(values)])):
        raise InputError(
            f"{name} is {' or '.join(f'{code:g}' for code in codes)} in "
            f"{np.isin(values, codes).sum():,} of {np.isfinite(values).sum():,} values, which "
            f"looks like a code for 'no value'. {fix}"
        )
    return beyond


def _is_code(values: np.ndarray) -> np.ndarray:
    return np.isin(np.abs(values), _CODES + _BINARY_CODES)


def _are_many(values: np.ndarray, beyond: np.ndarray, low: float) -> bool:
    """Codes do not count, however many: no other unit would explain them."""
    if not beyond.any():
        return False
    is_code = _is_code(values) | np.isinf(values) | ((values < 0) & (low >= 0))
    strays, sound = values[beyond & ~is_code], values[~beyond & ~np.isnan(values)]
    if not sound.any():
        return bool(len(strays))
    return len(np.unique(strays)) > 1 and len(strays) > MOST_STRAYS * (len(strays) + len(sound))


def _likely_codes(values: np.ndarray) -> np.ndarray:
    """The usual codes that stand apart from all other values."""
    is_usual = _is_code(values) | (values == -1)
    codes, rest = np.unique(values[is_usual]), values[~is_usual]
    if not rest.any():
        return codes[np.abs(codes) > 100]
    # On a scale of a few steps, -1 can be the step below 0.
    if rest.min() == 0 and np.isin(rest, range(11)).all():
        codes = codes[codes != -1]
    is_far = np.abs(codes) > max(1, 3 * np.abs(rest).max())
    return codes[is_far | ((codes < 0) & (rest.min() >= 0))]
