"""Write the tables about the cohort as a whole."""

import pandas as pd

from apensweep.analysis.cohort import cut_offs, index_tables, paper_tables, sweep_tables
from apensweep.analysis.comparison import saved_comparison
from apensweep.analysis.findings import findings
from apensweep.analysis.tidy import Tables, write_tables
from apensweep.jobs.job import Job, run
from apensweep.jobs.settings import CohortTablesJob
from apensweep.stats.intervals import Bootstrap


def main(job: Job, settings: CohortTablesJob) -> None:
    context, bootstrap = settings.context, Bootstrap(settings.resamples, settings.seed)
    results = saved_comparison(Tables(), bootstrap, context.by_state)
    tables = {
        sweep.named(kind): table
        for sweep in context.sweeps
        for kind, table in sweep_tables(results, sweep.index, context.has_model).items()
    }
    selections = {
        sweep.index: tables[sweep.named("selection")]
        for sweep in context.sweeps
        if len(tables[sweep.named("configurations")]) > 1
    }
    between = pd.read_parquet(job.path("between"))
    tables |= index_tables(results, between, selections, context.measure)
    if context.has_eeg:
        tables |= paper_tables(tables["configurations"], context.primary, settings.grid_n)
        tables["findings"] = findings(results, context.like_paper, context.simulated)
    if context.by_state:
        tables["cut_offs"] = cut_offs(results)
    write_tables(tables, context.simulated)


if __name__ == "__main__":
    run(main)
