import pytest

from apensweep.report.messages import SCREENFUL, grouped, message_kind


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("a.csv: 3 of 1,200 values are -1.", "Ann Lee 2.CSV: 14 of 90 values are 2.5e+03."),
        ("dropped: 1 spike (11 at 30 s).", "dropped: 3 spikes (9 at 1 s, 8.5 at 70 s, …)."),
        ("it overlaps x/a1.edf by 5%.", "it overlaps b.edf by 12%."),
        ("lines 3, 4 and 9 are empty.", "lines 7 are empty."),
        ("the rows of Ann are twice there.", "the rows of Bo are twice there."),
    ],
)
def test_numbers_files_and_ids_make_no_new_kind(one, other):
    assert message_kind(one, "Ann") == message_kind(other, "Bo")


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("not made for patients under 16.", "not made for patients over 89."),
        ("60% are rejected, most as 'flat'.", "60% are rejected, most as 'missing'."),
        ("would have no PK of SEF95.", "would have no PK of SEF50."),
    ],
)
def test_another_cause_is_another_kind(one, other):
    assert message_kind(one) != message_kind(other)


def test_a_large_cohort_has_a_group_for_each_kind_and_a_small_one_each_text():
    messages = [("P7", "it is flat."), *((f"P{i}", f"The age is {i}.") for i in range(1200))]
    ages, flat = grouped(messages, 1200)
    assert (ages.who(), ages.text) == (
        "1,200 patients (P0, P1, P2, P3, P4, …), as in P0",
        "The age is 0.",
    )
    assert (flat.who(), flat.text) == ("patient P7", "it is flat.")
    assert len(grouped(messages[:7], 1200)) == 7
    assert len(grouped(messages, SCREENFUL)) == len(messages)
