"""Who was analysed, for reading."""

import math
from typing import Any

import pandas as pd

from apensweep.analysis.people import OLDEST_SHOWN, Stage
from apensweep.formatting import DASH, counted, fixed, paragraph, significant, span, whole
from apensweep.report.display import Display
from apensweep.report.results import Results

_STAGES = {
    Stage.LISTED: "Listed",
    Stage.LEFT_OUT: "Left out: {reason}",
    Stage.EXCLUDED: "Excluded: {reason}",
    Stage.INCLUDED: "Included",
    Stage.SCORED: "Scored with {analysis}",
    Stage.NOT_SCORED: "Not scored with {analysis}: {reason}",
    Stage.COMPARED: "{analysis}",
    Stage.ANALYSED: "{analysis}",
    Stage.VOLUNTEER_LEFT_OUT: "Awake volunteers left out: {reason}",
}
_MOST_REASONS = 4  # in a sentence


def _stage(study: Results, stage: Stage) -> pd.DataFrame:
    return study["flow"][study["flow"]["stage"] == stage]


def _has_repeats(study: Results) -> bool:
    listed = _stage(study, Stage.LISTED).iloc[0]
    return bool(listed["recordings"] > listed["patients"])


def is_eventful(study: Results) -> bool:
    """Whether the manifest leaves someone out, or has someone twice."""
    stages = {Stage.LEFT_OUT, Stage.VOLUNTEER_LEFT_OUT}
    return _has_repeats(study) or not stages.isdisjoint(study["flow"]["stage"])


def analysed(study: Results) -> str:
    """What the result rests on. None of it needs anyone to act."""
    quality, (total, scored) = study["quality"], study["quality"][["epochs", "scored"]].sum()
    excluded = quality.loc[quality["exclusion"] != "", "exclusion"].value_counts()
    unscored = study.lead_scores["pk"].isna().sum() - excluded.sum()
    if study.by_state:
        total, lost = quality[["observations", "observations_lost"]].sum()
        scored, unscored = total - lost, 0
    lead = study.labels[study.tables.lead]
    return paragraph(
        f"{lead} was scored in {whole(scored)} of {counted(total, study.scored_noun)}.",
        *(
            f"Time was left out in {counted(len(patients), 'patient')}, since {why}."
            for why, patients in study.left_out.items()
        ),
        *(f"Excluded: {counted(count, 'patient')} ({why})." for why, count in excluded.items()),
        unscored and f"It has no PK in {counted(unscored, 'patient')}.",
        who_was_listed(study),
    )


def who_was_listed(study: Results) -> str:
    """Those whom the manifest leaves out or has twice. Empty if there are none."""
    out, read = _stage(study, Stage.LEFT_OUT), _stage(study, Stage.INCLUDED).iloc[0]
    noun = "recording" if _has_repeats(study) else "patient"
    listed = counted(_stage(study, Stage.LISTED)["recordings"].item(), noun)
    reasons = "; ".join(f"{row.reason}: {row.recordings:,.0f}" for row in out.itertuples())
    why = f"({reasons})" if len(out) <= _MOST_REASONS else f"for {len(out):,} reasons"
    return paragraph(
        reasons
        and f"Left out by the investigators: {whole(out['recordings'].sum())} of {listed} {why}.",
        read["recordings"] > read["patients"]
        and f"The {whole(read['recordings'])} recordings are of"
        f" {counted(read['patients'], 'patient')}, and the patient is the unit throughout.",
    )


def flow(study: Results) -> Display:
    shown = Display("Who was analysed", study["flow"], "flow.csv names those who were lost.")
    shown.text("Stage or analysis", lambda row: _STAGES[row.stage].format(**row._asdict()))
    shown.number("Patients", "patients", whole)
    if _has_repeats(study):
        shown.number("Recordings", "recordings", whole)
        shown.say("A patient counts as lost only with the last of their recordings.")
    return shown


def characteristics(study: Results) -> Display:
    def name(row: Any) -> str:
        unit = f" ({row.unit})" if row.unit else ""
        return f"{row.covariate}: {row.level}" if row.level else row.covariate + unit

    def patients(row: Any) -> str:
        has_share = row.level and not math.isnan(row.share)
        return whole(row.patients) + (f" ({fixed(100 * row.share, 0)}%)" if has_share else "")

    def mean(row: Any) -> str:
        return DASH if row.level else f"{significant(row.mean)} ({significant(row.sd)})"

    def median(row: Any) -> str:
        quartiles = span(row.q1, row.q3, significant)
        return DASH if row.level else f"{significant(row.median)} ({quartiles})"

    def ends(row: Any) -> str:
        is_hidden = row.covariate == "age" and row.highest == OLDEST_SHOWN
        return span(row.lowest, row.highest, significant) + " or more" * is_hidden

    shown = Display("Characteristics of the patients", study["characteristics"])
    shown.text("Characteristic", name)
    shown.number("Patients", patients)
    shown.number("Mean (SD)", mean)
    shown.number("Median (quartiles)", median)
    shown.number("Range", ends)
    shown.number("Missing", "missing", whole)
    read = counted(_stage(study, Stage.INCLUDED)["patients"].item(), "patient")
    return shown.say(
        f"Of the {read} whose recordings were read. A share is of those without a missing value.",
        _has_repeats(study)
        and "Someone with several recordings counts by their first number, and once in each of"
        " their groups.",
    )
