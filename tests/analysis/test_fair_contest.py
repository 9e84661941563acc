"""All indices compete on the same epochs, and a user's function is tried for bias from joins."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from in_memory import RATE, Study

from apensweep.analysis import cohort, measures
from apensweep.analysis.comparison import saved_comparison
from apensweep.analysis.scoring import score_patient
from apensweep.analysis.shared_epochs import without
from apensweep.analysis.summary import LOSSES
from apensweep.analysis.tidy import Tables
from apensweep.datasets.simulator import simulate_eeg
from apensweep.files import write_json
from apensweep.io.characteristics import Covariate
from apensweep.stats.intervals import Bootstrap
from apensweep.workflow import intermediates
from apensweep.workflow.cohort import ManifestRows
from apensweep.workflow.steps import tables as steps
from apensweep.workflow.steps.covariates import covariate_tables
from apensweep.workflow.steps.sensitivity import score_variant

N, EPOCHS = 1024, 80
EPOCH_S = N / RATE
SPOILT = np.arange(3, EPOCHS, 7)  # the epochs that hold an artifact
FUNCTIONS = """
import numpy as np
from apensweep.indices.entropy import approximate_entropy

def same(epoch, rate):
    return approximate_entropy(epoch)

def steady(epoch, rate):
    # A join breaks the phase of the planted tone.
    return abs(np.mean(epoch * np.exp(2j * np.pi * 17.5 * np.arange(epoch.size) / rate)))

def choosy(epoch, rate):
    return np.nan if round(epoch[0] * 10) % 4 == 0 else same(epoch, rate)

def never(epoch, rate):
    return np.nan
