"""Score each index against other patients' records, and over all patients together."""

import math
from typing import Any

import pandas as pd

from apensweep.analysis.between import Scored, against_others, likeness, pooled, without_signal
from apensweep.files import atomic
from apensweep.indices.index import Index
from apensweep.jobs.job import Job, run
from apensweep.jobs.prepared import Batch
from apensweep.jobs.scores import series_behind
from apensweep.jobs.settings import BetweenJob
from apensweep.parallel import in_threads
from apensweep.stats.intervals import Bootstrap


def main(job: Job, settings: BetweenJob) -> None:
    scores = pd.read_parquet(job.path("scores"), filters=[("primary", "==", True)])
    batches = {folder.name: Batch(folder) for folder in job.paths("patients")}
    indices = [index for index in settings.indices if index.name in set(scores["index"])]
    reference, bootstrap = settings.scoring.reference, Bootstrap(settings.resamples, settings.seed)

    def scored(row: Any, index: Index) -> Scored:
        patient = batches[row.batch].open(row.slot)
        aligned = settings.scoring.align(patient, index, *series_behind(row, settings.n))
        awake_mean = row.e0 if row.e0_source == "awake" else math.nan
        light = without_signal(aligned, reference)
        return Scored(light, pd.notna(row.pk), row.ke0, row.ke0_others, awake_mean)

    def work(index: Index) -> dict[str, float]:
        cohort = [scored(row, index) for row in scores[scores["index"] == index.name].itertuples()]
        found = against_others(cohort, index, reference, bootstrap) | pooled(
            cohort, index, reference
        )
        return found | ({"likeness": likeness(cohort, reference)} if index is indices[0] else {})

    table = pd.DataFrame(in_threads(work, indices, job.threads), [index.name for index in indices])
    with atomic(job.path("between")) as scratch:
        table.assign(likeness=table["likeness"].iloc[0]).to_parquet(scratch)


if __name__ == "__main__":
    run(main)
