"""The indices side by side: their ranking, the tests between them, cut-offs and agreement."""

import math
from functools import partial
from typing import Any

from apensweep.analysis.measures import Shown, measures_in
from apensweep.analysis.sample_size import DIFFERENCES, POWERS
from apensweep.analysis.settings import CONSCIOUSNESS
from apensweep.formatting import (
    DASH,
    counted,
    estimate,
    extent,
    fixed,
    hundredths,
    p_value,
    quoted,
    significant,
    whole,
)
from apensweep.report.display import Display
from apensweep.report.results import Results
from apensweep.stats.paired import FEWEST_PATIENTS, fewest_for_holm

SAME_PK = 0.02  # below which the PK over the time that records share needs no mention
_SAME_COUNT = 0.98  # a monitor's delay alone costs or gains a few values
_USUAL_DIFFERENCE = 0.05
_TUNED = Shown(
    "pk_tuned", "Tuned PK", "The tuned PK uses the settings that did best in the other patients."
)
_POOLED = Shown(
    "pk_pooled",
    "Pooled PK",
    "The pooled PK takes all patients together, so it falls if a value means different depths.",
)


def add_pk(shown: Display, study: Results) -> None:
    shown.number("Patients", "patients", whole)
    shown.with_interval(study.pk.title, study.measure)


def add_held_out(shown: Display, study: Results) -> bool:
    """Whether there is one. A single patient has no others to take ke0 from."""
    if held_out := study.holds_out_ke0 and bool(shown.tidy["pk_held_out"].count()):
        shown.estimate("Held-out PK", "pk_held_out")
        shown.say("The held-out PK takes ke0 from the other patients, as for a new patient.")
        shown.advice = "Quote the held-out PK."
    return held_out


def add_against_best(shown: Display) -> None:
    if len(shown.tidy) > 1:
        shown.number("p against the best", "p_best", p_value)
        shown.say(
            "A p against the best under 0.05 means that the row is worse than the best. That test"
            " is one-sided, and allows for the number compared."
        )


def ranking(study: Results) -> Display:
    table, scored = study["ranking"], study.scores.groupby("index")["epochs"].sum()
    what = f"All indices, ranked by {study.pk.name}" if study.compares else study.pk.title
    shown = Display(f"{what} against {study.reference.name}", table)
    shown.text("Index", study.label_of)
    if scored.min() < _SAME_COUNT * scored.max():
        shown.number("Values scored", table["index"].map(scored), whole)
    add_pk(shown, study)
    add_against_best(shown)
    held_out = add_held_out(shown, study)
    own = table["pk_held_out" if held_out else study.measure]
    if ((table["chance_own"] - own).abs() >= SAME_PK).any():
        shown.number("PK in shared time", "chance_own", fixed)
    shown.number("PK by chance", "chance", fixed)
    shown.number("p against chance", "p_swapped", p_value)
    return shown.say(
        f"The PK by chance is the {'held-out PK' if held_out else study.pk.name} against other"
        " patients' records, over the time that all share. A p against chance under 0.05 means that"
        " the index follows the own record better.",
        study.pk.intervals,
    )


def measures(study: Results) -> Display:
    """Those that the study has, and that the ranking does not show."""
    table = study["measures"]
    shown = Display("Further measures of each index", table)
    shown.text("Index", study.label_of)
    for one in [_TUNED, _POOLED, *measures_in(table)]:
        if one.name != study.measure and table[one.name].fillna(0).any():
            shown.estimate(one.title, one.name, partial(fixed, decimals=one.decimals))
            shown.say(one.note)
    return shown.say("Brackets hold 95% intervals.")


def wilcoxon(study: Results) -> Display:
    table, lead = study["wilcoxon"], study.lead_label
    title = f"{study.pk.test.capitalize()} tests of {lead} against each other index"
    shown = Display(title, table, "For the power, see sample_size.csv.")
    shown.say(f"A positive difference favours {lead}.", study.pk.about_test)
    shown.text("Index", study.label_of)
    if "paper" in set(table.get("family", ())):
        shown.text("Family", "family")
        shown.say("Holm's correction is made within each family.")
    shown.number("Patients", "patients", whole)
    heading = f"{study.pk.difference.capitalize()} in {study.pk.name}"
    shown.with_interval(heading, study.pk.difference_column)
    shown.number("p", "p", p_value)
    shown.number("Holm's p", "p_holm", p_value)
    return shown.say(too_few_for_holm(study))


def too_few_for_holm(study: Results) -> str:
    """If some family of Wilcoxon's tests could not reach 0.05 whatever the data."""
    if study.by_state:
        return ""
    families = study["wilcoxon"].dropna(subset="p").groupby("family")["patients"]
    limits = [(tests.size, tests.max(), fewest_for_holm(tests.size)) for _, tests in families]
    if not (unmet := [one for one in limits if one[1] < one[2]]):
        return ""
    tests, patients, needed = max(unmet)
    return (
        f"The study is too small for Holm's p to reach 0.05: a family of {counted(tests, 'test')}"
        f" needs {needed} patients, and it has {patients}."
    )


