import shutil

from studies import snakemake, table

from apensweep.installation import ROOT


def test_the_example_runs_its_own_config_within_its_prefix(tmp_path):
    folder = shutil.copytree(ROOT / "examples" / "module", tmp_path / "larger workflow")
    snakemake("--force-use-threads", cwd=folder)
    out = folder / "results" / "study"
    pk = table(out, "pk")
    assert (pk["patient"].nunique(), set(pk["index"])) == (3, {"apen", "sef95"})
    assert len((folder / "results" / "best_index.csv").read_text().splitlines()) == 2
    assert {path.name for path in folder.iterdir()} == {
        "Snakefile", "workflow.yaml", "results", ".snakemake",
    }  # fmt: skip
    assert "Nothing to be done" in snakemake("--dry-run", cwd=folder)

    config = folder / "workflow.yaml"
    config.write_text(config.read_text() + "  smoothing: {epochs: 3}\n")
    said = snakemake("--dry-run", cwd=folder)
    assert "rule best_index:" in said
    assert "rule study_apen:" in said
    assert "rule study_prepare:" not in said
    shutil.rmtree(folder / ".snakemake")
    assert "rule best_index:" in snakemake("--dry-run", cwd=folder)
