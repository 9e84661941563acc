import numpy as np
import openpyxl
import pytest

from apensweep.io.manifest import Entry
from apensweep.io.read import read_recording
from apensweep.io.settings import InputSettings


@pytest.fixture
def read():
    """Read files with these manifest cells and settings, asking for the concentration and BIS."""

    def read(eeg, trends=None, *, ask=("concentration", "bis"), options=None, **keys):
        row = {key: keys.pop(key) for key in Entry.model_fields if key in keys}
        entry = Entry(
            **{"patient": "p"} | row, eeg=eeg, trends=trends, settings=InputSettings(**keys)
        )
        return read_recording(entry, ask, **options or {})

    return read


@pytest.fixture
def remarks():
    """A recording's remarks, as one text."""
    return lambda recording: " ".join(map(str, recording.notes.remarks))


@pytest.fixture
def save(tmp_path):
    def save(name, text, encoding="utf-8"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return save


@pytest.fixture
def workbook(tmp_path):
    """Write rows of cells; a pair is a value with its number format."""

    def workbook(rows, name="chart.xlsx", epoch=None):
        book = openpyxl.Workbook()
        book.epoch = epoch or book.epoch
        for number, row in enumerate(rows, 1):
            for at, given in enumerate(row, 1):
                value, form = given if isinstance(given, tuple) else (given, None)
                cell = book.active.cell(number, at, value)
                cell.number_format = form or cell.number_format
        book.save(tmp_path / name)
        return tmp_path / name

    return workbook


@pytest.fixture
def samples():
    """Ten seconds of one channel at 128 Hz, in µV."""
    return np.random.default_rng(1).normal(0, 20, 1280).round(2)


@pytest.fixture
def eeg_table(save, samples):
    """Write the samples, or others, against the given time stamps."""

    def eeg_table(times=None, values=samples, header="time,Fp1"):
        times = np.arange(len(values)) / 128 if times is None else times
        lines = [f"{time},{value}" for time, value in zip(times, values, strict=False)]
        return save("eeg.csv", "\n".join([header, *lines]) + "\n")

    return eeg_table
