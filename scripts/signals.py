"""Save what the figures show of a batch's EEG."""

import pandas as pd

from apensweep.analysis.eeg_views import ViewSettings, view_of, write_views
from apensweep.files import atomic
from apensweep.jobs.job import Job, run
from apensweep.jobs.prepared import Batch


def main(job: Job, settings: ViewSettings) -> None:
    batch = Batch(job.path("patients"))
    epochs = pd.read_parquet(job.path("summary") / "epochs.parquet")
    own = dict(list(epochs.groupby("patient")))
    views = (
        (info.patient, view_of(batch.open(slot), own[info.patient], settings))
        for slot, info in enumerate(batch.info)
        if info.patient in own
    )
    with atomic(job.path("signals")) as folder:
        write_views(views, folder)


if __name__ == "__main__":
    run(main)
