import itertools
import re
import subprocess
from dataclasses import replace

import jinja2
import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text

from apensweep.analysis.context import SIMULATED, Second, Sweep
from apensweep.analysis.eeg_views import Spectrogram
from apensweep.analysis.tidy import read_table, write_parts
from apensweep.installation import ROOT
from apensweep.plotting import caption_file
from apensweep.plotting.catalogue import draw
from apensweep.plotting.heatmap import colour_scale
from apensweep.plotting.pages import PageLayout, saved_pages, write_pages
from apensweep.plotting.saving import save
from apensweep.plotting.spectrum import mean_spectra

WITHOUT_EEG = [*(f"figure{number}" for number in range(1, 7)), "goodness_of_fit", "ranking"]


def words(figure):
    return [text.get_text() for text in figure.findobj(Text) if text.get_visible()]


def grid(**axes):
    table = pd.DataFrame(itertools.product(*axes.values()), columns=list(axes))
    pk = 0.7 + table.index / 1000
    return table.assign(pk=pk, pk_sd=0.05, as_good_as_best="no", primary=table.index == 1)


def own_sweep(study_with, table, axes):
    """With its last configuration as the best one."""
    best = table.dropna(subset="pk").tail(1).assign(estimate="naive_best")
    tables = {"configurations_own": table, "selection_own": best}
    return study_with(tables=tables, sweeps=(Sweep("own", "Own", tuple(axes)),))


def test_every_pdf_embeds_truetype_and_no_type_3(study_with, tmp_path, program):
    study = study_with()
    page = replace(next(iter(saved_pages(study, slice(1)))), patient="Ж $1$")
    write_pages(study, [page], tmp_path, ["pdf"], 40)
    save(draw("ranking", study), [tmp_path / "ranking.pdf"], 40)
    for pdf in (tmp_path / "001_1.pdf", tmp_path / "ranking.pdf"):
        assert b"/FontFile2" in pdf.read_bytes()
        assert b"/Type3" not in pdf.read_bytes()
    fonts, text = (
        subprocess.check_output([program(tool), tmp_path / "001_1.pdf", *rest], encoding="utf-8")
        for tool, *rest in (["pdffonts"], ["pdftotext", "-"])
    )
    assert set(re.findall(r"DejaVu\S+ +(\w+ \w+)", fonts)) == {"CID TrueType"}
    assert "Patient Ж $1$" in text


def test_a_minus_or_a_ligature_embeds_no_second_font(study_with, tmp_path):
    save(study_with(simulated=False).placeholder("fit −1"), [tmp_path / "a.pdf"], 40)
    assert (tmp_path / "a.pdf").read_bytes().count(b"/FontFile2") == 1


@pytest.mark.parametrize(("lengths", "tolerances"), [(3, 10), (3, 5), (6, 20), (2, 1)])
def test_figure_7s_markers_do_not_touch(study_with, tmp_path, lengths, tolerances):
    table = grid(m=range(lengths), r=np.geomspace(0.01, 1, tolerances), n=[1024]).assign(pk=0.8)
    figure = draw("figure7", study_with(tables={"configurations": table, "table2": table}))
    save(figure, [tmp_path / "figure.png"], 72)  # a pixel is then a point
    (axes,) = figure.axes
    lines = [container.lines[0] for container in axes.containers]
    x = np.sort([axes.transData.transform(line.get_xydata())[:, 0] for line in lines], axis=None)
    assert x.size == len(table)
    assert np.diff(x).min() > np.sqrt(2) * lines[0].get_markersize()  # a diamond's width


def test_figure_4_shows_many_patients_as_a_density_over_their_whole_range(study_with):
    pk = study_with().scores
    many = pd.concat([pk.drop_duplicates("index").assign(patient=str(one)) for one in range(60)])
    many["person"] = many["patient"]
    many["pk"] = np.where(many["index"] == "apen", np.where(many["patient"] == "7", 0.3, 0.9), 0.8)
    (axes,) = draw("figure4", study_with(tables={"pk": many})).axes
    x, y = axes.collections[0].get_paths()[0].vertices.T
    assert (y.min(), y.max()) == (0.3, 0.9)
    assert np.ptp(x[y > 0.89]) > 20 * np.ptp(x[y < 0.31])
    assert np.abs(x).max() < 0.5  # in the column of ApEn


