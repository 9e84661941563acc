"""The files of a study, as paths within its results folder."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from apensweep.files import PREVIOUS_RESULTS

if TYPE_CHECKING:  # every job imports this file, and not every job needs the analysis
    from apensweep.analysis.context import Context

SIMULATED = "simulated"
VITALDB = "vitaldb"
VITALDB_MANIFEST = f"{VITALDB}/recordings.csv"
VITALDB_RECEIPT = "work/vitaldb/{case}.txt"
COMPILED = ("work/compiled/kernel.txt", "work/compiled/scoring.txt")
AWAKE = "awake"  # the volunteers' group, beside the patients' batches
PREPARED = "work/prepared/{batch}"
SUMMARY = "work/summaries/{batch}"
VARIANT = "work/variants/{variant}/{batch}"
TRAINED_VARIANT = "work/variants/{variant}/trained"
TRAINED_MODEL = "work/models/{trained_name}"
MODEL = "models/{trained_name}"
SIGNALS = "signals/{batch}"
PAGES = "figures/patients/{batch}"
EPOCHS = "tables/series/epochs.csv"
OBSERVATIONS = "tables/series/observations.csv"
PAIRS = "tables/series/pairs.csv"
COVARIATE_POINTS = "tables/series/covariates.csv"
RESIDUALS = "tables/series/population.csv"
VPC = "tables/series/vpc.csv"
PROVENANCE = "provenance.json"
REPORT = "report.html"
MANUSCRIPT = "manuscript.docx"
PREVIOUS = PREVIOUS_RESULTS
RECORD = ".apensweep"  # whose the folder is, and what was written to it
RESULTS = (PROVENANCE, REPORT, MANUSCRIPT, "tables", "figures", "signals", "models")
INTERMEDIATE = ("work", "branches", "logs")
WRITTEN = (*RESULTS, *INTERMEDIATE, SIMULATED, VITALDB)

PATIENT_TABLES = ("pk", "quality", "indices")
COVERAGE = "coverage"
COVARIATE_TABLES = ("covariates",)
POPULATION_TABLES = ("table1", "individuals", "awake", "model_checks")
TABLE_FORMATS = ("csv", "md", "tex")


@dataclass(frozen=True)
class Outputs:
    """Tables or figures that a study has together, or not at all."""

    job: str  # the rule that writes the tables, or the group in which the figures are drawn
    names: tuple[str, ...]
    needs: str = ""  # the attribute of `Context` that must be true; with `sweeps`, once for each
    series: str = ""  # the long table that comes with these tables
    reads: tuple[str, ...] = ()  # the tables and series that these figures add to their group

    def are_in(self, context: Context) -> bool:
        return not self.needs or bool(getattr(context, self.needs))

    def named(self, names: Iterable[str], context: Context) -> list[str]:
        if self.needs == "sweeps":
            return [sweep.named(name) for sweep in context.sweeps for name in names]
        return list(names)

    def could_have(self, name: str) -> bool:
        stem = name if self.needs != "sweeps" else next(filter(name.startswith, self.names), "")
        return stem in self.names or self.series.endswith(f"/{name}.csv")


TABLES = (
    Outputs("patient_tables", (*PATIENT_TABLES, COVERAGE), series=EPOCHS),
    Outputs("cohort_tables", ("pk_by_index", "wilcoxon", "ranking", "measures", "flagged")),
    Outputs("cohort_tables", ("sample_size",)),
    Outputs("cohort_tables", ("table2", "pk_by_n", "findings"), "has_eeg"),
    Outputs("cohort_tables", ("configurations", "selection", "held_out"), "sweeps"),
    Outputs("cohort_tables", ("cut_offs",), "by_state"),
    Outputs("cohort_tables", ("combined", "second_levels"), "second"),
    Outputs("patient_tables", (), "by_state", series=OBSERVATIONS),
    Outputs("population", POPULATION_TABLES, "has_model", series=RESIDUALS),
    Outputs("population", (), "has_model", series=VPC),
    Outputs("covariates", COVARIATE_TABLES, "has_covariates", series=COVARIATE_POINTS),
    Outputs("sensitivity", ("sensitivity",), "variants"),
    Outputs("agreement", ("agreement",), "pairs", series=PAIRS),
    Outputs("people", ("flow",)),
    Outputs("people", ("characteristics",), "describes_cohort"),
)
# One job draws each group, since starting Matplotlib takes longer than drawing a figure.
FIGURES = (
    Outputs("patients", ("figure1",), reads=(*PATIENT_TABLES, EPOCHS)),
    Outputs("patients", ("figure2",), "has_model"),
    Outputs("patients", ("figure5", "figure6")),
    Outputs("patients", ("spectrum",), "has_eeg"),
    Outputs("patients", (), "by_state", reads=(OBSERVATIONS,)),
    Outputs("cohort", ("states",), "by_state", reads=(OBSERVATIONS, "cut_offs")),
    Outputs("cohort", ("figure4",), reads=("pk", "indices", "pk_by_index")),
    Outputs("cohort", ("figure7",), "has_eeg", reads=("table2",)),
    Outputs("cohort", ("heatmap",), "sweeps", reads=("configurations", "selection")),
    Outputs("cohort", ("ranking",), reads=("ranking",)),
    Outputs("cohort", ("sensitivity",), "variants", reads=("sensitivity",)),
    Outputs(
        "cohort",
        ("covariates",),
        "has_covariates",
        reads=("covariates", "characteristics", COVARIATE_POINTS),
    ),
    Outputs("cohort", ("agreement",), "pairs", reads=("agreement", PAIRS)),
    Outputs("population", ("flow",), reads=("flow",)),  # which counts the model's patients
    Outputs(
        "population",
        ("figure3", "goodness_of_fit"),
        "has_model",
        reads=("table1", "indices", RESIDUALS),
    ),
    Outputs("population", ("vpc",), "has_model", reads=(VPC,)),
    Outputs("population", ("surface",), "second", reads=("table1", "indices", RESIDUALS)),
)


def csv(names: Iterable[str]) -> list[str]:
    return [f"tables/{name}.csv" for name in names]


def batch_names(patients: int, batch_size: int) -> tuple[str, ...]:
    return tuple(f"batch{number}" for number, _ in enumerate(range(0, patients, batch_size), 1))


def batch_rows(batch: str, batch_size: int) -> tuple[int, int]:
    """The first of its rows in the manifest, and one past the last."""
    number = int(batch.removeprefix("batch"))
    return (number - 1) * batch_size, number * batch_size


class TableFiles:
    """The tables of a study."""

    def __init__(self, context: Context) -> None:
        kept = [one for one in TABLES if one.are_in(context)]
        named = [(one.job, name) for one in kept for name in one.named(one.names, context)]
        self.names = [name for _, name in named]
        self.cohort = [name for job, name in named if job == "cohort_tables"]
        self.people = [name for job, name in named if job == "people"]
        self.series = [one.series for one in kept if one.series]
        self.observations = [one for one in self.series if one == OBSERVATIONS]
        self.scores = [*csv(["pk", "indices"]), *self.observations]  # of each patient
        self.files = [f"tables/{name}.{kind}" for name in self.names for kind in TABLE_FORMATS]
