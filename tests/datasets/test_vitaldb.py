from pathlib import Path

import numpy as np
import pytest
import yaml
from pydantic import TypeAdapter, ValidationError
from recording_writers import import_vitaldb
from vitaldb_server import EEG_BEGINS, ONE_EEG_TRACK, VitalDBServer, case_signals, clinical_table

from apensweep.analysis.preparation import read_patient
from apensweep.config.load import load_config
from apensweep.config.study import Study
from apensweep.datasets.vitaldb import (
    VitalDBSettings,
    as_recorded,
    download_case,
    download_clinical_table,
    read_cases,
    write_manifest,
)
from apensweep.errors import InputError
from apensweep.io.characteristics import Covariates, covariates
from apensweep.io.drugs import conversion
from apensweep.io.manifest import read_manifest
from apensweep.io.read import read_recording
from apensweep.io.settings import InputSettings
from apensweep.pkpd.doses import plasma_concentration
from apensweep.pkpd.drug import Drug, patients_drug
from apensweep.pkpd.pharmacokinetics import Body, minto, plasma_curve
from apensweep.workflow.steps.datasets import choose_cases

PROJECT = Path(__file__).parents[2]
SECONDS = 100
DEFAULTS = {"eeg": True} | yaml.safe_load((PROJECT / "config.yaml").read_text("utf-8"))["vitaldb"]
UNITS = {"propofol": "µg/ml", "remifentanil": "ng/ml"}


def source(**given):
    return TypeAdapter(VitalDBSettings).validate_python(DEFAULTS | given)


def drug(agent, model=None, unit=None, strength=None):
    return Drug(agent, unit or UNITS.get(agent, "kPa"), model, strength, opioids=False)


@pytest.fixture
def server():
    with VitalDBServer(seconds=SECONDS) as server:
        yield server


def settings_for(server, **more):
    return source(**{"accept_terms": True, "url": server.url, "retry_wait": 0} | more)


@pytest.fixture
def entries(tmp_path):
    def entries(agent="desflurane", table=None, model=None, **settings):
        (tmp_path / "cases.csv").write_text(table or clinical_table(SECONDS))
        manifest = tmp_path / "cohort" / "manifest.csv"
        paths = tmp_path / "cases.csv", tmp_path / "files", manifest
        write_manifest(source(**settings), drug(agent, model), *paths)
        return read_manifest(manifest, InputSettings())

    return entries


@pytest.mark.parametrize(
    ("agent", "case", "track"),
    [
        ("desflurane", 183, "Primus/EXP_DES"),
        ("desflurane", ONE_EEG_TRACK, "Primus/EXP_DES"),
        ("Sevorane", 2, "Primus/EXP_SEVO"),
        ("propofol", 3, "Orchestra/PPF20_CP"),
        ("remifentanil", 3, "Orchestra/RFTN20_CP"),
    ],
)
def test_from_the_server_to_a_recording(server, entries, agent, case, track):
    (entry,) = entries(agent, cases=[case])
    download_case(settings_for(server), case, entry.eeg)
    recording = read_recording(entry, ["concentration", "bis"])

    eeg, numbers = case_signals(case, SECONDS)
    assert (entry.patient, recording.start, recording.end) == (str(case), 5, 95)
    for channel, samples in zip(recording.channels, eeg, strict=True):
        assert (channel.rate, channel.stretches[0].start) == (128, EEG_BEGINS)
        np.testing.assert_allclose(channel.stretches[0].samples, samples, rtol=1e-6)
    for name, stored in (("concentration", track), ("bis", "BIS/BIS")):
        trend = recording.trends[name]
        np.testing.assert_allclose((trend.time, trend.value), numbers[stored], rtol=1e-6)
    assert recording.warnings == ()
    assert (
        conversion(recording.trends["concentration"].unit, drug(agent).unit, recording.notes) == 1
    )


@pytest.mark.parametrize("eeg", [True, False])
def test_the_pumps_rate_gives_the_pumps_concentration(server, entries, eeg):
    (entry,) = entries("propofol", model="marsh", cases=[3], eeg=eeg)
    download_case(settings_for(server), 3, entry.doses)
    recording = read_recording(entry, ["bis"], agent="propofol", doses=True)
    doses, marsh = recording.doses, as_recorded(drug("propofol", "marsh"))
    curve = plasma_concentration(
        doses.rates, doses.boluses, covariates(entry), marsh, start=0, end=SECONDS
    ).trend
    time, shown = case_signals(3, SECONDS)[1]["Orchestra/PPF20_CP"]
    np.testing.assert_allclose(np.interp(time, curve.time, curve.value), shown, atol=0.055)
    assert (len(recording.channels), recording.warnings) == (2 * eeg, ())


