"""What the figures show of each patient's EEG: a spectrogram, and a few seconds to look at.

It is saved beside the tables, so that figures can be drawn again without the recordings.
"""

from pathlib import Path

import pandas as pd

from apensweep.analysis.eeg_views import ViewSettings, view_of, write_views
from apensweep.files import atomic
from apensweep.workflow.intermediates import Batch


def save_signals(patients: Path, summaries: Path, signals: Path, view: ViewSettings) -> None:
    epochs = dict(list(pd.read_parquet(summaries / "epochs.parquet").groupby("patient")))
    views = (
        (patient.info.patient, view_of(patient, epochs[patient.info.patient], view))
        for patient in Batch(patients)
        if patient.info.patient in epochs
    )
    with atomic(signals) as folder:
        write_views(views, folder)
