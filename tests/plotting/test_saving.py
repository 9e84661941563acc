"""Files as journals ask for them, read back by other programs."""

import re
import subprocess
from dataclasses import replace

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib import font_manager
from matplotlib.figure import Figure
from PIL import Image

from apensweep.config.load import load_config
from apensweep.config.schema import FIGURE_FORMATS
from apensweep.errors import InputError
from apensweep.plotting import OWN_FONT
from apensweep.plotting.catalogue import draw
from apensweep.plotting.fonts import installed_font, use_font
from apensweep.plotting.points import scatter
from apensweep.plotting.saving import save
from apensweep.plotting.style import BLUE, ORANGE
from apensweep.workflow.ownership import Record
from apensweep.workflow.steps.figures import draw_figures


@pytest.mark.parametrize(("mm", "pixels"), [(84, 992), (85, 1004)])  # of 992.1 and 1003.9
def test_each_format_has_the_stated_width(study_with, tmp_path, mm, pixels):
    study = replace(study_with(), column_mm=(mm, 174))
    files = {kind: tmp_path / f"a.{kind}" for kind in FIGURE_FORMATS}
    save(study.placeholder(), files.values(), 300)
    for kind in ("png", "tiff"):
        with Image.open(files[kind]) as image:
            assert (image.mode, image.width) == ("RGB", pixels)
            assert np.array(image.info["dpi"], float) == pytest.approx([300, 300], abs=0.01)
    with Image.open(files["tiff"]) as tiff, Image.open(files["png"]) as png:
        assert (tiff.info["compression"], tiff.tobytes()) == ("tiff_lzw", png.tobytes())
    boxes = {"pdf": rb"MediaBox \[ 0 0 ", "svg": rb'width="', "eps": rb"HiResBoundingBox: \S+ \S+ "}
    for kind, before in boxes.items():
        points = re.search(before + rb"([\d.]+)", files[kind].read_bytes())[1]
        assert float(points) / 72 * 25.4 == pytest.approx(mm, abs=0.001)
        assert b"CreationDate" not in files[kind].read_bytes()


def test_an_eps_looks_like_the_png_without_transparency(tmp_path, program, caplog):
    figure = Figure(figsize=(2, 1))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, 10), ylim=(0, 1))
    axes.scatter([1], [0.5], s=200, color=BLUE)
    axes.fill_between([0, 3], 0, 1, color=BLUE, alpha=0.1)  # drawn over that point
    axes.scatter([4], [0.5], s=200, color=ORANGE, alpha=0.5)
    axes.plot([5.5, 5.5], [0, 1], color=BLUE, alpha=0.3, linewidth=9)
    axes.axvspan(7, 10, color=ORANGE, alpha=0.2, zorder=0)
    scatter(axes, [7, 7.5, *[9.5] * 50, *[8] * 5000], [0, 1, *[0.5] * 50, *[0] * 5000])  # a density
    figure.axes[1].remove()
    axes.set(position=(0, 0, 1, 1), xlim=(0, 10), ylim=(0, 1))
    save(figure, [tmp_path / "a.eps", tmp_path / "a.png"], 100)
    flags = ["-q", "-dEPSCrop", "-r100", "-sDEVICE=png16m", "-o", tmp_path / "b.png"]
    subprocess.run([program("gs"), *flags, tmp_path / "a.eps"], check=True)
    places = [20, 50, 80, 110, 155, 190]
    png, eps = (np.asarray(Image.open(tmp_path / f"{one}.png"))[50, places] for one in "ab")
    assert len(np.unique(png, axis=0)) == len(places)
    np.testing.assert_allclose(eps.astype(int), png, atol=3)
    assert "transparency" not in caplog.text


@pytest.mark.parametrize("name", ["figure4", "figure7", "heatmap", "ranking", "figure3"])
def test_no_text_is_cut_off_at_the_narrowest_columns(study_with, name):
    figure = draw(name, replace(study_with(), column_mm=(75, 150)))
    save(figure, [], 72)
    drawn, (width, height) = figure.get_tightbbox(), figure.get_size_inches()
    assert round(width * 25.4) in (75, 150)
    assert min(drawn.x0, drawn.y0, width - drawn.x1, height - drawn.y1) > -0.005


def test_a_new_png_removes_only_the_formats_that_are_no_longer_asked_for(study_with, tmp_path):
    png, pdf, svg, tiff = (tmp_path / f"figure4.{kind}" for kind in ("png", "pdf", "svg", "tiff"))
    with Record(tmp_path).writing([pdf, svg]):
        pdf.touch()
        svg.touch()
    study = study_with()
    tables, look = list(study.tables.files.values()), (None, (84, 174), OWN_FONT, 50)
    for file, left in ((tiff, {pdf, svg, tiff}), (png, {png, pdf, tiff})):  # the TIFF has no record
        draw_figures(tables, [], [file], study.context, ("svg", "tiff", "eps"), *look)
        assert set(tmp_path.glob("figure4.*")) == left


def test_the_font_is_embedded_whatever_the_case_of_its_name(study_with, tmp_path):
    with mpl.rc_context():
        use_font("dejavu SERIF")
        save(study_with().placeholder(), [tmp_path / "a.pdf"], 50)
    fonts = re.findall(rb"/BaseFont /(?:\w+\+)?(\w+)", (tmp_path / "a.pdf").read_bytes())
    assert set(fonts) == {b"DejaVuSerif"}


def test_the_default_font_has_any_character(study_with, tmp_path, program):
    files = [tmp_path / f"a.{kind}" for kind in ("pdf", "svg", "eps")]
    save(study_with(simulated=False).placeholder("fit Ж"), files, 50)
    pdf, svg, eps = (file.read_bytes() for file in files)
    assert set(re.findall(rb"/BaseFont /(?:\w+\+)?(\w+)", pdf)) == {b"DejaVuSans"}
    assert "fit Ж" in subprocess.check_output([program("pdftotext"), files[0], "-"], text=True)
    assert b"DejaVu Sans" in svg
    names = re.findall(rb"/FontName /(\S+)", eps)
    assert len(names) == len(set(names)) > 0  # a second font of one name would replace the first


def test_a_missing_font_is_refused_with_some_that_exist():
    with pytest.raises(InputError, match=r"figures\.font.*'DejaVu Serf'") as error:
        installed_font("DejaVu Serf")
    listed = str(error.value).partition("such as ")[2].removesuffix(".").split(", ")
    assert listed[0] == "DejaVu Serif"
    assert list(map(installed_font, listed)) == listed


def test_a_font_that_was_installed_since_matplotlib_listed_them_is_found(monkeypatch):
    known = font_manager.fontManager.ttflist
    files = [entry.fname for entry in known if entry.name == "DejaVu Serif"]
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: [*files, __file__])
    monkeypatch.setattr(font_manager.fontManager, "ttflist", known[:0])
    assert installed_font("DejaVu Serif") == "DejaVu Serif"


def test_the_default_font_needs_no_check():
    assert load_config().figures.font == OWN_FONT == installed_font(OWN_FONT)
