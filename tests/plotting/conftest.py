from dataclasses import replace
from pathlib import Path

import pytest

from apensweep.analysis.tidy import Tables
from apensweep.config.choices import chosen_context
from apensweep.config.load import load_config
from apensweep.plotting.saved_study import SavedStudy

RELEASED = Path(__file__).parents[1] / "released" / "format1" / "results" / "tables"


@pytest.fixture(scope="session")
def study_with():
    """On the tables of the first release, with any of them or of the context replaced."""
    usual = chosen_context(load_config([]), True)

    def build(folder=RELEASED, tables=None, **context):
        saved = Tables(folder)
        saved.update(tables or {})
        return SavedStudy(saved, replace(usual, **context))

    return build
