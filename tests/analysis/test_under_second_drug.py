"""The combined PK, and an index at three levels of the second drug."""

from dataclasses import replace
from functools import cache
from itertools import permutations

import naive
import numpy as np
import pandas as pd
import pytest
from in_memory import Study, cycles
from scipy import signal, stats

from apensweep.analysis.between import Scored, against_others, without_signal
from apensweep.analysis.cohort import join_scores
from apensweep.analysis.comparison import Comparison
from apensweep.analysis.measures import Subject
from apensweep.analysis.second_drug import LEVEL_COLUMNS, by_level, by_third, second_drug_tables
from apensweep.stats.intervals import Bootstrap

TIME = np.arange(0.0, 3000, 10)
STUDY = Study(
    drug={"agent": "propofol", "unit": "µg/ml"},
    second_drug={"agent": "remifentanil", "unit": "ng/ml", "ke0": 0.6},
)
INDEX, REFERENCE, BOOTSTRAP = STUDY.indices["bis"], STUDY.scoring.reference, Bootstrap(200, 0)
RATIOS = np.linspace(0.3, 0.65, 8)


def ce(level, ke0):
    return level[0] + signal.lsim(([ke0 / 60], [1, ke0 / 60]), level - level[0], TIME)[1]


def levels(number):
    return cycles(TIME, 900 + 170 * number, number), cycles(TIME, 1700 - 130 * number, 2 * number)


def bis(first, second, ratio):
    return 97.4 / (1 + ((first + ratio * second) / 5) ** 2)


@cache
def scored(number, responds_to=None):
    first, second = levels(number if responds_to is None else responds_to)
    index = bis(ce(first, 0.5), ce(second, 0.6), RATIOS[number])
    first, second = levels(number)
    patient = STUDY.patient(
        concentration=(TIME, first), second_concentration=(TIME, second), bis=(TIME, index)
    )
    row, aligned = STUDY.score(replace(patient, info=replace(patient.info, patient=f"P{number}")))
    return row, Scored(without_signal(aligned, REFERENCE), True, row["ke0"], 0.5, np.nan, 0.45)


def test_the_ratio_of_the_c50s_comes_from_other_people():
    rows = pd.DataFrame([scored(number)[0] for number in range(5)])
    rows = rows.assign(slot=range(5), person=list("aabcd"))
    joined = join_scores([rows], {"bis": rows["settings"][0]})
    np.testing.assert_allclose(joined["c50_ratio"], RATIOS[:5], atol=0.01)
    np.testing.assert_allclose(joined["c50_ratio_others"][:2], RATIOS[3], atol=0.01)


def test_pk_is_against_the_first_drug_and_the_combined_pk_against_both():
    (row, one), (first, second) = scored(0), levels(0)
    aligned, kept = one.aligned, one.aligned.scored
    subject = Subject(aligned, INDEX, REFERENCE, row["ke0"], 0.05, (aligned, INDEX), 0.4, 0.6)
    both = ce(first, 0.4) + 0.6 * ce(second, 0.6)
    assert subject.combined() == pytest.approx(naive.pk(-aligned.value[kept], both[kept]), abs=1e-3)
    alone = naive.pk(-aligned.value[kept], ce(first, 0.5)[kept])
    assert row["pk"] == pytest.approx(alone, abs=3e-3)


def test_the_combined_pk_beats_chance_only_with_the_own_record():
    own, foreign = (
        against_others(
            [scored(number, source)[1] for number in range(8)], INDEX, REFERENCE, BOOTSTRAP
        )
        for source in (None, 9)
    )
    depths = [ce(first, 0.5) + 0.45 * ce(second, 0.6) for first, second in map(levels, range(8))]
    swapped = [
        naive.pk(-scored(one)[1].aligned.value[::5], depths[other][::5])
        for block in (range(4), range(4, 8))
        for one, other in permutations(block, 2)
    ]
    assert own["chance_combined"] == pytest.approx(np.mean(swapped), abs=0.01)
    assert own["chance_combined_own"] > 0.95
    assert own["p_combined_swapped"] < 0.01 < 0.05 < foreign["p_combined_swapped"]


def test_each_third_has_the_planted_value():
    found = by_level([scored(number)[1] for number in range(8)], REFERENCE)
    for third in ("lowest", "middle", "highest"):
        planted = bis(found["ce_first"], found[f"ce_second_{third}"], RATIOS.mean())
        assert found[f"value_{third}"] == pytest.approx(planted, abs=2)
    assert found["value_shift_high"] < 0
    assert np.isnan(list(by_level([], REFERENCE).values())).all()


def test_a_drug_that_only_follows_the_first_shifts_nothing():
    rng = np.random.default_rng(0)
    offset, person = rng.uniform(-1, 1, 900), np.arange(900) % 9
    loosely = by_third(offset, offset + rng.normal(0, 1, 900), 50 - 10 * offset, person)
    assert loosely["value_shift"] == pytest.approx(0, abs=1e-9)
    assert "value_shift" not in by_third(offset, 2 * offset, 50 - 10 * offset, person)


def test_the_leads_combined_pk_is_tested_against_each_other_index():
    names, gain = ["a", "b"], np.array([0.05, 0.02, -0.01, 0.04, 0.03, 0.06])
    rows = pd.DataFrame(
        {"patient": [*"uvwxyz"] * 2, "index": np.repeat(names, 6), "primary": True, "pk": 0.7}
    ).assign(pk_combined=np.r_[0.8 + gain, [0.8] * 6], person=lambda rows: rows["patient"])
    indices = pd.DataFrame({"index": names, "label": names}, names)
    ranking, tests = indices.reindex(columns=[*indices, *LEVEL_COLUMNS]), indices[1:]
    made = second_drug_tables(
        Comparison(rows, indices, BOOTSTRAP), ranking, tests.assign(family="")
    )
    found = made["combined"].loc["b"]
    assert found.difference == pytest.approx(gain.mean())
    assert found.p_holm == pytest.approx(stats.wilcoxon(gain).pvalue)
