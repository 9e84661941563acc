import numpy as np
import pandas as pd
import pytest

from apensweep.analysis.cohort import cut_offs, index_tables, sensitivity, sweep_tables
from apensweep.analysis.comparison import Comparison
from apensweep.analysis.paper import findings
from apensweep.indices.index import settings_text
from apensweep.stats.intervals import Bootstrap

LIKE_THE_PAPER = {
    (2, 0.2, 1024): 0.86, (3, 0.2, 1024): 0.86, (2, 0.9, 1024): 0.85, (1, 0.0, 1024): 0.7,
    (2, 0.0, 1024): 0.5, "sef95": 0.86, "median_frequency": 0.78, "lempel_ziv": 0.7,
}  # fmt: skip
BOOTSTRAP = Bootstrap(500, 0)


def comparison(rows, direction="falls", observations=None):
    empty = dict.fromkeys(["m", "r", "n", "pk_resolved", "resolved_share", "lag_s"], np.nan)
    pk = pd.DataFrame(rows).assign(r2=0.85, flags="", reason="", **empty)
    names = pk["index"].unique()
    indices = pd.DataFrame({"index": names, "label": names, "direction": direction})
    return Comparison(pk.assign(pk_held_out=pk["pk"] - 0.01), indices, BOOTSTRAP, observations)


def spread(means, patients=12, width=0.05):
    """PK values around the given means, keyed by index name or by (m, r, n)."""
    rng, rows = np.random.default_rng(0), []
    for key, mean in means.items():
        values = mean + np.linspace(-width, width, patients)
        values += rng.permutation(np.linspace(-0.02, 0.02, patients))
        name = {"index": key, "settings": "", "primary": True}
        if isinstance(key, tuple):
            settings = settings_text(dict(zip("mrn", key, strict=True)))
            name = {"index": "apen", "settings": settings, "primary": key == (2, 0.2, 1024)}
        rows += [name | {"patient": f"p{i}", "pk": pk} for i, pk in enumerate(values)]
    return comparison(rows)


def verdicts(results, like_paper=True, simulated=False):
    return findings(results, like_paper, simulated).set_index("finding")["verdict"]


def test_verdicts_follow_their_margins():
    like = verdicts(spread(LIKE_THE_PAPER))
    assert like.pop("r² of median frequency") == "differs"  # all have 0.85 here
    assert set(like) == {"agrees", "not in this run"}
    assert (like["PK of BIS"], like["r² of SEF95"]) == ("not in this run", "agrees")
    changes = {(2, 0.2, 1024): 0.7, (1, 0.0, 1024): 0.5, (2, 0.0, 1024): 0.62}
    unlike = verdicts(spread(LIKE_THE_PAPER | changes))
    assert list(unlike[unlike == "differs"].index) == [
        "PK of ApEn (2, 0.2, 1024)",
        "r² of median frequency",
        "PK of ApEn minus SEF95",
        "PK of ApEn minus median frequency",
        "PK of the best (m, r) minus (2, 0.2), N = 1024",
        "Largest change of PK from r = 0.2 to 0.9, N = 1024",
        "PK at r = 0, m = 1, N = 1024",
        "PK at r = 0, m = 2, N = 1024",
    ]


def test_imprecision_never_agrees():
    assert verdicts(spread(LIKE_THE_PAPER, 6, 0.13))["PK of SEF95"] == "inconclusive"
    assert set(verdicts(spread(LIKE_THE_PAPER, 5, 0))) == {"inconclusive", "not in this run"}


def test_verdicts_say_when_they_mean_nothing():
    results = spread(LIKE_THE_PAPER)
    assert verdicts(results, simulated=True)["PK of SEF95"] == "agrees (simulated: no evidence)"
    assert set(verdicts(results, like_paper=False)) == {"not comparable", "not in this run"}


def test_further_indices_leave_the_papers_family_alone():
    tests = index_tables(spread(LIKE_THE_PAPER), pd.DataFrame(), {})["wilcoxon"].set_index("index")
    assert (
        tests.loc["median_frequency", "p_holm"]
        == 2 * tests.loc["median_frequency", "p"]
        == 4 / 2**12
    )
    assert tests.loc["lempel_ziv", "p_holm"] == tests.loc["lempel_ziv", "p"]
    assert tests.loc["lempel_ziv", "difference"] == pytest.approx(0.16)


