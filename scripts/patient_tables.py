"""Write pk.csv, quality.csv, indices.csv and the epochs."""

import pandas as pd

from apensweep.analysis.cohort import PK_COLUMNS, describe_indices
from apensweep.analysis.tidy import write_parts, write_tables
from apensweep.jobs.job import Job, run
from apensweep.jobs.settings import PatientTablesJob


def main(job: Job, settings: PatientTablesJob) -> None:
    summaries, simulated = job.paths("summaries"), settings.simulated
    pk, quality = (
        pd.concat([pd.read_parquet(folder / f"{name}.parquet") for folder in summaries])
        for name in ("pk", "quality")
    )
    indices = describe_indices(settings.indices, pk, simulated)
    write_tables({"pk": pk[PK_COLUMNS], "quality": quality, "indices": indices}, simulated)
    epochs = (pd.read_parquet(folder / "epochs.parquet") for folder in summaries)
    write_parts(epochs, job.path("epochs"), simulated)
    for path in job.paths("observations"):
        observed = (pd.read_parquet(folder / "observations.parquet") for folder in summaries)
        write_parts(observed, path, simulated, digits=12)


if __name__ == "__main__":
    run(main)