def test_remifentanil_and_the_covariates(server, entries):
    table = "caseid,opstart,opend,age,sex,height,weight\n3,5,95,>89,M,171.2,67.45\n9,5,95,,F,160,\n"
    old, unknown = entries("remifentanil", table, "minto", cases=[3, 9])
    assert covariates(old) == Covariates(90, "m", 67.45, 171.2)
    with pytest.raises(InputError, match="age is missing"):
        covariates(unknown)
    download_case(settings_for(server), 3, old.doses)
    rates = read_recording(old, doses=True).doses.rates
    assert (rates.value[0], rates.unit) == (60, "mL/h")


@pytest.mark.parametrize(("stated", "expected"), [(None, [True, False]), (False, [False, False])])
def test_eleveld_takes_opioids_from_the_lists_unless_they_are_stated(tmp_path, stated, expected):
    lists = import_vitaldb()
    without = min(lists.caseids_ppf - lists.caseids_rft20 - lists.caseids_rft50 - lists.caseids_n2o)
    table, manifest = tmp_path / "cases.csv", tmp_path / "manifest.csv"
    table.write_text(f"caseid,opstart,opend\n3,5,95\n{without},5,95\n")
    eleveld = Drug("propofol", "µg/ml", "eleveld", None, stated)
    write_manifest(source(cases=[3, without]), eleveld, table, tmp_path, manifest)
    entries = read_manifest(manifest, InputSettings())
    assert [patients_drug(eleveld, entry).opioids for entry in entries] == expected


def test_bis_alone(server, entries):
    (entry,) = entries(cases=[183], eeg=False)
    download_case(settings_for(server), 183, entry.trends)
    recording = read_recording(entry, ["concentration", "bis"])
    assert (entry.eeg, recording.channels, recording.start, recording.end) == (None, (), 5, 95)
    bis = recording.trends["bis"]
    expected = case_signals(183, SECONDS)[1]["BIS/BIS"]
    np.testing.assert_allclose((bis.time, bis.value), expected, rtol=1e-6)


def test_nothing_is_requested_before_the_terms_are_accepted(server, tmp_path):
    settings = settings_for(server, accept_terms=False)
    with pytest.raises(InputError, match="accept_terms"):
        download_case(settings, 183, tmp_path / "a")
    with pytest.raises(InputError, match="accept_terms"):
        download_clinical_table(settings, tmp_path / "a")
    assert (server.requests, list(tmp_path.iterdir())) == ([], [])


@pytest.mark.parametrize("fault", ["503", "cut", "cut silently", "html", "garbage"])
def test_a_passing_fault_is_survived(server, tmp_path, fault):
    server.faults = {"cases": [fault], 183: [fault]}
    download_clinical_table(settings_for(server), tmp_path / "cases.csv")
    download_case(settings_for(server), 183, tmp_path / "183.vital")
    assert server.requests == ["cases", "cases", 183, 183]
    assert (tmp_path / "cases.csv").read_text() == clinical_table(SECONDS)
    assert (tmp_path / "183.vital").read_bytes() == server.content(183)
    assert len(list(tmp_path.iterdir())) == 2


def test_a_finished_case_is_not_fetched_again(server, tmp_path):
    for _ in range(2):
        download_case(settings_for(server), 183, tmp_path / "183.vital")
    assert server.requests == [183]


