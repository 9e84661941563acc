from dataclasses import replace

import pytest
from todays_results import results_in, todays_context

from apensweep.analysis.tidy import Tables
from apensweep.plotting.saved_study import SavedStudy


@pytest.fixture(scope="session")
def study_with(tmp_path_factory):
    """On the tables of a small study, with any of them or of the context replaced."""
    results, usual = results_in(tmp_path_factory.getbasetemp()), todays_context()

    def build(folder=results / "tables", tables=None, **context):
        saved = Tables(folder)
        saved.update(tables or {})
        return SavedStudy(saved, replace(usual, **context))

    return build