def test_figure_4_joins_each_patients_own_pks(study_with):
    pk, order = study_with().scores.copy(), study_with().tables["pk_by_index"]["index"]
    pk.loc[(pk["index"] == order[1]) & (pk["patient"] == pk["patient"].min()), "pk"] = np.nan
    (axes,) = draw("figure4", study_with(tables={"pk": pk})).axes
    points, lines = axes.collections[:2]
    joined = np.array([path.vertices for path in lines.get_paths()])
    expected = pk.set_index(["patient", "index"])["pk"].unstack()[order]
    np.testing.assert_array_equal(joined[..., 1], expected)
    ends = joined[np.isfinite(joined[..., 1])]
    assert sorted(ends.tolist()) == sorted(points.get_offsets().tolist())


def test_figure_4_shows_a_person_with_two_recordings_once(study_with):
    pk = study_with().scores.assign(person=lambda rows: rows["patient"], pk=0.9)
    twice = pd.concat([pk, pk.assign(patient=pk["patient"] + " again", pk=0.7)])
    points = draw("figure4", study_with(tables={"pk": twice})).axes[0].collections[0]
    shown = pk["index"].isin(study_with().tables["pk_by_index"]["index"]).sum()
    assert points.get_offsets()[:, 1].tolist() == pytest.approx([0.8] * shown)


@pytest.mark.parametrize("flags", ["", "gamma undetermined", "ke0 at bound", "flat"])
def test_figure_2_says_when_its_ke0_is_in_doubt(study_with, flags):
    study = study_with(tables={"pk": study_with().tables["pk"].assign(flags=flags)})
    title = draw("figure2", study).axes[1].get_title()
    assert ("in doubt" in title) == (flags in ("ke0 at bound", "flat"))


def test_a_patient_without_a_curve_keeps_their_figure_and_page(study_with):
    pk = study_with().tables["pk"].assign(flags="no curve", c50=np.nan, gamma=np.nan, emax=np.nan)
    study = study_with(tables={"pk": pk})
    assert "without a curve" in draw("figure2", study).axes[1].get_title()
    layout = PageLayout(study)
    layout.fill(next(iter(saved_pages(study, slice(1)))))
    assert any("no curve" in text for text in words(layout.figure))
    assert np.isfinite(layout.figure.axes[0].lines[1].get_ydata()).any()  # Ce


def test_figure_1_and_the_page_show_the_time_that_was_left_out(study_with, tmp_path):
    usual = study_with().tables
    epochs = read_table(usual.files["series/epochs"])
    epochs["in_window"] = (epochs["time"] > 300).astype(int)
    write_parts([epochs], tmp_path / "series" / "epochs.csv", True)
    quality = usual["quality"].assign(left_out="late_doses")
    study = study_with(
        tmp_path, {"indices": usual["indices"], "pk": usual["pk"], "quality": quality}
    )
    (shade,) = draw("figure1", study).axes[1].collections
    assert shade.get_paths()[0].get_extents().intervalx == pytest.approx([0, 5], abs=0.15)
    layout = PageLayout(study)
    layout.fill(next(iter(saved_pages(study, slice(1)))))
    assert any("Left out: the record of doses begins" in text for text in words(layout.figure))


@pytest.mark.parametrize("name", ["figure3", "goodness_of_fit"])
def test_the_mixed_model_leads_and_a_study_like_the_papers_shows_both(study_with, name):
    def models(**context):
        return [axes.get_title().split("\n")[0] for axes in draw(name, study_with(**context)).axes]

    assert models()[:2] == ["Mixed model", "Two steps"]
    assert set(models(like_paper=False)) == {"Mixed model"}


def test_figure_3_draws_each_model_at_its_own_ke0(study_with):
    study = study_with()
    series = read_table(study.tables.files["series/population"])
    panels = draw("figure3", study).axes
    for axes, prefix in zip(panels, ["mixed_", ""], strict=True):
        ce = series[f"{prefix}ce_typical"]
        np.testing.assert_array_equal(axes.collections[0].get_offsets()[:, 0], ce)
        on_curve = np.interp(ce, *axes.lines[0].get_data())
        np.testing.assert_allclose(on_curve, series[f"{prefix}typical"], rtol=1e-3)


