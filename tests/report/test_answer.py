"""The report's first box, from tables into which known values are planted."""

import numpy as np
import pandas as pd
import pytest

from apensweep.report.answer import answer
from apensweep.report.ranking_tables import too_few_for_holm
from apensweep.report.results import Results
from apensweep.stats.paired import holm, wilcoxon

PLANTED = {"pk": 0.91, "pk_held_out": 0.87, "pk_pooled": 0.83, "pk_swapped": 0.75, "chance": 0.61}


@pytest.mark.parametrize(
    ("kind", "quoted"),
    [({}, 0.87), ({"has_model": False}, 0.91), ({"has_model": False, "by_state": True}, 0.83)],
)
def test_the_headline_has_the_pk_to_quote_beside_its_own_chance(tables, kind, quoted, study):
    ends = {f"{name}_{end}": np.nan for name in PLANTED for end in ("low", "high")}
    tables["ranking"] = tables["ranking"].assign(**PLANTED, **ends, chance_own=quoted)
    said = answer(study(sweeps=(), **kind)).headline
    assert said.endswith(f"{quoted:.3f}, in 4 patients. Chance gives 0.610.")
    tables["ranking"]["chance_own"] = 0.7  # as when records of unequal length are cut
    assert "it has 0.700 and chance gives 0.610" in answer(study(sweeps=(), **kind)).headline


@pytest.mark.parametrize("tests", [1, 2, 3, 10, 13])
def test_a_study_is_too_small_exactly_if_the_best_data_would_fail(tests, context):
    for patients in range(3, 13):
        best = np.full(tests, wilcoxon(np.arange(1.0, patients + 1)))
        table = pd.DataFrame({"family": "further", "patients": patients, "p": best})
        said = too_few_for_holm(Results.of({"wilcoxon": table}, context))
        assert bool(said) == (holm(best)[0] >= 0.05)


def test_exclusions_are_counted_by_cause_and_are_no_caution(tables, study):
    tables["quality"]["exclusion"] = ["", "not downloaded", "not downloaded", "unreadable files"]
    tables["pk"].loc[tables["pk"]["patient"] != tables["quality"]["patient"][0], "pk"] = np.nan
    found = answer(study())
    assert found.details[-1].endswith(
        "Excluded: 2 patients (not downloaded). Excluded: 1 patient (unreadable files)."
    )
    assert "xcluded" not in " ".join(found.cautions)


def test_the_best_setting_is_named_if_there_was_a_choice(tables, study):
    tables["selection"].loc[tables["selection"]["estimate"] == "naive_best", ["m", "r"]] = 3, 0.7
    assert "for ApEn is (m, r, N) = (3, 0.7, 1024)." in answer(study()).as_text()
    tables["configurations"] = tables["configurations"][:1]
    assert "best setting" not in answer(study()).as_text()
