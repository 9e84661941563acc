from dataclasses import replace

import pytest
from todays_results import results_in, todays_context

from apensweep.analysis.tidy import Tables
from apensweep.report.results import Results


@pytest.fixture(scope="session")
def results(tmp_path_factory):
    return results_in(tmp_path_factory.getbasetemp())


@pytest.fixture(scope="session")
def context():
    return todays_context()


@pytest.fixture
def tables(results):
    return Tables(results / "tables")


@pytest.fixture
def study(tables, context):
    """Reads the tables as they are now, with changes to the context."""
    return lambda **changes: Results.of(tables, replace(context, **changes))
