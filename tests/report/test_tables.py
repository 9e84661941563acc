import csv
import subprocess

import pandas as pd
from manuscripts import display_of

from apensweep.analysis.context import page_name
from apensweep.analysis.tidy import read_table, write_parts
from apensweep.report.markup import latex, markdown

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
    assert r"| &lt;b&gt; a\|b \*c\* \$ |" in markdown(display_of("ab", [["<b> a|b *c* $", "1"]]))


def test_wide_tables_of_intervals_fit_a_plain_article(program, tmp_path):
    model = ["Residual SD σ", "0.934", "0.489 to 1.62", "1.9539", "0.3612 to 36.2170", "140"]
    model += ["0.0323", "0.0253 to 0.0413"]
    cut_offs = ["Permutation entropy", "below 0.837", *["0.90 (0.75 to 0.96)"] * 2]
    cut_offs += ["0.843 (0.832 to 0.855)"] * 2
    body = "".join(latex(display_of(["95% CI"] * len(row), [row]), "") for row in (model, cut_offs))
    body += latex(display_of(["(m, r)", "PK"], [["(1, 0)", "0.5"]] * 40), "")  # over two pages
    preamble = r"\documentclass{article}\usepackage{array,booktabs,longtable}\begin{document}"
    (tmp_path / "t.tex").write_text(f"{preamble}\n{body}\\end{{document}}", encoding="utf-8")
    command = [program("pdflatex"), "-halt-on-error", "-interaction=batchmode", "t.tex"]
    subprocess.run(command, cwd=tmp_path, check=True)
    assert "Overfull" not in (tmp_path / "t.log").read_text("latin-1")


def test_a_long_series_is_written_whole_under_one_header(tmp_path):
    long = pd.DataFrame({"patient": "a", "time": [row / 4 for row in range(45_000)]})
    write_parts([long[:0], long, long[:3]], tmp_path / "t.csv", simulated=False)
    assert list(read_table(tmp_path / "t.csv")["time"]) == [*long["time"], 0, 0.25, 0.5]
