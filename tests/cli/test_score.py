"""`apensweep score` and `score_table`, on made-up spreadsheets."""

import numpy as np
import pandas as pd
import pytest
import scipy

from apensweep import score_table
from apensweep.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
WORDS = ["awake", "sedated", "unconscious"]


@pytest.fixture
def sheet():
    rng, who, depth = np.random.default_rng(0), np.repeat(np.arange(8), 6), np.tile([0, 1, 2], 16)
    return pd.DataFrame(
        {
            "Patient": [f"P{one}" for one in who],
            "Age": 30 + 5 * who,
            "Site": who % 2,
            "State": np.array(WORDS)[depth],
            "BIS": (90 - 20 * depth + rng.normal(0, 6, 8)[who] + rng.normal(0, 9, 48)).round() - 15,
            "SEF (Hz)": (20 - 2 * depth + rng.normal(0, 3, 48)).round(2),
            "Comment": "fine",
        }
    )


def somers_pk(rows, name):
    return (1 + scipy.stats.somersd(rows["State"].map(WORDS.index), -rows[name]).statistic) / 2


def pk(table, state="State", **more):
    return score_table(table, "Patient", state, **more).ranking.set_index("index")["pk_pooled"]


def command(path, *more):
    columns = "--patient", "patient", "--state", "state"
    return main(["score", str(path), *columns, "--out", str(path.parent / "out"), *more])


def test_pk_and_the_paired_test_equal_a_jackknife_of_scipys_somers_d(sheet):
    sheet.loc[3, "BIS"] = np.nan
    with pytest.warns(UserWarning, match="Left out of BIS, without a value: 1 row"):
        scores = score_table(sheet, "Patient", "State")
    both = sheet.dropna()
    expected = [somers_pk(both, "BIS"), somers_pk(sheet, "SEF (Hz)")]
    assert list(scores.ranking["pk_pooled"]) == pytest.approx(expected)
    assert list(scores.ranking["missing"]) == [1, 0]

    def difference(rows):
        return somers_pk(rows, "BIS") - somers_pk(rows, "SEF (Hz)")

    left_out = [difference(both[both["Patient"] != one]) for one in both["Patient"].unique()]
    t = difference(both) / np.sqrt(7 * np.var(left_out))
    assert scores.tests["p"][0] == pytest.approx(max(2 * scipy.stats.t.sf(abs(t), 7), 0.5**7))
    assert "Not scored: 'Age', 'Site'." in " ".join(scores.assumptions)


def test_the_value_that_pk4adi_publishes():
    x = [1, 1, 2, 2, 2, 2, 3, 3, 3, 3, 4, 4, 4, 4, 4, 5, 5, 5, 5, 6, 6, 6, 6, 6]
    y = [1, 1, 1, 1, 1, 2, 1, 1, 3, 3, 2, 2, 2, 2, 2, 1, 3, 3, 3, 3, 3, 3, 3, 3]
    table = pd.DataFrame({"Patient": range(24), "State": y, "x": x})
    assert pk(table, rises="x", state_direction="rises")["x"] == pytest.approx(0.867021, abs=1e-6)


def test_directions_are_stated_and_never_taken_from_the_values(sheet):
    right, depth = pk(sheet)["BIS"], sheet["State"].map(WORDS.index)
    turned = sheet.assign(BIS=100 - sheet["BIS"])
    with pytest.warns(UserWarning, match="runs against the direction.*BIS"):
        assert pk(turned)["BIS"] == pytest.approx(1 - right)
    assert pk(turned, rises="bis")["BIS"] == right
    assert pk(turned.rename(columns={"BIS": "SR"}))["SR"] == right
    assert pk(sheet.assign(Ramsay=depth + 1).drop(columns="State"), "Ramsay")["BIS"] == right
    for name in ("MOAA/S", "MOAA-S", "moaas_score"):
        assert pk(sheet.assign(**{name: 5 - depth}), name)["BIS"] == right
    with pytest.raises(ValueError, match="Add --state-direction"):
        pk(sheet.assign(State=depth))
    with pytest.raises(ValueError, match=r"no direction is known for 'own'.*--falls or --rises"):
        pk(sheet.rename(columns={"BIS": "own"}), index="own")
    assert list(pk(sheet.rename(columns={"BIS": "own"})).index) == ["SEF (Hz)"]
    assert pk(sheet.assign(State=5 - depth), state_direction="falls")["BIS"] == right
    assert pk(sheet.assign(State=5.0 - depth), order=[5, 4, 3])["BIS"] == right
    assert pk(sheet.replace("unconscious", "none"), order=[*WORDS[:2], "none"])["BIS"] == right


