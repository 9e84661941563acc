"""The tables of a study. Those that it cannot have are left out."""

from apensweep.analysis.context import Context
from apensweep.planning import layout


class TablePlan:
    def __init__(self, context: Context) -> None:
        self.cohort = [
            *layout.INDEX_TABLES,
            *layout.PAPER_TABLES * context.has_eeg,
            *(sweep.named(kind) for sweep in context.sweeps for kind in layout.SWEEP_TABLES),
            *["cut_offs"] * context.by_state,
        ]
        self.names = [
            *layout.PATIENT_TABLES,
            *self.cohort,
            *layout.POPULATION_TABLES * context.has_model,
            *["sensitivity"] * bool(context.variants),
        ]
        self.observations = [layout.OBSERVATIONS] * context.by_state
        self.series = [layout.EPOCHS, *self.observations, *[layout.RESIDUALS] * context.has_model]
        self.files = [
            f"tables/{name}.{kind}" for name in self.names for kind in ("csv", "md", "tex")
        ]
