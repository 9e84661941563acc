"""The tables of each earlier format give the figures."""

from pathlib import Path

import pytest

from apensweep.config.load import load_config
from apensweep.config.study import Study
from apensweep.plotting.catalogue import draw
from apensweep.plotting.migration import MigratedTables
from apensweep.plotting.pages import PageLayout, saved_pages
from apensweep.plotting.saved_study import SavedStudy


@pytest.mark.parametrize("number", [1, 2, 3])
def test_old_tables_give_the_figures_that_read_newer_columns(number):
    results = Path(__file__).parents[1] / "released" / f"format{number}" / "results"
    context = Study(load_config([results / "provenance.json"])).context(True)
    study = SavedStudy(
        MigratedTables((results / "tables").rglob("*.csv"), context.primary), context
    )
    assert set(study.scores.groupby("index").size()) == {3}
    assert set(study.scores.query("index == 'apen'")["m"]) == {2}
    for name in ("figure3", "goodness_of_fit", "ranking", "heatmap"):
        assert draw(name, study).axes[0].collections, name
    layout, page = PageLayout(study), next(iter(saved_pages(study, slice(1))))
    layout.fill(page)
    assert list(layout.figure.axes[0].lines[0].get_xdata()) == list(page.epochs["time"] / 60)
