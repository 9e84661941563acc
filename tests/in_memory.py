"""A study's steps on made-up recordings, without files or Snakemake."""

import numpy as np
from scipy import signal

from apensweep.analysis.preparation import prepare, recorded_concentration, span
from apensweep.analysis.scoring import score_patient
from apensweep.config.load import load_config
from apensweep.config.study import Study as ConfiguredStudy
from apensweep.io.recording import Channel, Recording, Stretch, Trend

RATE = 125


class Study:
    def __init__(self, compare=("bis",), **settings):
        settings["indices"] = {"compare": list(compare)} | settings.get("indices", {})
        self.config = load_config(overrides={"manifest": "none.csv"} | settings)
        study = ConfiguredStudy(self.config)
        self.indices, self.preparation = {one.name: one for one in study.indices}, study.preparation
        self.scoring, self.n = study.scoring, self.config.primary.n

    def patient(self, eeg=None, rate=RATE, hold=False, more=None, **trends):
        channels = () if eeg is None else (Channel("Fp1", rate, (Stretch(0.0, eeg),)),)
        trends = {name: Trend(*trend) for name, trend in trends.items()}
        recording, drug, second = Recording(channels, trends, **more or {}), None, None
        preparation = self.preparation()
        if "concentration" in trends:
            drug = recorded_concentration(
                trends["concentration"],
                self.config.drug,
                hold_until=span(recording)[1] if hold else None,
                clean=preparation.clean_gas,
            )
        if record := trends.get("second_concentration"):
            until = span(recording)[1] if hold else None
            second = recorded_concentration(
                record, self.config.second_drug, hold_until=until, clean=False
            )
        return prepare("P", recording, preparation, drug, second)

    def score(self, patient, index="bis"):
        """The first row of pk.csv, and the series behind it."""
        rows, values = score_patient(patient, self.indices[index], self.n, self.scoring)
        return rows[0], self.scoring.align(patient, self.indices[index], self.n, values[0])


def noise(seconds, rate=RATE, seed=0):
    return np.random.default_rng(seed).normal(0, 3, round(seconds * rate))


def cycles(time, period=1500.0, phase=0.0):
    return 4 + 2.5 * np.sin(2 * np.pi * time / period + phase)


def response(time, level, ke0):
    """BIS, by SciPy's own solution of the effect site. `time` is evenly spaced."""
    ce = level[0] + signal.lsim(([ke0 / 60], [1, ke0 / 60]), level - level[0], time)[1]
    return 97.4 / (1 + (ce / 4) ** 2)