def test_the_heatmaps_colours_go_to_where_configurations_differ():
    scale = colour_scale(np.r_[0.27, 0.72, np.nan, np.linspace(0.85, 0.9, 20)])
    assert scale(0.9) - scale(0.87) > 0.3
    assert scale(0.72) - scale(0.27) > 0.3
    even = np.linspace(0.6, 0.8, 9)
    np.testing.assert_allclose(colour_scale(even)(even), np.linspace(0, 1, 9), atol=1e-9)
    assert np.ptp(colour_scale(np.array([0.8, 0.8001]))(np.array([0.8, 0.8001]))) < 0.01


@pytest.mark.parametrize("count", [1, 2, 3, 4])
def test_any_sweep_has_each_pk_in_its_own_cell(study_with, count):
    axes = dict(
        list({"a": [3, 1], "b": ["y", "x", "z"], "c": [0.5, 1], "d": [7, 8]}.items())[:count]
    )
    table = grid(**axes)
    figure = draw("heatmap_own", own_sweep(study_with, table, axes))
    shown = {}
    for panel in figure.axes[:-1]:
        across, down = (
            [label.get_text() for label in labels]
            for labels in (panel.get_xticklabels(), panel.get_yticklabels())
        )
        for text in panel.texts:
            x, y = map(int, text.get_position())
            cell = down[y], across[x], *re.findall(r"= ([\d.]+)", panel.get_title())
            shown[tuple(filter(None, cell))] = float(text.get_text())
    expected = {
        tuple(re.sub(r"\.0$", "", str(value)) for value in row[:count]): row.pk
        for row in table.itertuples(index=False)
    }
    assert shown == pytest.approx(expected)
    framed = [
        (frame.get_linewidth(), float(text.get_text()))
        for panel in figure.axes[:-1]
        for frame, text in itertools.product(panel.patches, panel.texts)
        if frame.get_bbox().contains(*text.get_position())
    ]
    (thin, primary), (thick, best) = sorted(framed)
    assert (primary, best) == pytest.approx((0.701, table["pk"].max()))
    assert thick > 2 * thin


def test_a_heatmap_leaves_settings_without_a_pk_empty(study_with):
    table = grid(a=[1, 2], b=[1, 2], c=[1, 2]).assign(as_good_as_best="yes")
    table.loc[(table["c"] == 1) | (table.index == 7), "pk"] = np.nan
    empty, other, _ = draw("heatmap_own", own_sweep(study_with, table, "abc")).axes
    assert not empty.texts
    assert [text.get_text() for text in other.texts] == ["0.701", "0.703", "0.705"]
    assert other.collections[1].get_offsets().astype(int).tolist() == [[0, 0], [1, 0], [0, 1]]


def test_an_index_without_values_keeps_its_panel(study_with, tmp_path):
    usual = study_with().tables
    epochs = read_table(usual.files["series/epochs"])
    epochs[["bis.value", "bis.ce"]] = np.nan
    write_parts([epochs], tmp_path / "series" / "epochs.csv", True)
    study = study_with(tmp_path, {name: usual[name] for name in ("indices", "pk", "quality")})
    panels = {axes.get_ylabel().split()[0]: axes for axes in draw("figure5", study).axes}
    assert not panels["BIS"].collections
    assert panels["BIS"].xaxis.label.get_visible()
    assert panels["ApEn"].collections


def test_the_ranking_shows_chance_and_tuning_only_where_they_exist(study_with):
    usual = study_with().tables["ranking"]
    old = study_with(tables={"ranking": usual.assign(pk_swapped=np.nan, chance=np.nan)})
    assert not any("Chance" in text for text in words(draw("ranking", old)))
    table = usual.assign(pk_swapped=[0.61, 0.62, 0.63, 0.64], pk_tuned=np.nan)
    table = table.assign(pk_swapped_low=0.6, pk_swapped_high=0.7, chance=0.55)
    figure = draw("ranking", study_with(tables={"ranking": table}))
    (axes,), (legend,) = figure.axes, figure.legends
    keys = dict(zip((text.get_text() for text in legend.texts), legend.legend_handles, strict=True))
    assert len(keys) == 4  # and none for tuning
    for ke0, columns in [
        ("the others'", ["pk_held_out", "chance"]),
        ("each patient's own", ["pk", "pk_swapped"]),
    ]:
        assert f"Chance with {ke0} ke0" in keys
        colour = keys[f"PK with {ke0} ke0"].get_color()
        pk, chance = (line for line in axes.lines if line.get_color() == colour)
        np.testing.assert_array_equal([pk.get_xdata(), chance.get_xdata()], table[columns].T)
        np.testing.assert_array_equal(pk.get_ydata(), chance.get_ydata())
    bars = [bar.tolist() for bar in axes.collections[2].get_segments()]
    assert bars == [[[0.6, y], [0.7, y]] for y in chance.get_ydata()]
    fixed = words(draw("ranking", study_with(tables={"ranking": table}, fixed_ke0=0.5)))
    assert "Chance" in fixed
    assert not any("ke0" in text for text in fixed)