def test_the_cache_serves_other_runs_unless_it_is_damaged(server, tmp_path):
    settings = settings_for(server, cache=tmp_path / "cache")
    for run in "ab":
        download_clinical_table(settings, tmp_path / run / "cases.csv")
        download_case(settings, 183, tmp_path / run / "183.vital")
    assert server.requests == ["cases", 183]
    (cached,) = (tmp_path / "cache").rglob("183.vital")
    cached.write_bytes(cached.read_bytes()[:-50])
    download_case(settings, 183, tmp_path / "c" / "183.vital")
    assert {(tmp_path / run / "183.vital").read_bytes() for run in "abc"} == {server.content(183)}


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"filter": ["department = gynecology"], "count": 3}, [183, 300, 1180]),
        ({"filter": ["age > 89"]}, [300]),
        ({"filter": ["age>=60", "age != 90", "department contains gyn"]}, [2036, 4152, 4238]),
        ({"filter": ["sex = F"], "agent": "sevoflurane"}, [2, 4, 10]),
        ({"filter": ["sex = F"], "agent": "propofol"}, [3, 9, 13]),
        ({"filter": ["sex = F"], "agent": "remifentanil"}, [3, 9, 13]),
        ({"cases": [300, 183, 300], "count": 1}, [300, 183]),
        ({"cases": [300, 183], "filter": ["age < 65"]}, [183]),
    ],
)
def test_choice_of_cases(entries, settings, expected):
    assert [int(entry.patient) for entry in entries(**settings)] == expected


MIXED = """caseid,subjectid,opstart,opend,ane_type
2,10,10,90,General
183,11,,90,General
300,11,10,90,General
1180,11,10,90,General
1438,12,10,90,General
2036,13,10,90,Spinal
2903,14,10,90,Sedationalgesia
3054,12,10,90,General
3388,,10,90,
4152,,10,90,General
"""


def test_each_reason_for_leaving_out_is_counted_and_the_count_is_still_filled(
    entries, caplog, tmp_path
):
    chosen = entries(table=MIXED, filter=["opend > 0"], count=3)
    assert [entry.patient for entry in chosen] == ["300", "3054", "3388"]
    (kept,) = tmp_path.rglob("choice.txt")
    assert caplog.messages == [f"VitalDB: {line}" for line in kept.read_text("utf-8").splitlines()]
    assert kept.read_text("utf-8").splitlines() == [
        "of 9 desflurane cases, 9 pass the filter",
        "1 left out without the operation's start and end",
        "1 left out for nitrous oxide",
        "1 left out for spinal anesthesia",
        "1 left out for sedation",
        "1 left out as a further operation on the same person",
        "3 of the 4 that remain are taken",
    ]


def test_given_ids_that_are_left_out_or_doubtful_are_named(entries, caplog):
    chosen = entries(table=MIXED, cases=[2, 1180, 300, 1438])
    assert [entry.patient for entry in chosen] == ["2", "1180"]
    said = caplog.text
    for words in ("same person: case 300", "nitrous oxide: case 1438", "desflurane alone: case 2"):
        assert words in said


@pytest.mark.parametrize(("eeg", "kept"), [(True, ["2"]), (False, ["2", "2219"])])
def test_a_case_with_unusable_eeg_serves_only_for_its_bis(entries, caplog, eeg, kept):
    chosen = entries(table="caseid,opstart,opend\n2,5,95\n2219,5,95\n", cases=[2, 2219], eeg=eeg)
    assert [entry.patient for entry in chosen] == kept
    assert ("1 left out for unusable EEG: case 2219" in caplog.text) == eeg


def test_a_filter_can_ask_for_sedation(entries):
    (entry,) = entries(table=MIXED, filter=["ane_type contains sedation"])
    assert entry.patient == "2903"


def test_a_table_that_is_cut_anywhere_is_refused(entries):
    rows = "".join(f"{case},10,90,General\n" for case in range(1, 6389))
    table = f"caseid,opstart,opend,ane_type\n{rows}"
    assert len(entries(table=table.rstrip(), cases=[183])) == 1
    row = table.index("\n300,")
    for end in range(row, row + 20):
        with pytest.raises(InputError, match="cut short"):
            entries(table=table[:end], cases=[183])


def test_a_cut_table_is_fetched_again(server, tmp_path):
    server.faults = {"cases": ["cut table"]}
    download_clinical_table(settings_for(server), tmp_path / "cases.csv")
    assert (tmp_path / "cases.csv").read_text() == clinical_table(SECONDS)