"""


def study_of(folder, names, kind="continuous", **settings):
    (folder / "own.py").write_text(FUNCTIONS)
    custom = [
        {"name": name, "function": f"{folder / 'own.py'}:{name}", "direction": "falls"}
        for name in names
    ]
    study = Study(
        [],
        reference="bis",
        reference_trend={"delay_s": 0, "kind": kind},
        smoothing={"epochs": 3},
        indices={"custom": custom},
        **settings,
    )
    times, patients = np.arange(5, EPOCHS, 5 if kind == "assessments" else 1) * EPOCH_S + 3, []
    for seed in range(2):
        samples = simulate_eeg(np.random.default_rng(seed), np.linspace(0.2, 0.3, 656), 1)[0]
        samples += 5 * np.sin(2 * np.pi * 17.5 * np.arange(samples.size) / RATE)
        samples[SPOILT * N + N // 2] += 2000
        patient = study.patient(samples, bis=(times, 100 - times / 10))
        patients.append(replace(patient, info=replace(patient.info, patient=f"P{seed}")))
    return study, patients


def tables_of(study, patients, folder):
    """The real steps, from prepared patients to the saved tables."""
    batch, indices, primaries = folder / "batch1", list(study.indices.values()), {}
    batch.mkdir(parents=True)
    entries = [intermediates.save_patient(one, batch, slot) for slot, one in enumerate(patients)]
    write_json(batch / intermediates.BATCH_INDEX, entries)
    branches = [folder / index.name / "batch1.json" for index in indices]
    for index, file in zip(indices, branches, strict=True):
        scored = {
            (slot, N): score_patient(patient, index, N, study.scoring)
            for slot, patient in enumerate(intermediates.Batch(batch))
        }
        primaries[index.name] = scored[0, N][0][0]["settings"]
        file.parent.mkdir()
        intermediates.save_branch(scored, file, file.with_suffix(".npy"))
    scores, summaries = folder / "scores.parquet", folder / "summaries"
    intermediates.load_scores(branches, primaries).to_parquet(scores)
    series, given = [file.with_suffix(".npy") for file in branches], (indices, N, study.scoring)
    steps.summarise(scores, batch, series, summaries, *given, 0.05)
    given = indices, primaries, N, study.scoring, Bootstrap(9, 0), 1
    steps.between_patients(branches, [batch], series, folder / "between", *given)
    files = [folder / f"{name}.csv" for name in ("pk", "quality", "indices", "coverage")]
    seen = [folder / "series" / "observations.csv"] * study.scoring.reference.by_state
    steps.patient_tables([summaries], files, folder / "epochs.csv", seen, indices, True)
    return Tables.of([*files, *seen])


def by_index(tables, column="pk"):
    return tables["pk"].pivot(index="patient", columns="index", values=column)


def pk_beside_covariates(study, folder):
    """From what `tables_of` left in the folder."""
    (folder / "cohort.csv").write_text("patient,trends,age\nP0,a.csv,30\nP1,b.csv,60\n")
    saved = folder / "scores.parquet", [folder / "batch1"], list(folder.glob("*/batch1.npy"))
    written = [folder / "covariates.csv"], folder / "points.csv"
    rows = ManifestRows(folder / "cohort.csv", study.config.input)
    asked = rows, [Covariate(name="age")], [], None
    covariate_tables(*saved, *written, *asked, [*study.indices.values()], N, study.scoring, True)
    return by_index({"pk": pd.read_csv(written[1]).query("measure == 'pk'")}, "value").to_numpy()


def test_a_function_that_joins_do_not_bias_gets_every_epoch(tmp_path):
    tables = tables_of(*study_of(tmp_path, ["same"]), tmp_path)
    assert list(by_index(tables)["same"]) == list(by_index(tables)["apen"])
    assert (tables["quality"]["joined"] >= SPOILT.size).all()
    assert not tables["quality"][list(LOSSES)].to_numpy().any()


@pytest.mark.parametrize("kind", ["continuous", "assessments"])
def test_one_biased_function_takes_the_joins_from_every_index(kind, tmp_path):
    tables = tables_of(*study_of(tmp_path, ["same", "steady"], kind), tmp_path)
    unskipped = study_of(tmp_path, ["same", "steady"], kind, rejection={"skip_share": 0})
    truth = tables_of(*unskipped, tmp_path / "truth")
    for column in ("pk", "epochs"):
        pd.testing.assert_frame_equal(by_index(tables, column), by_index(truth, column))
    between = [pd.read_parquet(folder / "between") for folder in (tmp_path, tmp_path / "truth")]
    pd.testing.assert_frame_equal(*between)
    assert list(tables["quality"].eval("join_biased + rejected")) == list(
        truth["quality"]["rejected"]
    )
    assert not tables["quality"][["isolated", "no_value", "joined"]].to_numpy().any()


def test_a_function_gains_nothing_by_abstaining_and_the_loss_has_its_name(tmp_path):
    study, patients = study_of(tmp_path, ["choosy", "never"])
    tables = tables_of(study, patients, tmp_path)
    pk, quality = by_index(tables), tables["quality"]
    assert list(pk["choosy"]) == list(pk["apen"].dropna())
    assert pk["never"].isna().all()
    lost = quality["no_value"] + quality["join_biased"]
    assert list(lost) == list(by_index(tables, "undefined")["choosy"])
    assert (quality["no_value"] > 5).all()
    assert list(quality[[*LOSSES, "no_reference", "scored"]].sum(axis=1)) == [EPOCHS] * 2
    assert pk_beside_covariates(study, tmp_path) == pytest.approx(pk.to_numpy(), nan_ok=True)
    variant, indices = tmp_path / "variant", list(study.indices.values())
    given = None, None, indices, N, study.scoring, "stop"
    score_variant(tmp_path / "batch1", [], variant, "same again", *given)
    again = by_index({"pk": pd.read_parquet(variant / "pk.parquet")})
    assert again.to_numpy() == pytest.approx(pk.to_numpy(), nan_ok=True)


@pytest.mark.parametrize(("n", "gone"), [(256, [8, 9, 10, 11, 20, 21, 22, 23]), (2048, [2])])
def test_a_swept_length_loses_the_same_time(tmp_path, n, gone):
    study, (patient, _) = study_of(tmp_path, [], rejection={"enabled": False})
    index, lost = study.indices["apen"], np.isin(np.arange(EPOCHS), [2, 5])
    aligned = study.scoring.align(patient, index, n, np.ones(patient.times(n).size))
    left = without(aligned, lost, N, study.scoring.reference)
    assert list(np.flatnonzero(np.isnan(left.series.value))) == gone


def test_a_measure_that_is_declared_once_reaches_every_table(tmp_path, request):
    count = measures.Measure("planted", "Planted", of=lambda subject: subject.aligned.scored.sum())
    measures.MEASURES.append(count)
    request.addfinalizer(measures.MEASURES.pop)
    tables = tables_of(*study_of(tmp_path, ["same"]), tmp_path)
    assert list(tables["pk"]["planted"]) == list(tables["pk"]["epochs"])
    results = saved_comparison(tables, Bootstrap(100, 0))
    made = cohort.index_tables(results, pd.read_parquet(tmp_path / "between"), {})
    assert list(made["measures"]["planted"]) == [tables["pk"]["epochs"].mean()] * 2
