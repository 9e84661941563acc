"""The paper's tables of PK, its comparisons and its findings, for reading."""

from functools import partial
from typing import Any

from apensweep.formatting import (
    DASH,
    counted,
    estimate,
    extent,
    fixed,
    hundredths,
    interval,
    mean_sd,
    p_relation,
    paragraph,
    quoted,
    whole,
)
from apensweep.report.display import Display
from apensweep.report.ranking_tables import add_pk, too_few_for_holm
from apensweep.report.results import Results
from apensweep.stats.intervals import verdict
from apensweep.stats.paired import FEWEST_PATIENTS

_MOST_DECIMALS = 6


def table2(study: Results) -> Display:
    table = study["table2"]
    shown = Display(
        f"Table 2. {study.pk.title} of ApEn against {study.reference.name}, by m and r at"
        f" N = {table['n'].iloc[0]:g}",
        table,
    )
    cells = {(row.m, row.r): estimate(row, study.measure) for row in table.itertuples()}
    tolerances, (fewest, most) = sorted(set(table["r"])), table["patients"].agg(["min", "max"])
    shown.text("r (SD)", [f"{r:g}" for r in tolerances])
    for m in sorted(set(table["m"])):
        shown.number(f"m = {m:g}", [cells.get((m, r), DASH) for r in tolerances])
    uneven = f"; some cells have only {fewest}" if fewest < most else ""
    shown.say(f"{study.pk.over} {counted(most, 'patient')}{uneven}. Brackets hold the 95% CI.")
    if not study.by_state and table["pk_sd"].count():
        shown.say(f"The SD between patients is {extent(table['pk_sd'])}.")
    return shown.say(study.pk.intervals)


def _with_summary(shown: Display, study: Results) -> Display:
    if study.by_state:
        add_pk(shown, study)
    else:
        shown.number("Patients", "patients", whole)
        shown.number("PK", mean_sd)
        shown.number("95% CI", interval)
        shown.say("Mean ± SD.")
    if study.has_model:
        shown.number("r²", lambda row: mean_sd(row, "r2", 2))
    return shown.say(study.pk.intervals)


def pk_by_n(study: Results) -> Display:
    apen = f"ApEn (m = {study.primary.m}, r = {study.primary.r:g})"
    title = f"{study.pk.title} of {apen} against {study.reference.name}, by epoch length"
    shown = Display(title, study["pk_by_n"])
    shown.text("N (samples)", lambda row: f"{row.n:g}")
    return _with_summary(shown, study)


def pk_by_index(study: Results) -> Display:
    title = f"{study.pk.title} of {study.featured} against {study.reference.name}"
    shown = Display(title, study["pk_by_index"])
    shown.text("Index", study.label_of)
    return _with_summary(shown, study)


def about_comparisons(study: Results) -> str:
    """The lead against each index that the paper compares it with."""
    found = "; ".join(
        f"{quoted(row, study.pk.difference_column)} against {study.label_of(row)}, with"
        f" p {p_relation(row.p)} and Holm's p {p_relation(row.p_holm)}"
        for row in study["wilcoxon"].dropna(subset="p").itertuples()
        if row.family == "paper"
    )
    what = f"The {study.pk.difference} in {study.pk.name} in favour of {study.lead_label}"
    return found and paragraph(f"{what} is {found}.", too_few_for_holm(study))


def _verdict(row: Any) -> str:
    """The verdict, with a star where the interval alone would have given another."""
    word = verdict(row.value_low, row.value_high, (row.margin_low, row.margin_high))
    return "inconclusive*" if word != "inconclusive" and row.patients < FEWEST_PATIENTS else word


def _beside_margins(row: Any) -> str:
    """The estimate, with enough decimals to show on which side of a margin each end lies."""
    margins = row.margin_low, row.margin_high
    ends = [end for end in (row.value_low, row.value_high) if end not in margins]
    decimals = 2
    while decimals < _MOST_DECIMALS and any(round(end, decimals) in margins for end in ends):
        decimals += 1
    return estimate(row, "value", partial(fixed, decimals=decimals))


def findings(study: Results) -> Display:
    table = study["findings"].rename(columns={"low": "value_low", "high": "value_high"})
    shown = Display("The paper's findings beside this run", table.dropna(subset="value"))
    shown.text("Finding", "finding")
    shown.number("Paper", "paper")
    shown.say(
        "The paper is Bruhn, Röpcke and Hoeft, Anesthesiology 2000;92:715; r² is from Bruhn and"
        " others, Anesthesiology 2001;95:30. N is 1024 unless it is stated."
    )
    if study.like_paper:
        shown.number("This run (95% CI)", _beside_margins)
        shown.number("Margins", "rule")
        shown.text("Verdict", _verdict)
        shown.say(
            "A run agrees if its whole interval lies within the margins, which are fixed"
            " beforehand, and differs if it lies wholly outside them. Otherwise it is"
            f" inconclusive, as is any finding that rests on under {FEWEST_PATIENTS} patients (*).",
            study.simulated
            and "Agreement on simulated data is no evidence that the paper is right, nor is a"
            " difference evidence against it.",
        )
    else:
        shown.estimate("This run (95% CI)", "value", hundredths)
        shown.say(
            "The paper scored against effect-site desflurane and this run against"
            f" {study.reference.name}, so there is no verdict.",
            study.by_state
            and "As in the paper, a PK here is the mean of single patients' PK, so it is not the"
            " pooled PK of the other tables. A difference between two indices is that of their"
            " pooled PK.",
        )
    absent = table["value"].isna().sum()
    return shown.say(absent and f"Not in this run: {counted(absent, 'further finding')}.")
