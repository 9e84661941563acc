"""What Table 1 and the patients' table say of values that should not be quoted."""

import pytest

from apensweep.report.markup import latex, markdown
from apensweep.report.tables import display


@pytest.mark.parametrize(
    ("times", "flags", "early", "advice"),
    [
        (1, "", "no", []),
        (0.4, "", "no", ["For γ, the pooled"]),
        (0.4, "", "yes", ["comes before the drug"]),
        (0.4, "ke0 at bound", "no", ["quote neither"]),
    ],
)
def test_the_cautions_say_which_values_to_quote(tables, context, times, flags, early, advice):
    table = tables["table1"]
    table["mixed_low"], table["mixed_high"] = 0.9 * table["estimate"], 1.1 * table["estimate"]
    table.loc[table["parameter"] == "gamma", "estimate"] *= times
    table["mixed_flags"], tables["quality"]["effect_before_drug"] = flags, early
    tables["pk"]["flags"] = ""
    for words, caution in zip(advice, display("table1", tables, context).cautions, strict=True):
        assert words in caution


def test_what_most_patients_leave_undetermined_gets_a_star(tables, context):
    flags = ["ke0 at bound; gamma undetermined", "ke0 undetermined", "flat", ""]
    one = tables["pk"].query("index == 'apen' and primary").iloc[[0] * 4]
    tables["pk"] = one.assign(patient=list("ABCD"), flags=flags)
    tables["indices"] = tables["indices"][:1]
    shown = display("table1", tables, context)
    assert [row[0] for row in shown.rows[:3]] == ["ke0 (1/min)*", "C50 (vol%)", "γ"]
    assert "ke0 in 3, C50 in 1, γ in 2." in shown.cautions[0]
    for text in (markdown(shown), latex(shown, "table1")):
        assert "Do not quote its typical value" in text
    stars = [[cell[-1] == "*" for cell in row[2:5]] for row in display("pk", tables, context).rows]
    assert stars == [[1, 0, 1], [1, 0, 0], [1, 1, 1], [0, 0, 0]]


@pytest.mark.parametrize(("source", "shown"), [("fixed", "–"), ("awake", "97.0 to 97.0")])
def test_a_stated_baseline_has_no_interval(tables, context, source, shown):
    tables["table1"] = tables["table1"].assign(e0_source=source, estimate_low=97, estimate_high=97)
    assert display("table1", tables, context).rows[3][2] == shown
