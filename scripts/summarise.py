"""A second look at a batch of patients, once the other patients' fits are known."""

import pandas as pd

from apensweep.analysis.summary import (
    describe_quality,
    epochs_table,
    lag,
    observations_table,
    resolved,
)
from apensweep.files import atomic
from apensweep.jobs.job import Job, run
from apensweep.jobs.prepared import Batch
from apensweep.jobs.scores import series_behind
from apensweep.jobs.settings import SummaryJob


def main(job: Job, settings: SummaryJob) -> None:
    batch, patients = job.path("patients").name, Batch(job.path("patients"))
    scores = pd.read_parquet(job.path("scores"), filters=[("batch", "==", batch)])
    indices, reference = (
        {index.name: index for index in settings.indices},
        settings.scoring.reference,
    )
    further, quality, epochs, observed = [], [], [], []
    for slot, rows in scores.groupby("slot"):
        patient, main_series, ke0 = patients.open(slot), {}, {}
        for row in rows.itertuples():
            index, cells = indices[row.index], {}
            aligned = settings.scoring.align(patient, index, *series_behind(row, settings.n))
            observed.append((row._asdict(), reference.observed(aligned)))
            if pd.notna(row.pk):
                cells["pk_held_out"] = reference.held_out_pk(aligned, index, row.ke0_others)
            if row.primary:
                main_series[row.index], ke0[row.index] = aligned, row.ke0 if cells else float("nan")
                lead = next(iter(main_series))
            if row.primary and pd.notna(row.pk):
                cells |= resolved(aligned, index, reference, row.ke0, settings.resolved_share)
                cells["lag_s"] = lag(aligned, index, main_series[lead], indices[lead])
            further.append(cells)
        quality.append(describe_quality(main_series[lead], reference, settings.n))
        epochs.append(epochs_table(main_series, ke0, reference, settings.n))
    columns = ["pk_held_out", "pk_resolved", "resolved_share", "lag_s"]
    with atomic(job.path("summary")) as folder:
        folder.mkdir()
        scores.join(pd.DataFrame(further, scores.index, columns, float)).to_parquet(
            folder / "pk.parquet"
        )
        pd.DataFrame(quality).to_parquet(folder / "quality.parquet")
        pd.concat(epochs).to_parquet(folder / "epochs.parquet")
        observations_table(observed).to_parquet(folder / "observations.parquet")


if __name__ == "__main__":
    run(main)