def sample_size(study: Results) -> Display:
    table = study["sample_size"][study["sample_size"]["power"] == POWERS[0]]
    shown = Display(
        f"Patients needed to show a difference in {study.pk.name} from {study.lead_label}",
        table.drop_duplicates("index"),
        "sample_size.csv also has 90% power, and a study with a single comparison.",
    )
    shown.text("Against", study.label_of)
    shown.number("Patients", "patients", whole)
    shown.number("SD", "difference_sd", fixed)
    shown.number("Smallest difference", "smallest_difference", fixed)
    for size in DIFFERENCES:
        needed = table.loc[table["difference"] == size, "patients_needed"]
        shown.number(f"n for {size:g}", needed, whole)
    return shown.say(
        f"The smallest difference is the one that this study had {POWERS[0]:.0%} power to show, and"
        " n is the number of patients who give that power for the stated one, with the"
        f" {study.pk.test} test at a two-sided 0.05 after Holm's correction at its strictest."
        f" {study.pk.about_sd} It is itself an estimate, and n grows with its square.",
        table["smallest_difference"].hasnans
        and f"A dash marks fewer than {FEWEST_PATIENTS} patients, too few for any difference to be"
        " significant, or no spread.",
    )


def about_power(study: Results) -> str:
    """What this study could have shown, and what a usual difference would need."""
    table = study["sample_size"].dropna(subset="smallest_difference")
    table = table[(table["power"] == POWERS[0]) & (table["difference"] == _USUAL_DIFFERENCE)]
    if table.empty:
        return ""
    return (
        f"With the spread that it found, the study had {POWERS[0]:.0%} power for a difference in"
        f" {study.pk.name} from {study.lead_label} of {extent(table['smallest_difference'])}"
        f"{', depending on the index' * (len(table) > 1)}. A difference of {_USUAL_DIFFERENCE:g}"
        f" would need {extent(table['patients_needed'], whole)} patients."
    )


def cut_offs(study: Results) -> Display:
    def cut_off(row: Any) -> str:
        return DASH if math.isnan(row.cut_off) else f"{row.deeper_if} {significant(row.cut_off)}"

    def on_curve(name: str, row: Any) -> str:
        is_missing = math.isnan(getattr(row, name))
        return row.curve_reason if is_missing else estimate(row, name, significant)

    deeper = "unconscious" if study.reference.name == CONSCIOUSNESS else "deeper"
    shown = Display(f"Cut-offs for {study.reference.name}", study["cut_offs"])
    shown.text("Index", study.label_of)
    shown.number("Deeper state if", cut_off)
    shown.estimate("Sensitivity", "sensitivity", hundredths)
    shown.estimate("Specificity", "specificity", hundredths)
    for percent in (50, 95):
        shown.number(f"{percent}% {deeper} at", partial(on_curve, f"value{percent}"))
    return shown.say(
        "The cut-off is Youden's: it has the highest sum of sensitivity and specificity in all"
        " patients. Sensitivity, for the deeper state, and specificity are held out: each patient"
        " is called by the cut-off of the others. Brackets hold 95% intervals. The last two columns"
        " give the value at which that share of the observations is in the deeper state, by a"
        " logistic curve. They depend on how often each state was observed. States that are fully"
        " separated have no such curve, and no value is given beyond the observed ones."
    )


def about_cut_off(study: Results) -> str:
    """That of the index with the highest PK."""
    table = study["cut_offs"].dropna(subset="cut_off")
    return "".join(
        f"The cut-off of {study.label_of(row)} takes values {row.deeper_if}"
        f" {significant(row.cut_off)} for the deeper state. With the cut-off of the other patients,"
        f" sensitivity is {quoted(row, 'sensitivity', hundredths)} and specificity is"
        f" {quoted(row, 'specificity', hundredths)}."
        for row in table[table["index"] == study["ranking"]["index"].iloc[0]].itertuples()
    )


def agreement(study: Results) -> Display:
    """A column for each pair, since there are many measures and few pairs."""
    shown = Display("Agreement", study["agreement"])
    shown.cautions = list(filter(None, shown.tidy["warnings"]))
    shown.text("Measure", lambda row: _pair(row, "−"))
    shown.number("Patients", "patients", whole)
    shown.number("Patients without a pair", "patients_without_pairs", whole)
    shown.number("Pairs", "pairs", whole)
    shown.number("Values without a partner", "unpaired", whole)
    shown.estimate("Bias", "bias", significant)
    shown.estimate("SD of a difference", "sd", significant)
    shown.estimate("Lower limit of agreement", "lower_limit", significant)
    shown.estimate("Upper limit of agreement", "upper_limit", significant)
    shown.estimate("Mean absolute error", "mae", significant)
    shown.estimate("Lin's concordance", "concordance")
    shown.estimate("Pearson's r", "r")
    shown.transpose()
    return shown.say(
        "About 95% of the differences lie within the limits. Each patient counts alike in the bias,"
        " and each pair in the error, the concordance and r. Brackets hold 95% intervals, with the"
        " patient as the unit."
    )


def about_agreement(study: Results) -> str:
    return " ".join(
        f"In {counted(row.patients, 'patient')}, {_pair(row, 'minus')} has a bias of"
        f" {quoted(row, 'bias', significant)}, and limits of agreement of"
        f" {quoted(row, 'lower_limit', significant)} and {quoted(row, 'upper_limit', significant)}."
        for row in study["agreement"].dropna(subset="bias").itertuples()
    )


def _pair(row: Any, minus: str) -> str:
    return f"{row.label} {minus} {row.against_label}" + (f" ({row.unit})" if row.unit else "")
