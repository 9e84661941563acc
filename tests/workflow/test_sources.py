"""The whole workflow on each kind of input."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
import yaml
from recording_writers import WRITERS, write_manifest
from scipy import signal
from studies import QUICK, apensweep, patient_signals, planned, table, write_config
from vitaldb_server import KE0, VitalDBServer

from apensweep.installation import ROOT

pytestmark = pytest.mark.slow


def test_neither_the_format_nor_the_sampling_rate_matters(tmp_path):
    short, long = patient_signals("", minutes=10), patient_signals("", minutes=40)
    rows = [
        write(tmp_path, replace(short, patient=kind.replace(" ", "-").replace(".", "")))
        for kind, write in WRITERS.items()
    ]
    for rate in (125, 128, 250, 500):
        eeg = signal.resample(long.eeg, 2400 * rate, axis=1)
        resampled = replace(long, eeg=eeg, rate=rate, patient=f"@{rate}")
        rows.append(WRITERS["parquet"](tmp_path, resampled))
    write_manifest(tmp_path / "recordings.csv", rows)
    config = write_config(tmp_path, manifest="recordings.csv")
    apensweep("run", config, "--out", tmp_path / "out", "tables/pk.csv")
    pk = table(tmp_path / "out", "pk").pivot(index="patient", columns="index", values="pk")
    assert pk.shape == (len(rows), 3)
    assert pk.notna().all(axis=None)
    rates, formats = pk.filter(like="@", axis=0), pk.filter(regex="^[^@]", axis=0)
    assert (rates.max() - rates.min()).max() < 0.01
    # 16-bit formats move a few samples across the rounding to 0.1 µV.
    assert (formats.max() - formats.min()).max() < 0.005


def test_one_patient_of_24_hours_with_the_primary_off_the_grid(tmp_path):
    hour = patient_signals("day", minutes=60)
    trends = {name: np.tile(values, 24) for name, values in hour.trends.items()}
    day = replace(
        hour, eeg=np.tile(hour.eeg, 24), trend_time=np.arange(24 * 720) * 5.0, trends=trends
    )
    write_manifest(tmp_path / "recordings.csv", [WRITERS["edf"](tmp_path, day)])
    config = write_config(
        tmp_path,
        manifest="recordings.csv",
        sweep={"m": 1, "r": 0.3, "n": 4096},
        indices={"compare": []},
    )
    apensweep("run", config, "--out", tmp_path / "out", "figures/patients/batch1")
    assert list(table(tmp_path / "out", "quality")["epochs"]) == [24 * 3600 * 125 // 1024]
    assert list(table(tmp_path / "out", "pk")["n"]) == [4096, 1024]


def test_a_cohort_without_any_pk_still_gets_its_report(tmp_path):
    recording = patient_signals("p", minutes=10)
    steady = replace(recording, trends={"concentration": recording.trend_time * 0 + 2})
    write_manifest(tmp_path / "recordings.csv", [WRITERS["edf"](tmp_path, steady)])
    said = apensweep(
        "run", write_config(tmp_path, manifest="recordings.csv"), "--out", tmp_path / "out"
    )
    assert "No patient has a PK.\nThe reasons: the concentration never varies." in said


def test_the_public_example_against_bis(public_data, tmp_path):
    shutil.copy(ROOT / "examples" / "eeg-bis" / "config.yaml", tmp_path)
    (tmp_path / "data").symlink_to(public_data / "eeg-bis")
    lines = (ROOT / "examples" / "eeg-bis" / "recordings.csv").read_text().splitlines()
    assert {line.split("/")[1] for line in lines[1:]} <= {
        path.name for path in (tmp_path / "data").iterdir()
    }
    (tmp_path / "recordings.csv").write_text("\n".join(lines[:5]))
    fewer = "sweep.r=[0.2]", "sweep.n=[1024]", "indices.compare=[sef95]", "figures.dpi=60"
    said = apensweep("run", "config.yaml", "--config", *fewer, cwd=tmp_path)
    assert "PK against BIS" in said
    out = tmp_path / "results"
    pk = table(out, "pk")
    assert len(pk) == 4 * (3 + 1)
    assert pk["ke0"].isna().all()
    assert (table(out, "pk_by_index").set_index("index").loc[["apen", "sef95"], "pk"] > 0.65).all()
    assert set(table(out, "findings")["verdict"]) == {"not comparable", "not in this run"}
    assert not [*out.glob("tables/table1.*"), *out.glob("figures/figure[23].*")]


@pytest.fixture
def vitaldb_example(tmp_path):
    """The shipped example, always pointed at the test's own server."""

    def write(server, source=None, **settings):
        example = yaml.safe_load((ROOT / "examples" / "vitaldb" / "config.yaml").read_text())
        example["vitaldb"] |= {
            "url": server.url,
            "retry_wait": 0,
            "retries": 3,
            "accept_terms": True,
        } | (source or {})
        return write_config(tmp_path, **example | QUICK | settings)

    return write


def test_the_vitaldb_example_survives_a_bad_server(vitaldb_example, tmp_path):
    faults = {1180: ["503", "cut", "html"], 2036: ["404"] * 9}
    with VitalDBServer(faults, seconds=600) as server:
        arguments = "--out", tmp_path / "out", "tables"
        assert "use agreement" in apensweep(
            "run", vitaldb_example(server, {"accept_terms": False}), *arguments, succeeds=False
        )
        assert not server.requests
        said = apensweep("run", vitaldb_example(server), *arguments, "--keep-going", succeeds=False)
        assert "2036" in said
        assert "on_unreadable: exclude" in said
        assert len(list(tmp_path.glob("out/vitaldb/*/*.vital"))) == 11
        before = len(server.requests)
        apensweep("run", vitaldb_example(server, on_unreadable="exclude"), *arguments)
        assert len(server.requests) == before + 1  # only the lost case is asked for again
    assert table(tmp_path / "out", "pk").dropna(subset="pk")["patient"].nunique() == 11
    assert "Inputs: 11 of 11 files match" in apensweep("verify", tmp_path / "out")
    assert "404" in table(tmp_path / "out", "quality").set_index("patient").loc["2036", "excluded"]


def test_vitaldb_cases_by_filter_from_their_pump_rates_and_bis_alone(vitaldb_example, tmp_path):
    with VitalDBServer(seconds=1200) as server:
        source = {"cases": [], "filter": ["age > 1"], "count": 1, "eeg": False}
        drug = {"agent": "propofol", "unit": "µg/ml", "model": "marsh"}
        target = "--out", tmp_path / "out", "tables/pk.csv"
        apensweep("run", vitaldb_example(server, source | {"count": 2}, drug=drug), *target)
        arguments = vitaldb_example(server, source, drug=drug), *target  # a new choice of cases
        apensweep("run", *arguments)
        shutil.rmtree(next(tmp_path.glob("out/vitaldb/*/")))  # to free the disk
        assert not planned(*arguments)
    (row,) = table(tmp_path / "out", "pk").itertuples()
    assert (row.index, row.ke0) == ("bis", pytest.approx(KE0, rel=0.05))
