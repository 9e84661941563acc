import pytest

from apensweep.errors import InputError
from apensweep.io.characteristics import Covariate, characteristic
from apensweep.io.demographics import demographics
from apensweep.io.manifest import read_manifest, whole_manifest
from apensweep.io.repeats import refuse_undeclared_repeats
from apensweep.io.settings import InputSettings
from apensweep.notes import Notes


def undeclared_repeats(entries):
    try:
        refuse_undeclared_repeats(entries)
    except InputError as error:
        return str(error)
    return ""


@pytest.fixture
def manifest(save):
    def saved(ids, **columns):
        rows = zip(ids, ["a.edf"] * len(ids), *columns.values(), strict=True)
        lines = [",".join(map(str, row)) for row in [["patient", "eeg", *columns], *rows]]
        return save("m.csv", "\n".join(lines)), InputSettings()

    return saved


def test_a_person_goes_by_their_first_id_and_never_by_name(manifest):
    people = ["Ann Lee", "007", "ann  lee", "", "7", "n/a", "Li"]
    entries = read_manifest(*manifest("abcdefg", Person=people))
    assert [entry.person for entry in entries] == ["a", "b", "a", "", "b", "", "g"]
    assert "lee" not in repr(entries).casefold()


def test_a_row_that_is_left_out_is_not_parsed(save):
    text = "patient,eeg,start,Leave out,person\na,,soon,no consent,X\nb,b.edf,,no,X\nc,,,missing,\n"
    found = whole_manifest(save("m.csv", f"{text}d,d.edf,,x,\ne,e.edf,,-,\n"), InputSettings())
    assert [(entry.patient, entry.person) for entry in found.entries] == [("b", "b"), ("e", "")]
    assert found.left_out == [
        ("a", "b", "no consent"),
        ("c", "c", "missing"),
        ("d", "d", "no reason given"),
    ]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"leave_out": ["ill", "ill"]}, "takes out every patient"),
        ({"person": ["", "a"]}, "a has no person, but their id is the person of b"),
        ({"left_out": ["ill", ""]}, "Did you mean leave_out"),
        ({"leave_ot": ["ill", ""]}, "Did you mean leave_out"),
    ],
)
def test_what_is_in_doubt_is_refused(manifest, columns, message):
    with pytest.raises(InputError, match=message):
        read_manifest(*manifest("ab", **columns))


@pytest.mark.parametrize(
    ("ids", "seem_repeated"),
    [
        ("sub-01_ses-1 sub-01_ses-2 sub-02_ses-1", True),
        ("anna_visit1 bert_visit1 anna_visit2", True),
        ("P01 P02 P01_2", True),
        ("12a 12b 13a", True),
        ("7_pre 7_post 8_pre", True),
        ("sub-01_ses-1 sub-02_ses-1 sub-03_ses-1", False),
        ("P1 P10 P11 P100", False),
        ("01-001 01-002 02-001", False),
        ("P1-001 P1-002 P2-001", False),
        ("trial_run1 trial_run2 trial_run3", False),
    ],
)
def test_ids_that_show_repeats(manifest, ids, seem_repeated):
    ids = ids.split()
    assert bool(undeclared_repeats(read_manifest(*manifest(ids)))) == seem_repeated
    assert not undeclared_repeats(read_manifest(*manifest(ids, person=range(len(ids)))))


def test_a_column_that_shows_repeats_is_named_without_its_values(manifest):
    said = undeclared_repeats(read_manifest(*manifest("abcd", Subject_ID=["Li", "Wu", "Li", "Ng"])))
    assert said.startswith("a and c seem to be one person, by the column subjectid.")
    assert "Li" not in said
    groups = {"volunteer": ["yes", "no", "no", "yes"], "site": "xyzx", "study_id": "xyzx"}
    assert not undeclared_repeats(read_manifest(*manifest("abcd", **groups)))


def test_only_demographics_describe_the_cohort_and_a_bad_one_stops_nothing(manifest):
    columns = {
        "Age": [40, 999, 60, ">89"],
        "gender": ["F", "male", "m", "?"],
        "weight (lb)": [100, 200, "", 150],
        "height": ["tall", 170, 180, 165],
        "BMI": [20, 25, 30, -99],
        "ASA PS": ["II", "2E", "3.0", 9],
        "name": "ABCD",
        "date of birth": ["1950-01-02"] * 4,
    }
    entries, notes = read_manifest(*manifest("abcd", **columns)), Notes()
    found = {one.name: one.values for one in demographics(entries, [], notes)}
    assert found == {
        "age": {"a": 40, "c": 60, "d": 90},
        "sex": {"a": "F", "b": "m", "c": "m"},
        "weight": pytest.approx({"a": 45.36, "b": 90.72, "d": 68.04}, abs=0.01),
        "BMI": {"a": 20, "b": 25, "c": 30},
        "ASA": {"a": "II", "b": "II", "c": "III"},
    }
    assert [one.text.split(":")[0] for one in notes.warnings] == [
        "The description of the cohort lacks height"
    ]
    others = demographics(entries, [Covariate(name="Gender"), Covariate(name="bmi")], Notes())
    assert [one.name for one in others] == ["age", "weight", "ASA"]


def test_a_covariate_s_other_cells_tell_thousands_from_fractions(manifest):
    def doses(*cells):
        entries = read_manifest(*manifest("ab", fluids=cells))
        return list(characteristic(entries, Covariate(name="fluids")).values.values())

    assert doses("1.200", '"950,5"') == [1200, 950.5]
    assert doses("1.200", "950.5") == [1.2, 950.5]
    entries = read_manifest(*manifest("ab", fluids=["1.200", "950"], decimal=['","'] * 2))
    assert characteristic(entries, Covariate(name="fluids")).values == {"a": 1200, "b": 950}
    with pytest.raises(InputError, match=r"patient a.*a fraction or thousands"):
        doses("1.200", "950")
