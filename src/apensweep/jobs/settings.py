"""What each job is told. The plan builds these, and a job reruns when its own change."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:  # so that a job loads only the types that it is given
    from apensweep.analysis.context import Context
    from apensweep.analysis.references import EffectSite
    from apensweep.analysis.scoring import Scoring
    from apensweep.analysis.settings import Preparation, Smoothing
    from apensweep.datasets.vitaldb import VitalDBSettings
    from apensweep.indices.index import Index
    from apensweep.io.settings import InputSettings
    from apensweep.pkpd.drug import Drug


@dataclass(frozen=True)
class DownloadJob:
    source: VitalDBSettings
    folder: Path
    drug: Drug | None = None
    on_unreadable: Literal["stop", "exclude"] = "stop"


@dataclass(frozen=True)
class PrepareJob:
    manifest: Path
    first: int
    end: int | None
    input: InputSettings
    on_unreadable: Literal["stop", "exclude"]
    preparation: Preparation


@dataclass(frozen=True)
class BranchJob:
    index: Index
    lengths: tuple[int, ...]  # of the epochs
    scoring: Scoring


@dataclass(frozen=True)
class GatherJob:
    branches: tuple[str, ...]
    batches: tuple[str, ...]
    primaries: dict[str, str]  # each index's primary settings


@dataclass(frozen=True)
class SummaryJob:
    indices: tuple[Index, ...]
    n: int
    scoring: Scoring
    resolved_share: float


@dataclass(frozen=True)
class BetweenJob:
    indices: tuple[Index, ...]
    n: int
    scoring: Scoring
    resamples: int
    seed: int


@dataclass(frozen=True)
class VariantJob:
    patients: PrepareJob | None  # None: as the study prepared them
    awake: PrepareJob | None
    indices: tuple[Index, ...]
    n: int
    scoring: Scoring


@dataclass(frozen=True)
class PatientTablesJob:
    indices: tuple[Index, ...]
    simulated: bool


@dataclass(frozen=True)
class CohortTablesJob:
    context: Context
    grid_n: tuple[int, ...]
    resamples: int
    seed: int


@dataclass(frozen=True)
class PopulationJob:
    indices: tuple[Index, ...]  # the first that was recorded leads
    scores: GatherJob
    n: int
    unit: str
    simulated: bool
    reference: EffectSite
    smoothing: Smoothing
    resamples: int
    seed: int
