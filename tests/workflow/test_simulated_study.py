import json
import shutil
import tarfile

import edfio
import naive
import numpy as np
import pandas as pd
import pytest
from manuscripts import faults_in, text_of
from scipy import signal
from studies import TINY_COHORT, apensweep, planned, snakemake, table, table_bytes, write_config

from apensweep.installation import ROOT, SNAKEFILE

SWEEP = {"m": [1, 2], "r": [0.0, 0.2], "n": [512, 1024]}
SETTINGS = TINY_COHORT | {
    "sweep": SWEEP,
    "rejection": {"skip_share": 0},  # so that a plain script can cut the same epochs
    "indices": {"permutation_entropy": {"order": [3, 4]}},
    "sensitivity": {"own band": {"signal": {"band": [1, 20]}}, "same": {"primary": {"m": 2}}},
    "agreement": [["sef95", "median_frequency"]],
    "figures": {"dpi": 60, "svg": True},
}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("my study")
    config = write_config(folder, **SETTINGS)
    said = apensweep("run", config.name, cwd=folder)
    return config, folder / "results", said


@pytest.fixture
def copy(study, tmp_path):
    return shutil.copytree(study[1], tmp_path / "copy")


def test_the_terminal_gets_the_answer_and_the_report(study):
    _, out, said = study
    assert "has the highest mean PK against effect-site desflurane" in said
    assert "a description and no evidence" in said
    assert f"Report: {out / 'report.html'}" in said
    assert len(said.splitlines()) < 25


def test_every_output_says_that_it_is_simulated(study):
    out = study[1]
    files = [*out.glob("tables/**/*.*"), *out.glob("figures/**/*.svg"), out / "report.html"]
    assert len(files) > 60
    assert [path.name for path in files if "simulated" not in path.read_text("utf-8").lower()] == []


def test_the_manuscript_holds_nothing_for_the_user(study):
    assert faults_in(text_of(study[1] / "manuscript.docx")) == []


def test_pk_has_a_row_for_each_patient_and_series(study):
    pk = table(study[1], "pk")
    assert len(pk) == 3 * (8 + 13 + 1)
    assert pk["pk"].between(0, 1).all()
    assert pk.loc[pk["index"] == "bis", ["m", "r", "n"]].isna().all(axis=None)
    assert set(pk["e0_source"]) - {"", "fixed"} == {"awake"}
    quality = table(study[1], "quality")
    assert list(quality["epochs"]) == list(
        quality[["rejected", "isolated", "no_reference", "scored"]].sum(axis=1)
    )


def test_a_plain_script_gets_the_same_values_and_pk(study):
    out = study[1]
    epochs = table(out, "series/epochs").query("patient == 'sim02'")
    sections, per_channel = signal.butter(4, (0.5, 32), "bandpass", fs=125, output="sos"), []
    for channel in edfio.read_edf(out / "simulated" / "sim02.edf").signals:
        samples = np.round(signal.sosfiltfilt(sections, channel.data, padlen=375), 1)
        per_channel.append(
            [naive.apen(samples[i * 1024 :][:1024], 2, 0.2) for i in range(len(epochs))]
        )
    raw = pd.Series(np.mean(per_channel, axis=0)).where(epochs["rejected"].to_numpy() == "")
    apen = raw.rolling(7, center=True, min_periods=4).mean().where(raw.notna())
    np.testing.assert_allclose(epochs["apen.value"], apen, atol=1e-6)

    row = table(out, "pk").query("patient == 'sim02' and m == 2 and r == 0.2 and n == 1024").iloc[0]
    gas, times = pd.read_csv(out / "simulated" / "sim02.csv"), (np.arange(len(apen)) + 0.5) * 8.192
    scored = apen.notna() & (times <= gas["time"].max())
    for ke0, pk in ((row.ke0, row.pk), (row.ke0_others, row.pk_held_out)):
        level = gas["concentration"].to_numpy()
        ce = signal.lsim(([ke0 / 60], [1, ke0 / 60]), level - level[0], gas["time"])[1]
        assert pk == pytest.approx(
            naive.pk(-apen[scored].to_numpy(), np.interp(times[scored], gas["time"], ce)), abs=1e-3
        )
    assert row.epochs == scored.sum()


def test_a_swept_index_gets_what_apen_gets(study):
    out = study[1]
    pk = table(out, "pk").query("index == 'permutation_entropy'").groupby("settings")["pk"].mean()
    swept = table(out, "configurations_permutation_entropy")
    assert list(swept["order"]) == [3, 4]
    np.testing.assert_allclose(swept["pk"], pk)
    assert (
        table(out, "ranking").set_index("index").loc["permutation_entropy", "pk"] == swept["pk"][0]
    )
    assert (out / "figures" / "heatmap_permutation_entropy.pdf").exists()


def test_a_variant_moves_only_what_its_setting_reaches(study):
    pk = table(study[1], "sensitivity").pivot(index="index", columns="variant", values="pk")
    np.testing.assert_allclose(pk["same"], pk["as configured"], atol=1e-9)
    moved = (pk["own band"] - pk["as configured"]).abs() > 1e-9
    assert list(moved[["apen", "sef95", "bis", "spectral_slope"]]) == [True, True, False, False]


def test_a_second_run_does_nothing_even_from_its_provenance(study):
    assert "Nothing to be done" in apensweep("run", study[1] / "provenance.json", "--out", study[1])


