"""The study's own settings. Their defaults are in config.yaml."""

from dataclasses import dataclass
from typing import Annotated

from apensweep.indices.index import Index
from apensweep.pkpd.drug import Drug, SecondDrug
from apensweep.preprocessing.settings import Conditioning, Rejection
from apensweep.validation import M, N, R, Real, Text, Whole, must, within

CONSCIOUSNESS = "consciousness"  # the trend that is made from loc and roc
EFFECT_SITE = "effect_site"  # the index, and its trend, that is made from the concentration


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


_Event = Annotated[Text, must("be drug, or name a column of the manifest", str.strip)]


@dataclass(frozen=True)
class Window:
    """What is scored. Each end is a column of the manifest, or `drug` for the drug's onset."""

    start: _Event
    end: _Event
    after_min: Annotated[Real, within(0, 1440)] | None

    def __post_init__(self) -> None:
        if self.start.casefold() == self.end.casefold():
            raise ValueError(f"start and end are both {self.start}. Change one")

    @property
    def columns(self) -> tuple[str | None, str | None]:
        """None stands for the drug's onset."""
        start, end = (
            None if name.casefold() == "drug" else name for name in (self.start, self.end)
        )
        return start, end

    @property
    def states_start(self) -> bool:
        return self.start != "start" or self.after_min is not None or self.columns[1] is None

    @property
    def states_end(self) -> bool:
        return self.end != "end"


START_TO_END = Window("start", "end", None)


@dataclass(frozen=True)
class StatedEffectSite:
    """An effect site whose ke0 is stated beforehand, and is the same for every patient."""

    ke0: float  # per minute
    starts_at_zero: bool
    longest_gap_s: float


@dataclass(frozen=True)
class Preparation:
    """What reading and conditioning a patient depend on."""

    signal: Conditioning
    rejection: Rejection
    reference: str | None  # the trend without which a patient is of no use; None for volunteers
    trends: tuple[str, ...]  # of the recorded indices
    clean_gas: bool  # of each drug that is exhaled
    drug: Drug | None = None  # None: the study has no use for a concentration
    bands: tuple[tuple[float, float], ...] = ()  # of the indices that have their own
    words: tuple[str, ...] = ()  # in which the reference is written, for 0, 1, 2 and so on
    events: bool = False  # the reference is the manifest's loc and roc
    states_delay_s: float | None = None  # by which a reference of clinical states trails the EEG
    assessed: bool = False  # each value of that reference is an assessment
    ranges: tuple[tuple[str, tuple[float, float]], ...] = ()  # of the recorded indices, by trend
    rising: tuple[str, ...] = ()  # those of them that rise as anesthesia deepens
    window: Window = START_TO_END
    users_times: bool = True  # the manifest's start and end are the user's, and not a database's
    effect_site: StatedEffectSite | None = None  # to be scored as an index
    functions: tuple[Index, ...] = ()  # the user's, which make a trend from the whole recording
    second_drug: SecondDrug | None = None
    second_site: StatedEffectSite | None = None
