"""Each config that the manual or a README shows is valid, and each Python example runs."""

import re
import runpy
import textwrap
from pathlib import Path

import pytest

from apensweep.config.load import load_config, read_settings
from apensweep.workflow import layout

ROOT = Path(__file__).parents[1]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md"), *ROOT.glob("examples/*/*.md")])
BLOCK = re.compile(r"^ *```(\w*)\n(.*?)^ *```$", flags=re.MULTILINE | re.DOTALL)


def blocks(*languages):
    """The blocks of code in these languages, each named by its page and line."""
    found = []
    for page in PAGES:
        text = page.read_text(encoding="utf-8")
        for block in BLOCK.finditer(text):
            if block[1] in languages:
                line = text.count("\n", 0, block.start()) + 1
                place = f"{page.relative_to(ROOT)}:{line}"
                found.append(pytest.param(textwrap.dedent(block[2]), id=place))
    assert found, f"no block of {languages} was found"
    return found


@pytest.mark.parametrize("text", blocks("yaml", "yml"))
def test_the_config_is_valid(text, tmp_path):
    config = tmp_path / "config.yaml"
    config.write_text(text, encoding="utf-8")
    # Most blocks are a few lines to add to a study of the reader's own files.
    has_cohort = any(
        key.split(".")[0] in ("manifest", "vitaldb", "simulation") for key in read_settings(config)
    )
    load_config([config], {} if has_cohort else {"manifest": "recordings.csv"})


@pytest.mark.parametrize("text", blocks("python", "py"))
def test_the_example_runs(text, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = tmp_path / "example.py"
    example.write_text(text, encoding="utf-8")
    runpy.run_path(str(example), run_name="__main__")


def test_the_page_of_outputs_names_every_table_and_figure():
    page = (ROOT / "docs" / "outputs.md").read_text(encoding="utf-8")
    figures, tables = page.split("## Figures")[1].split("## Tables")
    for outputs, text in ((layout.FIGURES, figures), (layout.TABLES, tables)):
        named = set(re.findall(r"(?:`|### )(?:series/)?(\w+)", text))
        expected = {name for one in outputs for name in one.names}
        expected |= {Path(one.series).stem for one in outputs if one.series}
        assert expected - named == set()