def test_every_row_is_used_or_counted(sheet):
    extra = pd.DataFrame({"Patient": ["Mean", "P1", "P1"], "State": ["awake", None, "awke"]})
    table = pd.concat([sheet, extra.assign(BIS=5)], ignore_index=True)
    table.loc[0, "Patient"] = "p0"
    scores = score_table(table, "Patient", "State", order=["awake=sedated", "Unconscious"])
    assert scores.cautions == [
        "Left out as a summary of other rows: 1 row, first at row 48.",
        "Left out without a state: 1 row, first at row 49.",
        "Left out as --order lacks 'awke': 1 row, first at row 50.",
    ]
    assert "Used: 48 rows of 8 patients." in scores.assumptions
    cut = scores.cut_offs.iloc[0]
    called = sheet.loc[sheet["State"] == "unconscious", "BIS"] < cut["cut_off"]
    assert (cut["deeper_if"], cut["sensitivity_naive"]) == ("below", called.mean())


@pytest.mark.parametrize(
    ("column", "code"), [("BIS", -1), ("BIS", 255), ("MOAAS", 9999), ("MOAAS", -99), ("MOAAS", 9)]
)
def test_a_value_beyond_its_scale_is_left_out_and_counted(sheet, column, code):
    coded = sheet.assign(MOAAS=5 - sheet["State"].map(WORDS.index))
    coded.loc[:6, column] = code
    with pytest.warns(UserWarning, match=f"{column} cannot be {code}: 7 rows"):
        assert pk(coded, "MOAAS")["BIS"] == pytest.approx(somers_pk(sheet[7:], "BIS"))


def test_a_likely_code_on_an_unknown_scale_is_asked_about(sheet):
    sheet = sheet.rename(columns={"BIS": "own"})
    sheet.loc[0, "own"] = -1
    with pytest.raises(ValueError, match=r"own is -1 in 1 of 48 values.*--missing"):
        pk(sheet, falls="own")
    assert pk(sheet, falls="own", missing=-1)["own"] == pytest.approx(somers_pk(sheet[1:], "own"))
    assert pk(sheet, falls="own", check_ranges=False)["own"] == pytest.approx(
        somers_pk(sheet, "own")
    )


@pytest.mark.parametrize(
    ("name", "bad", "good", "sef_from"),
    [("artifact", "yes", "no", 10), ("filter_$", 0, 1, 10), ("BIS valid", False, True, 0)],
)
def test_marked_rows_are_left_out_and_their_column_is_no_index(sheet, name, bad, good, sef_from):
    with pytest.warns(UserWarning, match="marks them: 10 rows"):
        found = pk(sheet.assign(**{name: [bad] * 10 + [good] * 38}))
    right = {
        "BIS": somers_pk(sheet[10:], "BIS"),
        "SEF (Hz)": somers_pk(sheet[sef_from:], "SEF (Hz)"),
    }
    assert dict(found) == pytest.approx(right)


def test_hidden_rows_are_left_out_and_counted(sheet, tmp_path, capsys):
    with pd.ExcelWriter(path := tmp_path / "sheet.xlsx", engine="openpyxl") as writer:
        sheet.to_excel(writer, index=False)
        writer.book.active.row_dimensions.group(2, 11, hidden=True)
    assert command(path) == 0
    assert "the sheet hides them: 10 rows" in capsys.readouterr().out
    ranking = pd.read_csv(tmp_path / "out/tables/ranking.csv", index_col="index")
    assert ranking["pk_pooled"]["BIS"] == pytest.approx(somers_pk(sheet[10:], "BIS"))