def test_each_variant_keeps_the_rows_of_the_study(study_with):
    table = pd.DataFrame(
        [("as configured", "a", 0.7), ("as configured", "b", 0.8), ("raw", "a", 0.9)],
        columns=["variant", "index", "pk"],
    ).assign(label=lambda t: t["index"], pk_low=0.6, pk_high=1, order_holds=["yes", "yes", "no"])
    first, second = draw("sensitivity", study_with(tables={"sensitivity": table})).axes
    assert [label.get_text() for label in first.get_yticklabels()] == ["b", "a"]
    assert second.get_title() == "raw\n(order changes)"
    np.testing.assert_array_equal(second.lines[1].get_xdata(), [np.nan, 0.9])


def test_two_states_get_the_roc_curve_of_the_deeper_one(study_with, tmp_path):
    seen = pd.DataFrame({"state": [0, 0, 1, 1], "value": [90, 60, 70, 40]})
    seen = seen.assign(index="bis", primary=True, depth=seen["state"])
    write_parts([seen], tmp_path / "series" / "observations.csv", False)
    cut = {"index": ["bis"], "cut_off": 65, "sensitivity": 0.5, "specificity": 0.25}
    usual = study_with()
    study = study_with(
        tmp_path,
        {"indices": usual.tables["indices"], "cut_offs": pd.DataFrame(cut)},
        reference=replace(usual.context.reference, states=("awake", "asleep")),
    )
    values, roc = draw("states", study).axes
    assert [label.get_text() for label in values.get_yticklabels()] == ["awake", "50%", "asleep"]
    _, curve, point = roc.lines
    assert curve.get_xydata().tolist() == [[0, 0], [0, 0.5], [0.5, 0.5], [0.5, 1], [1, 1]]
    assert point.get_xydata().tolist() == [[0.75, 0.5]]
    assert len(values.lines) == 3  # no logistic curve

    ends = {"value50_low": 50, "value50_high": np.inf, "value95_low": 41, "value95_high": 60}
    fitted = {"intercept": 13, "slope": -0.2, "value50": 65, "value95": 50.3} | ends
    study.tables["cut_offs"] = pd.DataFrame(cut | fitted)
    logistic, interval, half, *_ = draw("states", study).axes[0].lines[3:]
    assert np.interp([50.3, 65], *logistic.get_data()) == pytest.approx([0.95, 0.5], abs=1e-3)
    assert (list(interval.get_xdata()), half.get_xydata().tolist()) == ([50, 90], [[65, 0.5]])
    study.tables["cut_offs"] = pd.DataFrame(cut | {"curve_reason": "fully separated"})
    assert draw("states", study).axes[0].get_title() == "Fully separated"


def test_states_show_medians_and_quartiles_and_the_same_jitter_each_time(study_with, tmp_path):
    seen = pd.DataFrame({"state": np.repeat([0, 1, 2], [5, 5, 1]), "index": "bis", "primary": True})
    seen = seen.assign(depth=seen["state"], value=[99, 90, 85, 80, 10, 70, 60, 50, 45, 0, 30])
    write_parts([seen], tmp_path / "series" / "observations.csv", False)
    study = study_with(tmp_path, {"indices": study_with().tables["indices"]})
    for name in ("first.png", "second.png"):
        save(figure := draw("states", study), [tmp_path / name], 60)
    assert (tmp_path / "first.png").read_bytes() == (tmp_path / "second.png").read_bytes()
    (axes,) = figure.axes
    points, bars = axes.collections
    assert points.get_offsets()[:, 1].tolist() == seen["value"].tolist()
    assert axes.lines[0].get_ydata().tolist() == [85, 50, 30]
    assert [bar[:, 1].tolist() for bar in bars.get_segments()[:2]] == [[80, 90], [45, 60]]


