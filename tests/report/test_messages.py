from apensweep.notes import Message
from apensweep.report.messages import SCREENFUL, grouped


def test_many_messages_have_a_group_for_each_kind_and_few_are_shown_whole():
    ages = [(f"P{i}", Message(f"The age is {i}.", "age")) for i in range(1200)]
    messages = [("P7", Message("it is flat.")), *ages]
    many, flat = grouped(messages)
    assert many.who() == "1,200 patients (P0, P1, P2, P3, P4, …), as in P0"
    assert many.text == "The age is 0."
    assert (flat.who(), flat.text) == ("patient P7", "it is flat.")
    assert len(grouped(messages[:SCREENFUL])) == SCREENFUL


def test_a_few_causes_of_one_kind_stay_apart():
    texts = ["there is no such file."] * 99 + ["the file is empty."]
    messages = [
        (f"P{i}", Message(text, "unreadable", files=(f"{i}.edf",))) for i, text in enumerate(texts)
    ]
    missing, empty = grouped(messages)
    assert (len(missing.patients), empty.text) == (99, "99.edf: the file is empty.")
