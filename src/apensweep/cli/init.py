"""`apensweep init`: a config and a manifest to start from."""

import shlex
from pathlib import Path

from apensweep.errors import InputError
from apensweep.files import write_text
from apensweep.io.discovery.proposal import propose_study

_CONFIG = """\
# Only what differs from the defaults. Paths are relative to this file.
manifest: recordings.csv

{body}

{other_studies}

sweep:
  fan_out: [n]  # quick; [m, r, n] makes each configuration a job of its own
"""
_OTHER_STUDIES = """\
# Doses in place of a concentration: name each pump log in the manifest's column doses,
# add the columns age, sex, weight and height, and use this as `drug` (docs/drugs.md):
# drug: {agent: propofol, unit: µg/ml, model: schnider, strength: 10 mg/ml}

# A sedation score in place of a concentration: name its column (docs/studies.md):
# reference: sedation
# reference_trend: {kind: assessments}

# No raw EEG: leave the column eeg out of the manifest. BIS is found by its name.
# Name any other index of a monitor (docs/studies.md):
# indices: {custom: [{name: psi, trend: PSI, direction: falls}]}"""
_EXAMPLE = """\
drug:
  agent: desflurane
  unit: vol%  # or kPa, MAC, µg/ml

# Without a concentration, score against a recorded trend:
# reference: bis

# A manifest of awake recordings can give the baseline E0.
# awake: awake.csv

# input:
#   channels: [Fp1-Fpz, Fp2-Fpz]  # labels, positions or bipolar pairs
#   trend_names: {concentration: etDES}  # if your files use other names
#   missing: [-1]  # codes for "no value" in a trend"""
_MANIFEST = """\
patient,eeg,trends,start,end
P01,data/P01.edf,data/P01_trends.csv,,
"""


_NEXT = """\
Give each patient a row in the manifest: an id that names nobody, an EEG file, and a table
of time and concentration. start and end, in seconds, can narrow what is scored. Then:"""


def init(folder: Path, data: Path | None = None) -> int:
    """With `data`, a folder of recordings, both files are filled in from what it holds."""
    paths = folder / "config.yaml", folder / "recordings.csv"
    if existing := [str(path) for path in paths if path.exists()]:
        raise InputError(f"{' and '.join(existing)} would be overwritten. Choose another folder.")
    body, rows, advice = _EXAMPLE, _MANIFEST, _NEXT
    if data is not None:
        rows, body, report = propose_study(data, folder)
        print(report, end="\n\n")
        advice = "Files were paired by their names and folders, so read the manifest. Then:"
    write_text(paths[1], rows)
    write_text(paths[0], _CONFIG.format(body=body, other_studies=_OTHER_STUDIES))
    config, manifest, out = (shlex.quote(str(path)) for path in (*paths, folder / "results"))
    print(
        f"Wrote {config} and {manifest}.\n{advice}\n"
        f"  apensweep check {config}\n  apensweep run {config} --out {out}"
    )
    return 0
