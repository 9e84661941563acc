"""What a second drug adds, for reading: the combined PK, and each index at three levels of it."""

import math
from functools import partial
from typing import Any

from apensweep.analysis.second_drug import BAND, THIRDS
from apensweep.formatting import (
    DASH,
    estimate,
    fixed,
    p_relation,
    p_value,
    paragraph,
    quoted,
    significant,
)
from apensweep.report.display import Display
from apensweep.report.results import Results

_ASSOCIATION = (
    "In routine care an opioid or other second drug follows the surgery, so this is an association."
)


def about_combined(study: Results) -> str:
    row, lead = study["combined"].iloc[0], study.lead_label
    if math.isnan(row.pk_combined):
        return f"{lead} has no PK against the combined effect, for want of a ratio of the C50s."
    return paragraph(
        f"The held-out PK of {lead} was {fixed(row.pk_held_out)} against {study.agent} alone, and"
        f" {quoted(row, 'pk_combined')} against the combined effect of both drugs.",
        not math.isnan(p := row.p_combined_swapped)
        and f"By chance it was {fixed(row.chance_combined)} (p {p_relation(p)}).",
    )


def combined(study: Results) -> Display:
    title = "Held-out PK against the first drug, and against the combined effect"
    shown, lead = Display(title, study["combined"]), study.lead_label
    shown.text("Index", study.label_of)
    shown.estimate(f"Against {study.agent}", "pk_held_out")
    shown.estimate("Against both", "pk_combined")
    shown.number("By chance", "chance_combined", fixed)
    shown.number("p against chance", "p_combined_swapped", p_value)
    shown.say(
        "ke0 and the ratio of the two C50s are the other patients' medians."
        if study.holds_out_ke0
        else "ke0 is fixed, and the ratio of the two C50s is the other patients' median.",
        "The PK by chance is against other patients' records of both drugs. Brackets hold 95%"
        " intervals.",
    )
    if len(shown.tidy) > 1:
        shown.estimate("Difference", "difference")
        shown.number("Holm's p", "p_holm", p_value)
        shown.say(f"A positive difference against both drugs favours {lead} (Wilcoxon's test).")
    return shown


def about_levels(study: Results) -> str:
    assert study.second
    row, lead, second = study["second_levels"].iloc[0], study.lead_label, study.second
    if math.isnan(row.value_shift):
        return (
            f"Too few patients had both low and high {second.agent} at one level of"
            f" {study.agent} to show whether {lead} means the same under it."
        )
    low, high = (
        f"{significant(row[f'value_{third}'])} with {second.agent}"
        f" {significant(row[f'ce_second_{third}'])} {second.unit}"
        for third in ("lowest", "highest")
    )
    return (
        f"At {study.agent} {row.ce_first:g} {study.unit}, {lead} was {low} and {high}, a"
        f" difference of {quoted(row, 'value_shift', significant)}. {_ASSOCIATION}"
    )


def levels(study: Results) -> Display:
    def value(third: str, row: Any) -> str:
        ce, mean = getattr(row, f"ce_second_{third}"), estimate(row, f"value_{third}", significant)
        return DASH if math.isnan(ce) else f"{mean} at {significant(ce)}"

    assert study.second
    first, second = study.agent, study.second.agent
    title = f"Each index at one level of {first}, and three of {second}"
    shown = Display(title, study["second_levels"])
    shown.text("Index", study.label_of)
    shown.number(f"Ce of {first} ({study.unit})", "ce_first", significant)
    for third in THIRDS:
        shown.number(f"{third.title()} third", partial(value, third))
    shown.estimate("Highest − lowest", "value_shift", significant)
    return shown.say(
        f"Values within {BAND:.0%} of that effect-site concentration are adjusted to it, and split"
        f" into thirds by {second}. A cell has the mean, its 95% interval, and the third's median"
        f" {second} ({study.second.unit}). A dash marks a third with too few patients, or none near"
        f" that concentration. {_ASSOCIATION}"
    )
