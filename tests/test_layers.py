"""The packages import each other in one direction, and only the workflow knows Snakemake."""

import ast
from collections import Counter
from pathlib import Path

import pytest

from apensweep.installation import ROOT

PACKAGE = ROOT / "src" / "apensweep"
# Each may import only those before it.
LAYERS = [
    "errors", "notes", "installation", "files", "parallel", "progress", "sources", "formatting",
    "validation", "compiled", "io", "preprocessing", "indices", "pkpd", "stats", "datasets",
    "analysis", "config", "api", "plotting", "report", "workflow", "cli",
]  # fmt: skip


def imported_by(layer):
    files = [*(PACKAGE / layer).rglob("*.py"), *PACKAGE.glob(f"{layer}.py")]
    assert files
    for file in files:
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                yield from (name.name.split(".") for name in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from (f"{node.module}.{name.name}".split(".") for name in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_earlier_ones(layer):
    ours = {name[1] for name in imported_by(layer) if name[0] == "apensweep"}
    assert ours <= set(LAYERS[: LAYERS.index(layer) + 1])


def test_no_class_name_is_defined_twice():
    names = Counter(
        node.name
        for file in PACKAGE.rglob("*.py")
        for node in ast.parse(file.read_text("utf-8")).body
        if isinstance(node, ast.ClassDef)
    )
    assert [name for name, count in names.items() if count > 1] == []


def test_every_package_is_a_layer_and_only_the_workflow_imports_snakemake():
    tops = {Path(file.relative_to(PACKAGE).parts[0]).stem for file in PACKAGE.rglob("*.py")}
    assert tops - {"__init__", "__main__"} == set(LAYERS)
    knowing = [layer for layer in LAYERS if any(n[0] == "snakemake" for n in imported_by(layer))]
    assert knowing == ["workflow"]
