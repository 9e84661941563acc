"""Fit the population model to the patients who have a PK for the lead index."""

import pandas as pd

from apensweep.analysis.population import population_tables
from apensweep.analysis.scoring import Scoring
from apensweep.analysis.summary import awake_columns, describe_volunteer
from apensweep.analysis.tidy import write_parts, write_tables
from apensweep.jobs.job import Job, run
from apensweep.jobs.prepared import Batch
from apensweep.jobs.scores import load_scores, series_behind
from apensweep.jobs.settings import PopulationJob
from apensweep.stats.intervals import Bootstrap


def main(job: Job, settings: PopulationJob) -> None:
    reference, n, source = settings.reference, settings.n, settings.scores
    scores = load_scores(source.branches, source.batches, source.primaries)
    index = next(index for index in settings.indices if index.name in set(scores["index"]))
    batches = {folder.name: Batch(folder) for folder in job.paths("patients")}
    scoring, patients = Scoring(reference, settings.smoothing), {}
    for row in scores[scores["primary"] & scores["pk"].notna()].itertuples():
        if row.index == index.name:
            patient = batches[row.batch].open(row.slot)
            aligned = scoring.align(patient, index, *series_behind(row, n))
            patients[row.patient] = reference.observations(aligned)
    volunteers = (each.open(slot) for each in map(Batch, job.paths("awake")) for slot in each.slots)
    rows = [describe_volunteer(volunteer, index, n) for volunteer in volunteers]
    awake = pd.DataFrame(rows, columns=awake_columns(index))
    tables, residuals = population_tables(
        patients,
        awake[index.name].dropna().to_numpy(float),
        reference.model.bounds,
        Bootstrap(settings.resamples, settings.seed),
        settings.unit,
        job.threads,
        index.baseline,
        index.plateau,
    )
    write_tables(tables | {"awake": awake}, settings.simulated)
    write_parts([residuals], job.path("residuals"), settings.simulated)


if __name__ == "__main__":
    run(main)