def test_the_drug_must_be_as_recorded():
    assert as_recorded(drug("propofol", unit="mcg/mL")).strength is None
    assert as_recorded(drug("propofol", "marsh", "ng/ml", "2%")).strength == "20 mg/ml"
    assert as_recorded(drug("remifentanil", "minto")).strength == "20 µg/ml"
    with pytest.raises(InputError, match="in kPa"):
        as_recorded(drug("desflurane", unit="vol%"))
    with pytest.raises(InputError, match="hold 20 mg/ml"):
        as_recorded(drug("propofol", "marsh", strength="1%"))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"cases": [99_999]}, "no case 99999"),
        ({"filter": ["departmnt = x"]}, r"Did you mean department\?"),
        ({"filter": ["age < young"]}, "needs a number"),
        ({"filter": ["age < 5"]}, "0 pass the filter"),
        ({"cases": [183], "agent": "xenon"}, "desflurane, sevoflurane, propofol"),
    ],
)
def test_a_choice_that_cannot_be_met(entries, settings, message):
    with pytest.raises(InputError, match=message):
        entries(**settings)


def test_settings():
    assert not source().enabled
    assert source(filter=["age < 65"]).enabled
    with pytest.raises(ValidationError, match="age < 65"):
        source(filter=["age <> 65"])
    assert source(cases=[3], eeg=False).for_downloads() == source(count=50).for_downloads()


def test_the_example_waits_for_consent_and_names_twelve_desflurane_cases():
    config = yaml.safe_load((PROJECT / "examples/vitaldb/config.yaml").read_text())
    settings, vitaldb = source(**config["vitaldb"]), import_vitaldb()
    assert not settings.accept_terms
    assert as_recorded(drug(**config["drug"])).unit == "kPa"
    assert len(set(settings.cases) & vitaldb.caseids_des & vitaldb.caseids_bis) == 12
    assert vitaldb.caseids_n2o.isdisjoint(settings.cases)


def test_the_address_is_the_one_that_the_vitaldb_package_uses(server, tmp_path):
    dataset = import_vitaldb().dataset
    assert source().url == dataset.api_url
    download_case(settings_for(server, cache=tmp_path), 183, tmp_path / "a")
    assert next(tmp_path.rglob("183.vital")).parent.name == dataset.DATASET_VERSION


def test_covariates_and_the_age_for_mac_come_from_the_clinical_table(tmp_path):
    table, manifest = tmp_path / "cases.csv", tmp_path / "manifest.csv"
    table.write_text(clinical_table(SECONDS))
    in_mac = as_recorded(drug("desflurane", unit="MAC"))
    given = source(cases=[183]), in_mac, table, tmp_path, manifest
    write_manifest(*given, ["sex", "ane_type"])
    (entry,) = read_manifest(manifest, InputSettings())
    for name in ("age", "sex", "ane_type"):
        assert entry.column(name) == read_cases(table).loc[183, name]
    with pytest.raises(InputError, match=r"no column 'agee'\. Did you mean age"):
        write_manifest(*given, ["agee"])


@pytest.mark.parametrize("model", [None, "minto"])
def test_remifentanil_as_the_second_drug(server, tmp_path, model):
    second = {"agent": "remifentanil", "unit": "ng/ml", "model": model, "ke0": 0.6}
    chosen = {"accept_terms": True, "url": server.url, "filter": ["age > 0"], "eeg": False}
    first = {"agent": "propofol", "unit": "µg/ml"}
    config = load_config(overrides={"drug": first, "second_drug": second, "vitaldb": chosen})
    choose_cases(tmp_path / "m.csv", config.vitaldb, config.drug, (), config.second_drug)
    entries = read_manifest(tmp_path / "m.csv", config.input)
    assert {int(entry.patient) for entry in entries} <= import_vitaldb().caseids_rft20
    download_case(config.vitaldb, 3, entries[0].trends)
    patient = read_patient(entries[0], Study(config, has_eeg=False).preparation())
    assert (patient.info.excluded, patient.info.notes.warnings) == (None, [])
    found = patient.trend("second_concentration")
    if model:  # 60 ml/h of 20 µg/ml
        doses = np.array([0, SECONDS]), np.array([1.2 / 3600, 0]), np.zeros(2)
        curve = plasma_curve(minto(Body(33, False, 60, 160.5)), *doses)
        expected = 1000 * np.interp(found.time, curve.time, curve.value)
    else:
        expected = case_signals(3, SECONDS)[1]["Orchestra/RFTN20_CP"][1]
    np.testing.assert_allclose(found.value, expected, rtol=0.003)