def test_a_levels_spectrum_takes_only_its_own_clean_windows():
    decibels, clean = np.arange(6.0)[:, None], np.array([1, 1, 0, 1, 1, 1], bool)
    times, groups = pd.Series([104, 112, 120]), pd.Series([2, 0, np.nan])
    found = mean_spectra(Spectrogram(100, 4, 0.5, decibels, clean), times, groups)
    assert {group: mean.tolist() for group, mean in found.items()} == {0: [3], 2: [0.5]}


@pytest.fixture(scope="module")
def charted(study_with, tmp_path_factory):
    """BIS alone, at every fifth epoch."""
    folder, usual = tmp_path_factory.mktemp("charted"), study_with().tables
    for name, path in usual.files.items():
        table = read_table(path)
        if path.stem == "epochs":
            table.loc[table.index % 5 > 0, ["bis.value", "bis.ce"]] = np.nan
        table = table[table["index"] == "bis"] if "index" in table else table
        write_parts([table], folder / f"{name}.csv", True)
    return study_with(folder, has_eeg=False, sweeps=())


@pytest.mark.parametrize("name", WITHOUT_EEG)
def test_without_eeg_no_figure_or_caption_speaks_of_it(charted, name):
    source = (ROOT / "workflow" / "report" / caption_file(name)).read_text("utf-8")
    caption = jinja2.Template(source).render(snakemake={"params": {"context": charted.context}})
    said = words(draw(name, charted))
    assert SIMULATED in said
    assert any("BIS" in text for text in said)
    assert "Simulated data." in caption
    assert not re.search("EEG|ApEn|entropy|sweep|epoch|lead", " ".join([caption, *said]))


def test_a_page_shows_each_value_of_a_sparse_index(charted):
    layout, page = PageLayout(charted), next(iter(saved_pages(charted, slice(1))))
    layout.fill(page)
    _, index = (axes for axes in layout.figure.axes if axes.get_visible())
    values, model = index.lines
    assert values.get_markevery().sum() == page.epochs["bis.value"].count() > 20
    assert np.isfinite(model.get_ydata()).all()


def test_the_labels_of_narrow_limits_of_agreement_stay_apart(study_with, tmp_path):
    pairs = pd.DataFrame({"patient": "P1", "index": "a", "against": "b", "value": range(200)})
    pairs["against_value"] = pairs["value"] + np.r_[-60, 60, np.zeros(198)]
    write_parts([pairs], tmp_path / "series" / "pairs.csv", False)
    row = {"index": "a", "against": "b", "label": "A", "against_label": "B", "unit": ""}
    row |= {"pairs": 200, "patients": 1, "warnings": ""}
    for name, level in (("upper_limit", 2), ("bias", 0), ("lower_limit", -2)):
        row |= {name: level, f"{name}_low": level - 1, f"{name}_high": level + 1}
    figure = draw("agreement", study_with(tmp_path, {"agreement": pd.DataFrame([row])}))
    save(figure, [], 72)
    upper, bias, lower = (text.get_window_extent() for text in figure.axes[0].texts)
    assert upper.y0 > bias.y1 > bias.y0 > lower.y1


def test_the_surfaces_colours_end_where_its_values_do(study_with, tmp_path):
    first, second = np.random.default_rng(0).uniform(0, 4, (2, 3000))
    bis = 98 / (1 + ((first + second / 2) / 2) ** 2)
    series = {"minutes": 0, "observed": bis, "mixed_ce_typical": first, "ce_second": second}
    write_parts([pd.DataFrame(series)], tmp_path / "series" / "population.csv", False)
    fit = {"parameter": ["c50", "gamma", "e0"], "mixed": [2, 2, 98]}
    table1 = pd.DataFrame(fit).assign(mixed_c50_ratio=0.5, mixed_emax=0)
    tables = {"table1": table1, "indices": study_with().tables["indices"]}
    drug = Second("remifentanil", "ng/ml", 0.5, "", "")
    axes, bar = draw("surface", study_with(tmp_path, tables, second=drug, like_paper=False)).axes
    means = axes.collections[0].get_array()
    assert means[0, 0] == pytest.approx(bis[(first < 0.25) & (second < 0.25)].mean(), abs=0.1)
    assert bar.get_ylim() == pytest.approx((means.min(), means.max()))
