"""Write sensitivity.csv."""

from dataclasses import replace
from itertools import groupby

import pandas as pd

from apensweep.analysis.cohort import sensitivity
from apensweep.analysis.comparison import saved_comparison
from apensweep.analysis.context import AS_CONFIGURED
from apensweep.analysis.tidy import Tables, write_tables
from apensweep.jobs.job import Job, run
from apensweep.jobs.settings import CohortTablesJob
from apensweep.stats.intervals import Bootstrap


def main(job: Job, settings: CohortTablesJob) -> None:
    context, bootstrap = settings.context, Bootstrap(settings.resamples, settings.seed)
    study = saved_comparison(Tables(), bootstrap, context.by_state)
    variants = {AS_CONFIGURED: study}
    by_variant = [
        list(batches) for _, batches in groupby(job.paths("variants"), lambda p: p.parent)
    ]
    for name, batches in zip(context.variants, by_variant, strict=True):
        pk, observed = (
            pd.concat([pd.read_parquet(batch / f"{kind}.parquet") for batch in batches])
            for kind in ("pk", "observations")
        )
        variants[name] = replace(study, pk=pk, observations=observed if context.by_state else None)
    write_tables({"sensitivity": sensitivity(variants, context.measure)}, context.simulated)


if __name__ == "__main__":
    run(main)
