import csv

import pandas as pd

from apensweep.analysis.context import page_name
from apensweep.analysis.tidy import read_table, write_parts
from apensweep.report.markup import Display, markdown

IDS = ["007", "NA", "=1+1", "'=1", "-3", "@a", "Müller 2", "<b>", "../x", 'a,"b"', "1e3"]


def test_ids_survive_a_csv_and_are_no_formulas(tmp_path):
    write_parts([pd.DataFrame({"patient": IDS, "pk": -1.0})], tmp_path / "t.csv", simulated=False)
    assert list(read_table(tmp_path / "t.csv")["patient"]) == IDS
    rows = list(csv.reader((tmp_path / "t.csv").read_text("utf-8").splitlines()))[1:]
    assert [row[0] for row in rows[:6]] == ["007", "NA", "'=1+1", "''=1", "'-3", "'@a"]
    assert {row[1] for row in rows} == {"-1"}


def test_ids_are_harmless_in_paths_and_markdown():
    assert [page_name(3, name) for name in ("../x", "Müller 2", "患者")] == [
        "003_x",
        "003_Muller-2",
        "003",
    ]
    assert r"| &lt;b&gt; a\|b \*c\* \$ |" in markdown(Display("", ["id"], [["<b> a|b *c* $"]]))
