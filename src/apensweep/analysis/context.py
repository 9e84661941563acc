"""What tables, figures and the report must say about the run that they show."""

import math
import re
import unicodedata
from dataclasses import dataclass

from apensweep.analysis.settings import Primary
from apensweep.pkpd.published import Published

AS_CONFIGURED = "as configured"  # the study itself, beside its variants

SIMULATED = "Simulated data: no evidence for any finding."


@dataclass(frozen=True)
class Description:
    """How figures and the report name and explain a reference."""

    name: str  # as it stands within a sentence
    level_axis: str
    depth_axis: str
    method: str  # for the report's methods
    states: tuple[str, ...] = ()  # the words for the levels 0, 1, 2 and so on, if it has any
    unit: str = ""  # of a concentration

    def at(self, level: float) -> str:
        """As in "at 6 vol%", "at BIS 40" or "when unconscious"."""
        if level in range(len(self.states)):
            return f"when {self.states[int(level)]}"
        if math.isnan(level):
            return "at one level"
        return f"at {level:g} {self.unit}" if self.unit else f"at {self.name} {level:g}"


@dataclass(frozen=True)
class Sweep:
    """An index that was swept, and the settings that were varied."""

    index: str
    label: str
    axes: tuple[str, ...]

    def named(self, kind: str) -> str:
        """The name of this index's own table or figure of that kind."""
        return kind if self.index == "apen" else f"{kind}_{self.index}"


@dataclass(frozen=True)
class Pair:
    """An index, and the index or reference trend that is subtracted from it."""

    index: str
    against: str
    label: str
    against_label: str
    unit: str
    with_reference: bool


@dataclass(frozen=True)
class Second:
    """The second drug."""

    agent: str
    unit: str
    ke0: float  # per minute; never fitted
    ke0_source: str  # where it is published; empty if the config states it
    model: str  # as in "the Minto model"; empty if the concentration is recorded


@dataclass(frozen=True)
class KindOfPk:
    """How the patients are brought together into one PK, and the words that go with it."""

    column: str
    title: str  # of a column or an axis
    name: str  # within a sentence
    in_full: str
    over: str  # before a number of patients
    takes: str  # what it is computed from
    intervals: str
    difference_column: str  # that of wilcoxon.csv whose interval belongs to the p
    difference: str
    test: str  # of one index against another
    about_test: str
    about_sd: str  # of a difference


MEAN_PK = KindOfPk(
    column="pk",
    title="PK",
    name="PK",
    in_full="mean PK",
    over="Mean of",
    takes="patients with a PK",
    intervals="Intervals are from a bootstrap over patients.",
    difference_column="median_difference",
    difference="median difference",
    test="Wilcoxon signed-rank",
    about_test="Tests are exact, two-sided and paired by patient. The median PK difference and its"
    " interval (Hodges–Lehmann) belong to the first p.",
    about_sd="The SD is that of the patients' differences, which are taken to be normal.",
)
POOLED_PK = KindOfPk(
    column="pk_pooled",
    title="Pooled PK",
    name="pooled PK",
    in_full="pooled PK",
    over="Pooled over",
    takes="observations with a value",
    intervals="Intervals are from leaving out one whole patient at a time.",
    difference_column="difference",
    difference="difference",
    test="paired jackknife",
    about_test="Tests are two-sided, on the observations that both indices have. Intervals are from"
    " leaving out one whole patient at a time.",
    about_sd="The SD is the jackknife's standard error times the root of the number of patients.",
)


@dataclass(frozen=True)
class Context:
    """The kind of study that was run, as far as its figures and report depend on it."""

    simulated: bool
    reference: Description
    has_model: bool
    unit: str
    exhaled: bool
    primary: Primary
    has_eeg: bool = True
    by_state: bool = False  # the reference is a clinical state, observed a few times
    sweeps: tuple[Sweep, ...] = ()  # ApEn's first, if there is EEG
    variants: tuple[str, ...] = ()  # of the sensitivity analysis
    like_paper: bool = False  # the drug and the reference are the paper's
    phases: tuple[str, ...] = ()  # the variants that have another window
    has_covariates: bool = False
    lead: str = ""  # the label of the index that `indices.lead` names, unless that is ApEn
    pairs: tuple[Pair, ...] = ()  # whose agreement was asked for
    modelled: bool = False  # the concentration comes from doses
    fixed_ke0: float | None = None  # per minute, by `model.ke0`
    published_ke0: Published | None = None
    has_demographics: bool = False  # in the manifest, besides the covariates
    agent: str = ""  # the first drug
    second: Second | None = None

    @property
    def describes_cohort(self) -> bool:
        return self.has_covariates or self.has_demographics

    @property
    def pk(self) -> KindOfPk:
        """A patient with a few observations has no PK to speak of, so they are pooled."""
        return POOLED_PK if self.by_state else MEAN_PK

    @property
    def measure(self) -> str:
        """The column of PK that leads."""
        return self.pk.column

    @property
    def holds_out_ke0(self) -> bool:
        """Whether there is a PK with the other patients' ke0. A fixed ke0 is the same in all."""
        return self.has_model and not self.fixed_ke0

    @property
    def row_noun(self) -> str:
        """What a row of an index's series is."""
        return "epoch" if self.has_eeg else "value"

    @property
    def scored_noun(self) -> str:
        """What is counted as scored."""
        return "observation" if self.by_state else self.row_noun

    @property
    def lead_name(self) -> str:
        """The lead, as a caption names it."""
        return self.lead or ("approximate entropy" if self.has_eeg else "the index")

    @property
    def featured(self) -> str:
        """The indices of Figures 4 to 6, in words."""
        if not self.has_eeg:
            return "the recorded indices"
        return f"{self.lead} and the paper's indices" if self.lead else "the paper's indices"

    def label(self, index: str, label: str) -> str:
        return self.apen if index == "apen" and self.has_eeg else label

    @property
    def apen(self) -> str:
        return f"ApEn ({self.primary.m}, {self.primary.r:g}, {self.primary.n})"


def page_name(number: int, patient: str) -> str:
    """A file name that is safe and distinct, whatever the id."""
    letters = unicodedata.normalize("NFKD", patient).encode("ascii", "ignore").decode()
    return f"{number:03}_{re.sub(r'[^A-Za-z0-9]+', '-', letters)[:40].strip('-')}".rstrip("_")
