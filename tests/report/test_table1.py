"""What Table 1 and the patients' table say to quote."""

from dataclasses import replace

import numpy as np
import pytest
from model_cohort import BOUNDS, simulate
from two_drugs import operation, table1

from apensweep.analysis.context import Second
from apensweep.analysis.population import Awake, population_tables
from apensweep.analysis.references import E0Source
from apensweep.analysis.tidy import read_table, write_tables
from apensweep.pkpd.model import Cohort
from apensweep.pkpd.population import Model
from apensweep.pkpd.published import Published
from apensweep.report.outline import displays
from apensweep.report.patient_tables import pk
from apensweep.report.population_tables import what_to_quote
from apensweep.stats.intervals import Bootstrap


def with_status(tables, *status, **columns):
    tables["table1"] = tables["table1"].assign(
        mixed_status=[*status, "given", "estimated"], mixed=0.3, mixed_low=0.2, mixed_high=0.4
    )
    tables["table1"] = tables["table1"].assign(**columns)


@pytest.mark.parametrize(
    ("status", "source", "advice"),
    [
        (["estimated"] * 3, "awake", "the mixed model for ke0, C50 and γ."),
        (
            ["open", "estimated", "open"],
            "awake",
            "the mixed model for C50; the data leave ke0 and γ open.",
        ),
        (["given", *["estimated"] * 2], "awake", "the mixed model for C50 and γ, with ke0 fixed."),
        (
            ["estimated", "open", "open"],
            "unknown",
            "the mixed model for ke0; the data, with no awake value, leave C50 and γ open.",
        ),
        (["open"] * 3, "awake", "nothing of the mixed model; the data leave ke0, C50 and γ open."),
    ],
)
def test_one_sentence_says_what_to_quote(tables, status, source, advice, study):
    with_status(tables, *status, e0_source=source)
    footer = displays(study(simulated=False))["table1"].footer
    assert footer.startswith(f"Quote {advice}")
    assert footer.lower().count("quote") == 1
    assert len(footer.split()) <= 65


def test_the_mixed_model_comes_first_and_the_published_ke0_beside_it(tables, study):
    with_status(tables, "estimated", "open", "open")
    modelled = study(modelled=True, published_ke0=Published(0.456, "Schnider 1999"))
    shown, said = displays(modelled)["table1"], what_to_quote(modelled)
    assert shown.rows[0][:3] == ["Mixed model", "ke0 (1/min)", "0.300 (0.200 to 0.400)"]
    assert shown.rows[5][0] == "Two steps"
    assert shown.rows[-1][:3] == ["Published (Schnider 1999)", "ke0 (1/min)", "0.456"]
    assert "ke0 of 0.300/min (95% CI 0.200 to 0.400); the data leave C50 and γ open." in said
    assert "0.456/min (Schnider 1999)" in said
    for text in (shown.footer, said):
        assert "error goes into ke0" in text
    assert "goes into ke0" not in what_to_quote(replace(modelled, fixed_ke0=0.456))


@pytest.mark.parametrize(
    ("kind", "cell", "words"),
    [
        ("additive", "1", "C50 for remifentanil of 1"),
        ("inert", "No effect shown (above ", "No deepening of the index by remifentanil"),
        ("correlated", "Cannot be told apart", "rise and fall together"),
        ("synergistic", "", "does not fit: together the drugs do more than their sum"),
    ],
)
def test_a_second_drug_gets_a_c50_or_the_reason_for_none(tables, kind, cell, words, study):
    rng = np.random.default_rng(0)
    tables["table1"] = table1([operation(rng, kind) for _ in range(20)]).reset_index()
    two = study(agent="propofol", second=Second("remifentanil", "ng/ml", 1, "", ""))
    _, title, value, *_ = displays(two)["table1"].rows[2]
    assert title == "C50 for remifentanil (ng/ml)"
    assert value.startswith(cell)
    said = what_to_quote(two)
    assert words in said
    is_estimated = kind in ("additive", "synergistic")
    assert ("harmonic mean" in displays(two)["table1"].note) == is_estimated
    assert ("does not fit" in said) == (kind == "synergistic")


def test_an_outlier_is_named(tables, study):
    tables["individuals"]["outlier"] = tables["individuals"]["patient"] == "sim02"
    assert "leaves out 1 outlier (sim02)" in displays(study())["table1"].footer
    assert displays(study())["individuals"].rows[1][0] == "sim02*"


def test_a_patients_undetermined_parameter_gets_a_star(tables, study):
    flags = ["ke0 at bound; gamma undetermined", "ke0 undetermined", "flat", ""]
    one = tables["pk"].query("index == 'apen' and primary").iloc[[0] * 4]
    tables["pk"] = one.assign(patient=list("ABCD"), flags=flags, c50=8.0, gamma=2.0)
    tables["indices"] = tables["indices"][:1]
    stars = [[cell[-1] == "*" for cell in row[2:5]] for row in pk(study()).rows]
    assert stars == [[1, 0, 1], [1, 0, 0], [1, 1, 1], [0, 0, 0]]


@pytest.mark.parametrize(("source", "shown"), [("fixed", "97.0"), ("awake", "97.0 (97.0 to 97.0)")])
def test_a_stated_baseline_has_no_interval(tables, source, shown, study):
    same = dict.fromkeys(["estimate", "estimate_low", "estimate_high"], 97)
    tables["table1"] = tables["table1"].assign(e0_source=source, **same)
    assert displays(study())["table1"].rows[8][2] == shown


@pytest.mark.parametrize("count", [0, 1])
def test_under_two_patients_there_is_nothing_to_quote(tables, tmp_path, count, study):
    patients = Cohort(simulate(np.random.default_rng(0), count)[0])
    made, _ = population_tables(
        patients, Model(BOUNDS, None), Awake(E0Source.FIXED, 1.4), Bootstrap(10, 0), "vol%"
    )
    write_tables(made, [tmp_path / f"{name}.csv" for name in made], True)
    tables.update({name: read_table(tmp_path / f"{name}.csv") for name in made})
    assert "There is no mixed model to quote" in displays(study())["table1"].footer
    assert [row[0] for row in displays(study())["individuals"].rows] == ["0"] * count