def test_tuning_on_noise_does_not_lift_an_index_in_the_ranking():
    rng = np.random.default_rng(1)
    rows = [
        {"patient": f"p{i}", "index": "own", "settings": f"k={k}; way=up", "primary": k == 0}
        | {"pk": rng.normal(0.7, 0.08)}
        for i in range(10)
        for k in range(60)
    ]
    results = comparison(rows)
    tables, pk = (
        sweep_tables(results, "own", False),
        results.pk.pivot(index="patient", columns="settings", values="pk"),
    )
    selection = tables["selection"].set_index("estimate")
    held_out = np.mean([pk.loc[one, pk.drop(one).mean().idxmax()] for one in pk.index])
    assert selection.loc["naive_best", "pk"] == pytest.approx(pk.mean().max())
    assert f"k={selection.loc['naive_best', 'k']:g}; way=up" == pk.mean().idxmax()
    (row,) = index_tables(results, pd.DataFrame(), {"own": tables["selection"]})[
        "ranking"
    ].itertuples()
    assert (row.pk, row.pk_tuned) == pytest.approx((pk["k=0; way=up"].mean(), held_out))
    assert row.pk_tuned < pk.mean().max()


def test_the_order_holds_unless_a_clear_lead_is_lost():
    variants = {
        "as configured": {"a": 0.8, "b": 0.799, "c": 0.7},
        "near tie": {"a": 0.75, "b": 0.79, "c": 0.7},
        "upset": {"a": 0.8, "b": 0.6, "c": 0.7},
    }
    table = sensitivity({name: spread(means) for name, means in variants.items()})
    assert list(table["rank"]) == [1, 2, 3, 2, 1, 3, 1, 3, 2]
    assert list(table["order_holds"][::3]) == ["yes", "yes", "no"]
    assert list(table["overtaken_by"][6:]) == ["", "c", ""]
    few = sensitivity({name: spread(means, 5) for name, means in variants.items()})
    assert set(few["order_holds"]) == {""}
    means = variants["as configured"]
    phase = sensitivity({"as configured": spread(means), "phase": spread(means, 2)})
    assert list(phase["order_holds"][::3]) == ["yes", ""]


# The example of the package pk4adi, a port of Smith's macro.
X = np.array([1, 1, 2, 2, 2, 2, 3, 3, 3, 3, 4, 4, 4, 4, 4, 5, 5, 5, 5, 6, 6, 6, 6, 6.0])
Y = np.array([1, 1, 1, 1, 1, 2, 1, 1, 3, 3, 2, 2, 2, 2, 2, 1, 3, 3, 3, 3, 3, 3, 3, 3.0])


def one_observation_each(state):
    """No patient has a PK of their own. The index falls, and its rival is constant."""
    parts = [
        pd.DataFrame(
            {"patient": np.arange(24).astype(str), "index": name, "value": values, "depth": state}
        )
        for name, values in (("rival", 0 * X), ("x", -X))
    ]
    seen = pd.concat(parts).assign(settings="", primary=True)
    return comparison(seen.assign(pk=np.nan), observations=seen)


def test_pooled_pk_leads_for_states():
    tables = index_tables(one_observation_each(Y), pd.DataFrame(), {})
    best, test = tables["ranking"].iloc[0], tables["wilcoxon"].iloc[0]
    assert (best["index"], best["patients"]) == ("x", 24)
    assert best["pk_pooled"] == pytest.approx(0.867021, abs=1e-6)
    assert test["difference"] == pytest.approx(0.5 - 0.867021, abs=1e-6)
    assert test["difference_high"] - test["difference"] == pytest.approx(
        2.0687 * 0.070118, rel=1e-3
    )
    three = one_observation_each(Y)
    assert cut_offs(three.of_indices, three.indices).empty


def test_two_states_get_a_cut_off_in_the_indexs_own_unit():
    two = one_observation_each(1.0 * (Y >= 2))
    row = cut_offs(two.of_indices, two.indices).set_index("index").loc["x"]
    found = row[["cut_off", "deeper_if", "sensitivity_naive", "specificity_naive"]]
    assert list(found) == [-3.5, "below", 0.8125, 0.875]
    curve = row[["value50", "value95", "intercept", "slope"]]  # statsmodels', for a falling index
    assert list(curve) == pytest.approx([-2.88131, -5.16217, -3.71957, -1.29093], abs=1e-5)
    assert row["value95_low"] < row["value95"] < row["value95_high"]
