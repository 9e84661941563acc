from pathlib import Path

import pandas as pd
import pytest

from apensweep.analysis.tidy import Tables
from apensweep.config.choices import chosen_context
from apensweep.config.load import load_config


@pytest.fixture(scope="session")
def results():
    return Path(__file__).parents[1] / "released" / "format2" / "results"


@pytest.fixture(scope="session")
def context():
    return chosen_context(load_config([]), True)


@pytest.fixture
def tables(results):
    """The tables of an earlier release, with what that release did not yet write."""
    saved = Tables(results / "tables")
    saved["quality"] = saved["quality"].assign(
        joined=0, movement=0, pop=0, mac_vol_percent=None, effect_before_drug="no"
    )
    saved["indices"] = saved["indices"].assign(bears_joins=True)
    saved["coverage"] = pd.DataFrame(
        {"level_from": [2.0], "level_to": 4.0, "total": 90, "scored": 90, "scored_share": 1.0}
    )
    pooled = saved["table1"]["estimate"]
    saved["table1"] = saved["table1"].assign(
        mixed=pooled, mixed_low=0.9 * pooled, mixed_high=1.1 * pooled, mixed_emax=0,
        mixed_flags="", flags="", interval_method="bootstrap",
    )  # fmt: skip
    return saved
