"""The tables about single patients and their data, for reading."""

from functools import partial
from typing import Any

from apensweep.analysis.coverage import thinly_scored
from apensweep.analysis.paper import featured
from apensweep.analysis.summary import LOSSES
from apensweep.formatting import (
    DASH,
    counted,
    first_few,
    fixed,
    hundredths,
    significant,
    span,
    whole,
)
from apensweep.pkpd.identifiability import doubted
from apensweep.pkpd.model import NAMES
from apensweep.report.display import Display
from apensweep.report.population_tables import parameter_title
from apensweep.report.results import Results

_MOST_PATIENTS_NAMED = 6  # in a cell
_MOST_INDEX_COLUMNS = 4


def pk(study: Results) -> Display:
    def starred(name: str, row: Any) -> str:
        value = significant(getattr(row, name))
        return f"{value}*" if value != DASH and name in doubted(row.flags) else value

    advice = f"pk.csv has every index{' and configuration' if study.sweeps else ''}."
    shown = Display(f"Each patient's PK against {study.reference.name}", study.lead_scores, advice)
    shown.text("Patient", "patient")
    by_index = study.scores.pivot(index="patient", columns="index", values="pk")
    for index in featured(list(study.labels))[:_MOST_INDEX_COLUMNS]:
        shown.number(study.labels[index], shown.tidy["patient"].map(by_index[index]), fixed)
    if study.has_model:
        for name in NAMES:
            shown.number(parameter_title(name, study), partial(starred, name))
        shown.number("r²", "r2", hundredths)
        shown.say(
            f"The parameters are those of each patient's own fit of {study.lead_label}. One with a"
            " star (*) is undetermined or on a bound, and should not be quoted."
        )
    return shown


def quality(study: Results) -> Display:
    table, noun, level = study["quality"], study.row_noun, partial(_level, study)
    total, mac = table.sum(numeric_only=True), table["mac_vol_percent"].dropna()
    shown = Display("Data quality", table)
    rows = f"Epochs of {study.primary.n} samples" if study.has_eeg else "Recorded moments"
    shown.say(f"{rows} in the analysis window.", about_rejection(study))
    shown.text("Patient", "patient")
    shown.number(f"{noun.title()}s", "epochs", whole)
    if total["rejected"]:
        shares = (table["rejected"] / table["epochs"]).map("{:.1%}".format, na_action="ignore")
        shown.number("Share rejected", shares.fillna(DASH))
        shown.say("Each is counted under one cause.")
    losses = LOSSES | ({} if study.has_eeg else {"isolated": "Empty"})
    kept = {"observations": "Observations", "observations_lost": "Of these lost"}
    if not study.by_state:
        losses["no_reference"], kept = "No reference", {"scored": "Scored"}
    for name, title in (losses | kept).items():
        if total[name] or name in kept:
            shown.number(title, name, whole)
    shown.number("Range", lambda row: span(row.reference_min, row.reference_max, level))
    if study.has_eeg and total["isolated"]:
        shown.say("An isolated epoch has too few usable neighbours to be smoothed.")
    if total["join_biased"] or total["no_value"]:
        shown.say("An epoch that one computed index lacks is left out for every index.")
    for name, how in {"joined": "skipping an artifact", "bridged": "reaching across a gap"}.items():
        shown.say(total[name] and f"Usable, but {how}: {counted(total[name], noun)}.")
    if study.by_state:
        shown.say(f"An observation is lost if {study.lead_label} has no value of its own near it.")
    return shown.say(
        f"The range is that of the reference: {study.reference.level_axis}.",
        mac.size
        and f"Converted into MAC for the age by Mapleson's rule: {counted(mac.size, 'patient')}, in"
        f" whom 1 MAC is {span(mac.min(), mac.max(), significant)} vol%.",
        (study.has_model and study.exhaled)
        and f"Dropped from the gas traces: {counted(total['gas_spikes'], 'spike')} and"
        f" {counted(total['gas_zeros'], 'calibration zero')}.",
    )


def about_rejection(study: Results) -> str:
    count, total = study["quality"][["rejected", "epochs"]].sum()
    share, verb = f" ({count / total:.1%})" if count else "", "was" if count == 1 else "were"
    return f"Of {counted(total, study.row_noun)}, {count:,}{share} {verb} rejected."


def _level(study: Results, value: Any) -> str:
    """A level of the reference, by its name if it has one."""
    return dict(enumerate(study.reference.states)).get(value, f"{value:.3g}")


def _levels(study: Results, row: Any) -> str:
    """Those of a row of coverage.csv."""
    if row.level_from < row.level_to:
        return span(row.level_from, row.level_to, "{:.3g}".format)
    return _level(study, row.level_from)


def coverage(study: Results) -> Display:
    shown = Display("What was scored at each level of the reference", study["coverage"])
    shown.text(study.reference.level_axis, partial(_levels, study))
    shown.number("Patients", "patients", whole)
    shown.number(f"{study.scored_noun.title()}s", "total", whole)
    shown.number("Scored", "scored", whole)
    shown.number("Share scored", "scored_share", "{:.0%}".format)
    if shown.tidy["joined"].any():
        shown.number("By skipping an artifact", "joined", whole)
    return shown.say(
        f"The counts are those of {study.lead_label}. PK describes only what was scored, so a loss"
        " at one end of the reference biases it."
    )


def about_thin_levels(study: Results) -> str:
    rows = thinly_scored(study["coverage"]).itertuples()
    thin = "; ".join(f"{row.scored_share:.0%} at {_levels(study, row)}" for row in rows)
    return thin and f"Little was scored at some levels of the reference, which can bias PK: {thin}."


def indices(study: Results) -> Display:
    undefined = study.scores.groupby("index")["undefined"].sum()
    noun = "epochs" if study.has_eeg else "moments"
    shown = Display("The indices", study["indices"])
    shown.text("Index", "label")
    shown.text("Name", "index")
    shown.text("Unit", lambda row: row.unit or DASH)
    shown.text("With deeper anesthesia", "direction")
    shown.number(f"{noun.title()} without a value", lambda row: undefined[row.index], whole)
    return shown.say(
        f"Directions were declared before scoring. Usable {noun} without a value are left out."
    )


def flagged(study: Results) -> Display:
    place = {index: place for place, index in enumerate(study.labels)}
    groups: dict[tuple[str, str], list[str]] = {}
    rows: list[Any] = list(study["flagged"].itertuples())
    for row in sorted(rows, key=lambda row: (not row.primary, place[row.index])):
        name = study.labels[row.index]
        label = study.label(row.index, name) if row.primary else f"{name}, other configurations"
        problem = f"no PK: {row.reason}" if row.reason else row.flags
        groups.setdefault((label, problem), []).append(row.patient)
    title = "Doubtful fits and missing scores" if study.has_model else "Missing scores"
    shown = Display(title, study["flagged"])
    shown.text("Index", [label for label, _ in groups])
    shown.text("Problem", [problem for _, problem in groups])
    shown.number("Count", map(len, groups.values()), whole)
    each_once = (list(dict.fromkeys(patients)) for patients in groups.values())
    shown.text("Patients", [first_few(patients, _MOST_PATIENTS_NAMED) for patients in each_once])
    return shown.say(
        study.has_model
        and "A doubtful fit is still scored. A fit is flat if it explains under 1% of the variance,"
        " and then its ke0 means little. A parameter that is undetermined, or at a bound, should"
        " not be quoted. Where no curve fits, ke0 is from an isotonic regression.",
        "flagged.csv lists each.",
    )