def test_an_id_is_one_patient_with_or_without_zeros_and_sd_is_somebody(sheet):
    ids = sheet["Patient"].str[1].replace("7", "SD")
    ids[::2] = ids[::2].str.replace(r"^(\d)", r"00\1", regex=True)
    scores = score_table(sheet.assign(Patient=ids), "Patient", "State")
    assert "Used: 48 rows of 8 patients." in scores.assumptions


@pytest.mark.parametrize("header", ["{0}_{1}", "{1} {0}", "{0} ({1})"])
def test_a_column_for_each_state(sheet, header):
    long = sheet.drop_duplicates(["Patient", "State"]).rename(columns={"SEF (Hz)": "SEF"})
    wide = long.pivot(index="Patient", columns="State", values=["BIS", "SEF"])
    only_bis = wide["BIS"].reset_index()
    wide = wide.set_axis([header.format(*pair) for pair in wide], axis="columns").reset_index()
    right = {name: somers_pk(long, name) for name in ("BIS", "SEF")}
    assert dict(pk(wide, None)) == pytest.approx(right)
    assert pk(only_bis, None, index="BIS")["BIS"] == pytest.approx(right["BIS"])
    with pytest.raises(ValueError, match="a column for each state"):
        pk(only_bis, "awake")


def test_a_flag_of_one_index_holds_for_all_its_states(sheet):
    long = sheet.drop_duplicates(["Patient", "State"])
    wide = long.pivot(index="Patient", columns="State", values="BIS").add_prefix("BIS ")
    wide = wide.reset_index().assign(**{"BIS valid": [0, 0, 0, 1, 1, 1, 1, 1]})
    assert pk(wide, None)["BIS"] == pytest.approx(somers_pk(long[9:], "BIS"))
    assert somers_pk(long[9:], "BIS") != pytest.approx(somers_pk(long, "BIS"))


def test_negative_states_can_be_joined_on_the_command_line(sheet, tmp_path):
    two = sheet[sheet["State"] != "sedated"]
    rass = two["State"].map({"awake": 0, "unconscious": -4}) - two["Site"]
    two.assign(State=rass).to_csv(path := tmp_path / "sheet.csv", index=False)
    assert command(path, "--order", "0=-1", "-4=-5") == 0
    ranking = pd.read_csv(tmp_path / "out/tables/ranking.csv", index_col="index")
    assert ranking["pk_pooled"]["BIS"] == pytest.approx(somers_pk(two, "BIS"))


