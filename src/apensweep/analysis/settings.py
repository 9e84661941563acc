"""The study's own settings. Their defaults are in config.yaml."""

from dataclasses import dataclass
from typing import Annotated

from apensweep.pkpd.drug import Drug
from apensweep.preprocessing.settings import Conditioning, Rejection
from apensweep.validation import M, N, R, Real, Whole, must, within

CONSCIOUSNESS = "consciousness"  # the trend that is made from loc and roc


@dataclass(frozen=True)
class Smoothing:
    epochs: Annotated[
        Whole, within(1, 999), must("be odd, so that the window is centred", lambda x: x % 2)
    ]
    seconds: Annotated[Real, within(0, 3600)] | None


@dataclass(frozen=True)
class Primary:
    """The configuration of ApEn that is stated beforehand, and stands for it in the ranking."""

    m: M
    r: R
    n: N


@dataclass(frozen=True)
class Preparation:
    """What reading and conditioning a patient depend on."""

    signal: Conditioning
    rejection: Rejection
    reference: str | None  # the trend without which a patient is of no use; None for volunteers
    trends: tuple[str, ...]  # of the recorded indices
    clean_gas: bool
    drug: Drug | None = None  # None: the study has no use for a concentration
    bands: tuple[tuple[float, float], ...] = ()  # of the indices that have their own
    words: tuple[str, ...] = ()  # in which the reference is written, for 0, 1, 2 and so on
    events: bool = False  # the reference is the manifest's loc and roc
