"""The tables of one small simulated study, as today's code writes them."""

from functools import cache

import yaml
from studies import apensweep

from apensweep.config.load import load_config
from apensweep.config.study import Study

SETTINGS = {
    "simulation": {"patients": 4, "minutes": 20, "volunteers": 2, "volunteer_minutes": 1},
    "sweep": {"m": [1, 2], "r": [0.2], "n": [1024], "fan_out": ["n"]},
    "indices": {"compare": ["sef95", "bis", "permutation_entropy"]},
    "statistics": {"resamples": 200, "population_resamples": 10},
}


@cache
def results_in(folder):
    """The study is run once in a process. Tests must not change its files."""
    config, out = folder / "todays.yaml", folder / "todays-results"
    config.write_text(yaml.safe_dump(SETTINGS), encoding="utf-8")
    apensweep("run", config, "--out", out, "tables", "provenance.json")
    return out


def todays_context():
    return Study(load_config(overrides=SETTINGS)).context(True)
