"""A branch gives the same files whether it reads its values from a grid or computes them."""

from dataclasses import replace

import numpy as np
import pytest
from in_memory import Study, cycles, noise

from apensweep import approximate_entropy
from apensweep.analysis.patient import PatientInfo, without_eeg
from apensweep.files import write_json
from apensweep.workflow.intermediates import BATCH_INDEX, BranchSeries, load_scores, save_patient
from apensweep.workflow.steps.branches import save_grid, score_branch

LENGTHS = 256, 512


def saved(folder, patients):
    folder.mkdir()
    entries = [save_patient(patient, folder, slot) for slot, patient in enumerate(patients)]
    write_json(folder / BATCH_INDEX, entries)
    return folder


@pytest.mark.parametrize("volunteers", [0, 2])
def test_a_branch_finds_its_own_values_in_the_grids(tmp_path, volunteers):
    study, time = Study(), np.arange(200.0)
    spoilt = noise(150, seed=1)
    spoilt[5000:7000] = np.nan
    first, last = (
        study.patient(x, concentration=(time, cycles(time))) for x in (spoilt, noise(99))
    )
    batch = saved(tmp_path / "batch1", [first, without_eeg(PatientInfo("lost"), {}), last])
    awake = [study.patient(noise(30, seed=seed)) for seed in range(volunteers)]
    awake = [saved(tmp_path / "awake", awake)] if awake else []
    whole = replace(study.indices["apen"], sweep={"m": (1, 2, 3), "r": (0.0, 0.2, 0.5)})
    part = replace(whole, sweep={"m": (3, 2), "r": (0.5,)})
    grids = [tmp_path / f"{n}.npz" for n in LENGTHS]
    for grid, n in zip(grids, LENGTHS, strict=True):
        save_grid(batch, awake, grid, whole, n, 2)

    found = []
    for name, given in (("computed", []), ("read", grids)):
        scores, series = tmp_path / name / "batch1.json", tmp_path / name / "batch1.npy"
        score_branch(batch, awake, scores, series, part, LENGTHS, study.scoring, 1, given)
        found.append((scores.read_bytes(), series.read_bytes()))
    assert found[0] == found[1]

    rows = load_scores([scores], {"apen": ""}).query("slot == 2 and m == 2 and n == 512")
    n, values = BranchSeries([series], 1024).behind(next(rows.itertuples()))
    fourth = last.signal.steps[0, 3 * 512 : 4 * 512] * last.signal.scale
    assert (n, values[3]) == (512, approximate_entropy(fourth, 2, 0.5))
