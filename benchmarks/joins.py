"""The figures of docs/validation/artifacts.md on epochs that skip artifacts.

Usage: joins.py CONFIG [N ...]. It measures every computed index of that study, a user's own too.

Each patient's marks are moved in time, and so planted on clean EEG. An epoch that skips them is
compared with the whole epoch at its time. The bias is in SDs of the patient's smoothed index.
"""

import sys
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from apensweep.analysis.joins import planted_errors
from apensweep.analysis.patient import Patient, band_name
from apensweep.analysis.preparation import read_patient
from apensweep.analysis.scoring import score_patient
from apensweep.analysis.series import compute
from apensweep.analysis.shared_epochs import without
from apensweep.analysis.summary import epoch_columns
from apensweep.config.load import load_config
from apensweep.config.schema import Config
from apensweep.config.study import Study
from apensweep.indices.index import Index, epoch_function
from apensweep.io.manifest import read_manifest
from apensweep.preprocessing.epochs import smooth


def biases(patient: Patient, indices: Sequence[Index], n: int, width: int) -> Iterator[dict]:
    for index in indices:
        if index.band and band_name(index.band) not in patient.bands:
            continue
        signal = patient.bands[band_name(index.band)] if index.band else patient.signal
        function, joined = epoch_function(index.primary, signal.rate), signal.epoch_joined(n)
        (found,) = signal.per_epoch(n, function, 1)
        (differences,) = np.hstack(list(planted_errors(signal, n, function, found[None])))
        whole = np.where(joined, np.nan, found)
        beside = (found[1:-1] - (whole[:-2] + whole[2:]) / 2)[joined[1:-1]]
        sd = np.nanstd(smooth(whole, width))
        yield {
            "index": index.label,
            "epochs": np.isfinite(differences).sum(),
            "planted": pd.Series(differences, dtype=float).mean() / sd if sd else np.nan,
            "real": pd.Series(beside).mean() / sd if sd else np.nan,
        }


def bias_table(patients: Sequence[Patient], config: Config, n: int) -> pd.DataFrame:
    """`real` compares an epoch that skips a real mark with its two whole neighbours."""
    indices = [index for index in Study(config).indices if index.function]
    rows = [row for one in patients for row in biases(one, indices, n, config.smoothing.epochs)]
    by_index = pd.DataFrame(rows).groupby("index", sort=False)
    return by_index.agg(
        epochs=("epochs", "sum"),
        planted=("planted", "mean"),
        planted_se=("planted", "sem"),
        worst_patient=("planted", lambda bias: bias.abs().max()),
        real=("real", "mean"),
        real_se=("real", "sem"),
    )


def scored(patients: Sequence[Patient], config: Config, share: float) -> dict[str, float]:
    lead, scoring, n = Study(config).indices[0], Study(config).scoring, config.primary.n
    pk, tables = [], []
    for one in patients:
        patient = replace(one, signal=replace(one.signal, skip_share=share))
        (row,), (series,) = score_patient(patient, lead, n, scoring)
        aligned = {"lead": scoring.align(patient, lead, n, series)}
        tables.append(pd.DataFrame(epoch_columns(aligned, {"lead": np.nan}, scoring.reference, n)))
        pk.append(row["pk"])
    epochs = pd.concat(tables).dropna(subset="reference")
    has_value = epochs["lead.value"].notna()
    return {
        "skip_share": share,
        "scored": has_value.mean(),
        "at a reference of 80 or more": has_value[epochs["reference"] >= 80].mean(),
        "PK of ApEn": pd.Series(pk).mean(),
    }


def pk_table(patients: Sequence[Patient], config: Config) -> pd.DataFrame:
    """Whether skipping moves PK through the epochs that it adds, or through their neighbours."""
    scoring, n, rows = Study(config).scoring, config.primary.n, []
    for patient in patients:
        for index in (index for index in Study(config).indices if index.function):
            aligned = scoring.align(patient, index, n, compute(patient, index.primary, n)[0])
            unjoined = without(aligned, patient.joined(n), n, scoring.reference)
            same_epochs = replace(aligned, value=np.where(unjoined.scored, aligned.value, np.nan))
            kinds = {"no skipping": unjoined, "skipping": aligned, "on the former": same_epochs}
            pk = {name: scoring.reference.pk(one, index, np.nan) for name, one in kinds.items()}
            rows.append({"index": index.label, **pk})
    return pd.DataFrame(rows).groupby("index", sort=False).mean()


if __name__ == "__main__":
    config = load_config([Path(sys.argv[1])])
    assert config.manifest
    entries = read_manifest(config.manifest, config.input)
    patients = [read_patient(entry, Study(config).preparation()) for entry in entries]
    print(pd.DataFrame(scored(patients, config, share) for share in (0, 0.25, 0.5)).round(3))
    print(f"\n{pk_table(patients, config).round(3).to_string()}")
    for n in [int(n) for n in sys.argv[2:]] or [config.primary.n]:
        print(f"\nN = {n}\n{bias_table(patients, config, n).round(3).to_string()}")
