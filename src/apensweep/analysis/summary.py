"""A patient's quality counts, and tables of epochs and of observations."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from apensweep.analysis.patient import Patient
from apensweep.analysis.references import Aligned, Reference
from apensweep.analysis.scoring import ScoreRow, awake_means
from apensweep.analysis.series import Series
from apensweep.analysis.tidy import stacked
from apensweep.indices.index import Index
from apensweep.notes import MESSAGE_COLUMNS, Count, Message, message_cells
from apensweep.preprocessing.epochs import CAUSE_LABELS, Cause
from apensweep.preprocessing.settings import LONGEST_BRIDGE_S

# The columns of quality.csv that count why an epoch in the window has no value, with their titles.
LOSSES = {cause.name.lower(): label for cause, label in CAUSE_LABELS.items()} | {
    "join_biased": "Join would bias",
    "no_value": "No value",
    "isolated": "Isolated",
}
_CAUSES = np.array([cause.name.lower() if cause else "" for cause in Cause])
_MUCH_REJECTED = 0.5


def describe_quality(aligned: Aligned, reference: Reference, n: int) -> dict[str, Any]:
    """A patient's row of quality.csv.

    Each epoch in the window is in one of LOSSES, or else has `no_reference`, or is `scored`.
    """
    patient, info, inside = aligned.patient, aligned.patient.info, aligned.in_window
    causes, joined = patient.rejections(n)[inside], patient.joined(n)[inside]
    kept, has_value = causes == Cause.NONE, np.isfinite(aligned.value[inside])
    empty = kept & np.isnan(aligned.series.value[inside]) & patient.has_eeg
    join_biased = joined & empty[joined].all() & has_value.any()
    levels, seconds = aligned.level[aligned.scorable], 0.0
    fewer_channels = bridged = 0
    if patient.has_eeg:
        lacking = patient.signal.epoch_causes(n)[:, inside].any(axis=0)
        fewer_channels = int(np.sum(kept & lacking))
        bridged = int(patient.signal.epoch_bridged(n)[:, inside].any(axis=0).sum())
        seconds = patient.signal.steps.shape[1] / patient.signal.rate
    elif patient.moments.size:
        seconds = np.ptp(patient.moments)
    observed = aligned.observed.get("value", np.empty(0))
    return {
        "patient": info.patient,
        "epochs": int(inside.sum()),
        "rejected": int(np.sum(~kept)),
        **{cause.name.lower(): int(np.sum(causes == cause)) for cause in reversed(Cause) if cause},
        "join_biased": int(join_biased.sum()),
        "no_value": int(np.sum(empty & ~join_biased)),
        "isolated": int(np.sum(kept & ~has_value & ~empty)),
        "no_reference": int(np.sum(has_value & ~aligned.scorable[inside])),
        "scored": int(aligned.scored.sum()),
        "fewer_channels": fewer_channels,
        "bridged": bridged,
        "joined": int(np.sum(joined & ~join_biased)),
        "outside_window": int(np.sum(~inside)),
        "left_out": "; ".join(part.why for part in info.left_out),
        "left_out_min": float(sum(part.minutes for part in info.left_out)),
        "effect_before_drug": "yes" if info.effect_before_drug else "no",
        "observations": observed.size,
        "observations_lost": int(np.isnan(observed).sum()),
        "gas_spikes": info.drug.gas_spikes,
        "gas_zeros": info.drug.gas_zeros,
        "concentration": info.drug.source,
        **({"second_concentration": info.second_drug.source} if reference.second else {}),
        "mac_vol_percent": info.drug.mac or np.nan,
        "reference_min": levels.min() if levels.size else np.nan,
        "reference_max": levels.max() if levels.size else np.nan,
        "minutes": seconds / 60,
        "channels": "; ".join(info.channels),
        "rate": "; ".join(dict.fromkeys(f"{rate:g}" for rate in info.rates)),
        **{count.value: info.notes.counts.get(count, 0) for count in Count},
        **message_cells(info.excluded, info.notes, much_rejected(patient, n)),
        "person": info.person,
    }


def much_rejected(patient: Patient, n: int) -> list[Message]:
    """A warning that names the commonest cause, if most epochs are lost."""
    causes = patient.rejections(n)[patient.in_window(patient.times(n))]
    if np.count_nonzero(causes) <= _MUCH_REJECTED * causes.size:
        return []
    cause = Cause(int(np.argmax(np.bincount(causes[causes > 0]))))
    advice = "Look at the patient's page, and check the channels and the unit."
    if cause == Cause.MISSING:
        advice = f"If the gaps are brief, set signal.bridge_gaps_s, up to {LONGEST_BRIDGE_S:g}."
    text = (
        f"{np.mean(causes > 0):.0%} of {'epochs' if patient.has_eeg else 'values'} are rejected,"
        f" most as '{CAUSE_LABELS[cause].lower()}'. {advice}"
    )
    return [Message(text, kind=f"rejected as {cause.name.lower()}")]


def awake_columns(index: Index) -> list[str]:
    return ["volunteer", "epochs", "rejected", index.name, *MESSAGE_COLUMNS]


def describe_volunteer(volunteer: Patient, index: Index, n: int) -> ScoreRow:
    causes = volunteer.rejections(n)[volunteer.in_window(volunteer.times(n))]
    info, (mean,) = volunteer.info, awake_means(volunteer, index, n)
    counts = causes.size, np.count_nonzero(causes)
    cells = info.patient, *counts, mean, *message_cells(info.excluded, info.notes).values()
    return dict(zip(awake_columns(index), cells, strict=True))


def observations_table(found: Sequence[tuple[ScoreRow, dict[str, np.ndarray]]]) -> pd.DataFrame:
    """From rows of pk.csv, each with what was `observed` for it."""
    names = {"patient": str, "index": str, "settings": str, "primary": bool}
    parts = [{name: row[name] for name in names} | seen for row, seen in found if seen]
    return stacked(parts).astype(names) if parts else pd.DataFrame()


def epoch_columns(
    aligned: Mapping[str, Aligned], ke0: Mapping[str, float], reference: Reference, n: int
) -> dict[str, Any]:
    """A patient's part of epochs.csv: the reference, and each index's value and Ce.

    Both mappings are by index. The first index gives the reference's level.
    """
    lead = next(iter(aligned.values()))
    patient, times, level = lead.patient, lead.patient.times(n), lead.level
    if not (lead.observed or np.array_equal(times, lead.series.time)):
        level = reference.align(patient, Series(times, lead.value)).level  # the lead has a delay
    columns = {
        "patient": np.full(times.size, patient.info.patient),
        "time": times,
        "in_window": lead.in_window.astype(np.int8),
        "rejected": _CAUSES[patient.rejections(n)],
        "joined": patient.joined(n).astype(np.int8),
        "reference": level,
    }
    if reference.second:
        columns["ce_second"] = patient.second_ce(times)
    for name, own in aligned.items():
        columns[f"{name}.value"] = own.value
        if reference.has_model:
            columns[f"{name}.ce"] = ce = np.full(own.value.size, np.nan)
            ce[own.scored] = reference.depth(own, ke0[name])
    return columns
