"""The files of a study, as paths within its results folder."""

from collections.abc import Iterable

from apensweep.analysis.context import Context
from apensweep.config import stored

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
PROVENANCE = "provenance.json"
REPORT = "report.html"
PREVIOUS = stored.PREVIOUS
RECORD = ".apensweep"  # whose the folder is, and what was written to it
RESULTS = (PROVENANCE, REPORT, "tables", "figures", "signals", "models")
INTERMEDIATE = ("work", "branches", "logs")
WRITTEN = (*RESULTS, *INTERMEDIATE, SIMULATED, VITALDB)

PATIENT_TABLES = ("pk", "quality", "indices")
COVERAGE = "coverage"  # written with them, but absent from results of formats 1 and 2
INDEX_TABLES = ("pk_by_index", "wilcoxon", "ranking", "measures", "flagged")
PAPER_TABLES = ("table2", "pk_by_n", "findings")
SWEEP_TABLES = ("configurations", "selection", "held_out")
STATE_TABLES = ("cut_offs",)
COVARIATE_TABLES = ("covariates", "characteristics")
POPULATION_TABLES = ("table1", "individuals", "awake")
EVERY_TABLE = (
    *PATIENT_TABLES, *INDEX_TABLES, *PAPER_TABLES, *SWEEP_TABLES, *STATE_TABLES,
    *POPULATION_TABLES, *COVARIATE_TABLES, COVERAGE, "sensitivity", "agreement",
)  # fmt: skip
TABLE_FORMATS = ("csv", "md", "tex")

# One job draws each group, since starting Matplotlib takes longer than drawing a figure.
FIGURE_GROUPS = {
    "patients": ("figure1", "figure2", "figure5", "figure6", "spectrum", "states"),
    "cohort": (
        "figure4",
        "figure7",
        "heatmap",
        "ranking",
        "sensitivity",
        "covariates",
        "agreement",
    ),
    "population": ("figure3", "goodness_of_fit"),
}
EVERY_FIGURE = tuple(name for names in FIGURE_GROUPS.values() for name in names)


def csv(names: Iterable[str]) -> list[str]:
    return [f"tables/{name}.csv" for name in names]


def batch_names(patients: int, batch_size: int) -> tuple[str, ...]:
    return tuple(f"batch{number}" for number, _ in enumerate(range(0, patients, batch_size), 1))


def batch_rows(batch: str, batch_size: int) -> tuple[int, int]:
    """The first of its rows in the manifest, and one past the last."""
    number = int(batch.removeprefix("batch"))
    return (number - 1) * batch_size, number * batch_size


def is_table(name: str) -> bool:
    """Whether any study could have a table, or a series, of that name."""
    series = ("epochs", "observations", "pairs", "population")
    return name in (*EVERY_TABLE, *series) or name.startswith(tuple(f"{x}_" for x in SWEEP_TABLES))


def is_figure(name: str) -> bool:
    return name in EVERY_FIGURE or name.startswith("heatmap_")


class TableFiles:
    """The tables of a study. Those that it cannot have are left out."""

    def __init__(self, context: Context) -> None:
        self.cohort = list(INDEX_TABLES)
        self.observations = [OBSERVATIONS] if context.by_state else []
        self.scores = [*csv(["pk", "indices"]), *self.observations]  # of each patient
        self.series = [EPOCHS, *self.observations]
        if context.has_eeg:
            self.cohort += PAPER_TABLES
        self.cohort += [sweep.named(kind) for sweep in context.sweeps for kind in SWEEP_TABLES]
        if context.by_state:
            self.cohort += STATE_TABLES
        self.names = [*PATIENT_TABLES, COVERAGE, *self.cohort]
        if context.has_model:
            self.names += POPULATION_TABLES
            self.series.append(RESIDUALS)
        if context.has_covariates:
            self.names += COVARIATE_TABLES
            self.series.append(COVARIATE_POINTS)
        if context.variants:
            self.names.append("sensitivity")
        if context.pairs:
            self.names.append("agreement")
            self.series.append(PAIRS)
        self.files = [f"tables/{name}.{kind}" for name in self.names for kind in TABLE_FORMATS]


def figure_groups(context: Context) -> dict[str, list[str]]:
    """The figures of a study. Those that it cannot have are left out."""
    wanted = {
        **dict.fromkeys(["figure2", *FIGURE_GROUPS["population"]], context.has_model),
        **dict.fromkeys(["figure7", "heatmap", "spectrum"], context.has_eeg),
        "states": context.by_state,
        "covariates": context.has_covariates,
        "sensitivity": bool(context.variants),
        "agreement": bool(context.pairs),
    }
    groups = {
        group: [name for name in names if wanted.get(name, True)]
        for group, names in FIGURE_GROUPS.items()
    }
    groups["cohort"] += [one.named("heatmap") for one in context.sweeps if one.index != "apen"]
    return {group: names for group, names in groups.items() if names}


def figure_inputs(context: Context) -> dict[str, list[str]]:
    """The tables that each group of figures reads."""
    patients = [*csv(PATIENT_TABLES), EPOCHS]
    cohort = ["pk", "indices", "pk_by_index", "ranking"]
    cohort += [sweep.named("configurations") for sweep in context.sweeps]
    if context.by_state:
        patients += [OBSERVATIONS, *csv(STATE_TABLES)]
    if context.has_eeg:
        cohort.append("table2")
    if context.variants:
        cohort.append("sensitivity")
    if context.pairs:
        cohort += ["agreement", "series/pairs"]
    if context.has_covariates:
        cohort += [*COVARIATE_TABLES, "series/covariates"]
    population = [*csv(["table1", "indices"]), RESIDUALS]
    return {"patients": patients, "cohort": csv(cohort), "population": population}
