"""Score every index in its primary configuration, for a batch of patients, under other settings."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from apensweep.analysis.patient import Patient
from apensweep.analysis.scoring import awake_means, score_patient
from apensweep.analysis.summary import observations_table
from apensweep.files import atomic
from apensweep.jobs.job import Job, run
from apensweep.jobs.prepared import Batch
from apensweep.jobs.settings import PrepareJob, VariantJob


def each_patient(prepared: Path, anew: PrepareJob | None) -> Iterator[Patient]:
    batch = Batch(prepared)
    if anew is None:
        yield from map(batch.open, batch.slots)
        return
    from apensweep.analysis.preparation import read_patient
    from apensweep.io.manifest import read_manifest

    entries = read_manifest(anew.manifest, anew.input)[anew.first : anew.end]
    for slot, entry in zip(batch.slots, entries, strict=True):
        yield (
            batch.open(slot) if batch.info[slot].excluded else read_patient(entry, anew.preparation)
        )


def main(job: Job, settings: VariantJob) -> None:
    indices, n, scoring, rows, observed = settings.indices, settings.n, settings.scoring, [], []
    volunteers = [
        {index.name: awake_means(volunteer, index, n) for index in indices}
        for folder in job.paths("awake")
        for volunteer in each_patient(folder, settings.awake)
    ]
    for patient in each_patient(job.path("patients"), settings.patients):
        for index in indices:
            awake = [means[index.name] for means in volunteers]
            (row,), (values,) = score_patient(patient, index, n, scoring, awake)
            rows.append(row | {"primary": True})
            aligned = scoring.align(patient, index, n, values)
            observed.append((rows[-1], scoring.reference.observed(aligned)))
    with atomic(job.path("scores")) as folder:
        folder.mkdir()
        pd.DataFrame(rows).to_parquet(folder / "pk.parquet")
        observations_table(observed).to_parquet(folder / "observations.parquet")


if __name__ == "__main__":
    run(main)