@pytest.mark.parametrize("kind", ["csv", "semicolons", "xlsx", "parquet"])
def test_the_command_gives_the_functions_numbers(sheet, tmp_path, kind):
    sheet = sheet.rename(columns={"BIS": "=<b>", "SEF (Hz)": "apen"})
    path = tmp_path / f"sheet.{kind.replace('semicolons', 'csv')}"
    if kind == "xlsx":
        sheet = sheet.rename(columns={"=<b>": "+<b>"})  # Excel would take it for a formula
        sheet.to_excel(path, startrow=2)
    elif kind == "parquet":
        sheet.to_parquet(path)
    elif kind == "csv":
        sheet.to_csv(path, index=False)
    else:
        path.write_text("My study\n\n" + sheet.to_csv(sep=";", decimal=",", index=False))
    assert command(path, "--falls", sheet.columns[4]) == 0
    ranking = pd.read_csv(tmp_path / "out/tables/ranking.csv")
    assert list(ranking["pk_pooled"]) == pytest.approx(list(pk(sheet, falls=sheet.columns[4])))
    assert ranking["index"][0].startswith("'")
    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert "&lt;b&gt; has the highest pooled PK" in page
    assert "1024" not in (tmp_path / "out/tables/wilcoxon.md").read_text("utf-8")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,state,BIS\n1,0,90", "no column 'patient'. Choose from #1 'id'"),
        ("patient,state,BIS\nA,LOC,50\nA,ROC,80", "--order awake sedated"),
        ("patient,state,BIS\nA,0 calm,90\nA,-2 light,80", "--order awake sedated"),
        ("patient,state,BIS\nA,0,90\n,1,50", "line 3 has a state but no patient"),
        ("patient,state,BIS\nA,0,90\nA,1,50\nB,1,noisy", "line 4, column 'BIS': 'noisy'"),
        ("patient,state,BIS,BIS\nA,0,90,91\nA,1,50,51", "several columns 'BIS'"),
        ("patient,state,BIS\nA,0,90\nB,0,50", "only one state"),
        ("patient,state,age\nA,0,40\nA,1,40", "no direction is known for 'age'"),
        ("patient,state,log SR\nA,0,-inf\nA,1,2\nB,0,-inf", "'-inf' is infinite"),
        ("patient,state,BIS,valid\nA,0,90,1\nA,1,50,maybe", "'maybe' is neither yes nor no"),
        ("patient,state,monitor,BIS\nA,0,x,90\nA,1,y,50", "seems to name different indices"),
        ("patient,awake,unconscious\nA,90,50", "the states are in the headers"),
        ("patient,state,BIS\n", "no row has a state"),
    ],
)
def test_a_table_that_cannot_be_trusted_is_refused(tmp_path, capsys, text, message):
    (path := tmp_path / "sheet.csv").write_text(text)
    assert command(path, "--state-direction", "rises") == 1
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("name", ["report.html", "tables/ranking.csv"])
def test_no_file_that_score_did_not_write_is_replaced(sheet, tmp_path, name):
    sheet.to_csv(path := tmp_path / "sheet.csv")
    (own := tmp_path / "out" / name).parent.mkdir(parents=True)
    own.write_text("{}")
    assert command(path) == 1
    assert own.read_text() == "{}"
    own.unlink()
    assert [command(path), command(path)] == [0, 0]


def test_an_index_without_a_test_is_not_called_worse(sheet, tmp_path, capsys):
    # Only one patient was ever awake, so no PK is left once the jackknife leaves them out.
    one_awake = sheet[(sheet["State"] == "sedated") | (sheet["Patient"] == "P0")]
    ranking = score_table(one_awake, "Patient", "State").ranking
    assert ranking["pk_pooled"].notna().all()
    assert ranking["p_best"].isna().all()
    assert list(ranking["as_good_as_best"]) == ["yes", "yes"]
    one_awake.to_csv(tmp_path / "sheet.csv", index=False)
    command(tmp_path / "sheet.csv")
    assert "No other index can be told apart from the best" in capsys.readouterr().out


def test_more_patients_than_the_limit_are_refused(tmp_path, capsys):
    rows = "".join(f"P{row},{row % 6},{row % 97}\n" for row in range(50_001))
    (tmp_path / "rows.csv").write_text(f"patient,MOAAS,BIS\n{rows}")
    columns = "--patient", "patient", "--state", "MOAAS"
    assert main(["score", str(tmp_path / "rows.csv"), *columns, "--out", str(tmp_path / "out")])
    assert "the limit is 50,000 patients" in capsys.readouterr().err


@pytest.mark.parametrize("terminal", [True, False])
def test_only_a_terminal_shows_the_progress(sheet, tmp_path, monkeypatch, capfd, terminal):
    monkeypatch.setenv("TTY_COMPATIBLE", str(int(terminal)))
    monkeypatch.setenv("TERM", "xterm")
    sheet.to_csv(table := tmp_path / "sheet.csv", index=False)
    words = ["--patient", "Patient", "--state", "State", "--out", str(tmp_path / "out")]
    assert main(["score", str(table), *words]) == 0
    shown = capfd.readouterr().err
    assert "Scoring 48 rows" in shown if terminal else not shown
