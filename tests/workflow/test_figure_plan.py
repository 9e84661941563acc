import pytest
from todays_results import todays_context

from apensweep.config.load import load_config, parse_overrides
from apensweep.errors import InputError
from apensweep.workflow.figure_plan import FigurePlan


def plan(*words, files=(), **more):
    config = load_config(files, parse_overrides(words))
    return FigurePlan(config, todays_context(), 1, tuple, False, **more)


@pytest.mark.parametrize(
    ("words", "formats"),
    [
        ("figures.formats=[TIF,.eps]", "png tiff eps"),
        ("figures.formats=pdf", "png pdf"),
        ("figures.svg=true", "png pdf svg"),
        ("figures.svg=false figures.formats=[svg]", "png svg"),
        ("figures.svg=true figures.formats=[svg]", "png svg"),
    ],
)
def test_a_png_comes_with_any_formats(words, formats):
    assert plan(*words.split()).formats == tuple(formats.split())


@pytest.mark.parametrize("text", ["figures: {svg: true}", "figures.svg: yes"])
def test_a_stored_config_keeps_its_svg_unless_the_command_says_otherwise(tmp_path, text):
    (file := tmp_path / "study.yaml").write_text(text)
    assert plan(files=[file]).formats == ("png", "pdf", "svg")
    assert plan("figures.svg=false", files=[file]).formats == ("png", "pdf")


@pytest.mark.parametrize(
    "word",
    ["column_mm=84", "column_mm=[3.3,6.9]", "column_mm=[174,84]", "formats=[jpg]", "font=Nope"],
)
def test_a_bad_setting_is_refused_as_the_run_is_planned(word):
    with pytest.raises(InputError, match=f"figures.{word.partition('=')[0]}"):
        plan(f"figures.{word}")


def test_a_file_that_is_asked_for_is_drawn_alone_or_with_the_rest():
    figures, asked = plan(), ["figures/figure4.tiff"]
    assert figures.drawings(asked, only_those=True) == {"cohort": asked}
    drawings = figures.drawings(asked, only_those=False)
    assert drawings.keys() == figures.groups.keys()
    assert {file for files in drawings.values() for file in files} == {*figures.files({}), *asked}
    with pytest.raises(InputError, match=r"no figures/figure4\.jpg.*ranking.*\.tiff"):
        figures.drawings(["figures/figure4.jpg"], only_those=True)


def test_saved_results_without_a_table_lack_only_its_figure():
    fewer = plan(has_table=lambda file: file != "tables/ranking.csv")
    assert set(plan().names) - set(fewer.names) == {"ranking"}
    assert "tables/ranking.csv" not in fewer.inputs["cohort"]