def test_provenance_gives_the_same_tables_however_the_work_is_divided(study, tmp_path):
    provenance = json.loads((study[1] / "provenance.json").read_text("utf-8"))
    assert len(provenance["input_sha256"]["patients"]["sim01"]["eeg"]) == 64
    provenance["config"]["sweep"] |= {"fan_out": [], "batch_size": 2}
    (tmp_path / "again.json").write_text(json.dumps(provenance["config"]))
    snakemake("tables", "-s", SNAKEFILE, "--configfile", "again.json", cwd=tmp_path)
    assert table_bytes(tmp_path / "results") == table_bytes(study[1])


def test_the_default_dag_has_120_branches_and_each_is_a_target(tmp_path):
    jobs = planned("--out", tmp_path)
    assert (jobs["apen"], jobs["apen_grid"]) == (120, 4)
    one = planned("--out", tmp_path, "branches/apen_m3_r0.7_n256/batch1.json")
    assert (one["apen"], one["apen_grid"], one["comparator"]) == (1, 1, 0)


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ("sweep.r=[0.0,0.2,0.4]", {"apen": 11, "comparator": 0, "prepare": 0, "population": 0}),
        ("signal.band=[1,30]", {"apen": 8, "comparator": 14, "simulate": 0}),
        ("indices.sample_entropy.m=3", {"apen": 0, "comparator": 1}),
        ("figures.dpi=90", {"gather": 0, "cohort_tables": 0, "draw_cohort": 1}),
    ],
)
def test_a_changed_setting_reruns_what_depends_on_it(study, change, expected):
    jobs = planned(study[0], "--out", study[1], "--config", change)
    assert {rule: jobs[rule] for rule in expected} == expected


@pytest.mark.parametrize(
    ("module", "expected"),
    [
        ("io/formats/edf.py", {"prepare": 2, "apen": 8, "cohort_tables": 1}),
        ("plotting/cohort.py", {"gather": 0, "draw_cohort": 1}),
    ],
)
def test_an_edited_module_reruns_what_depends_on_it(study, tmp_path, module, expected):
    for name in ("src", "scripts", "workflow", "profiles"):
        shutil.copytree(ROOT / name, tmp_path / name)
    for name in ("Snakefile", "config.yaml"):
        shutil.copy(ROOT / name, tmp_path)
    with (tmp_path / "src" / "apensweep" / module).open("a") as file:
        file.write("# edited\n")
    jobs = planned(study[0], "--out", study[1], environment={"PYTHONPATH": str(tmp_path / "src")})
    assert {rule: jobs[rule] for rule in expected} == expected


def test_figures_of_a_simulated_study_need_only_what_was_saved(study, copy):
    for name in ("figures", "branches", "simulated", "work", ".snakemake"):
        shutil.rmtree(copy / name)
    assert set(planned(study[0], "--out", copy, "figures")) == {
        "figures", "draw_patients", "draw_cohort", "draw_population", "patient_pages",
    }  # fmt: skip
    apensweep("run", study[0], "--out", copy, copy / "figures" / "figure4.png")
    assert (copy / "figures/figure4.png").read_bytes() == (
        study[1] / "figures/figure4.png"
    ).read_bytes()
    assert planned(study[0], "--out", copy, "figures", "--config", "smoothing.epochs=3")["apen"]


def test_a_new_reference_leaves_no_model_behind(study, copy):
    (copy / "figures" / "heatmap_final.png").write_text("the user's own")
    changes = "reference=bis", "figures.svg=false", "sweep.fan_out=[]", "indices.compare=[bis]"
    changes += ("agreement=[]",)
    apensweep("run", study[0], "--out", copy, "tables/pk.csv", "--config", *changes)
    assert set(table(copy, "pk")["index"]) == {"apen"}
    assert not [
        *copy.glob("tables/table1.*"),
        *copy.glob("figures/figure*"),
        *copy.glob("figures/patients/*"),
        *copy.glob("report.html"),
        *copy.glob("manuscript.docx"),
        *copy.glob("*/*permutation_entropy.*"),
    ]
    assert (copy / "figures" / "heatmap_final.png").exists()


def test_snakemakes_own_report_leaves_ours_alone(study, copy, tmp_path):
    apensweep("run", study[0], "--out", copy, "--report", cwd=tmp_path)
    assert "Simulated data." in (tmp_path / "report.html").read_text("utf-8")
    assert (copy / "report.html").read_bytes() == (study[1] / "report.html").read_bytes()


def test_an_archive_holds_the_workflow(tmp_path):
    clone = tmp_path / "clone"
    for name in ("src", "scripts", "workflow", "profiles"):
        shutil.copytree(ROOT / name, clone / name)
    for name in ("Snakefile", "config.yaml"):
        shutil.copy(ROOT / name, clone)
    snakemake("--archive", "all.tar", cwd=clone, environment={"PYTHONPATH": str(clone / "src")})
    with tarfile.open(clone / "all.tar") as archive:
        assert {"Snakefile", "workflow/rules/tables.smk", "scripts/prepare.py"} <= set(
            archive.getnames()
        )


@pytest.mark.slow
def test_the_default_cohorts_planted_ke0_is_recovered(tmp_path):
    config = write_config(tmp_path, indices={"compare": []})
    apensweep("run", config, "--out", tmp_path, "tables/pk.csv")
    found = table(tmp_path, "pk").query("index == 'apen'")["ke0"].to_numpy()
    planted = pd.read_csv(tmp_path / "simulated" / "truth.csv")["ke0"].to_numpy()
    assert found.size == 12
    assert np.median(np.abs(found / planted - 1)) < 0.2
