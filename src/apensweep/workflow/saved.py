"""Figures from saved results, without the recordings.

Patients' EEG is seldom shared, but `tables/`, `signals/` and provenance.json are. When only
figures are asked of such a folder, the workflow has no rule that makes a table.
"""

import logging
from pathlib import Path
from typing import Any

from apensweep.analysis.tidy import Tables
from apensweep.config.load import load_config
from apensweep.config.schema import Config
from apensweep.config.stored import study_settings
from apensweep.config.study import Study
from apensweep.errors import InputError
from apensweep.files import read_json
from apensweep.workflow import layout
from apensweep.workflow.checksums import Checksums
from apensweep.workflow.cohort import check_shown_patient
from apensweep.workflow.figure_plan import FigurePlan
from apensweep.workflow.provenance import compare_inputs, compare_tables

logger = logging.getLogger(__name__)


def saved_figures(config: Config, results: Path) -> FigurePlan | None:
    """None if the tables can be judged by the usual rules, or belong to another study."""
    file = results / layout.PROVENANCE
    if not (file.is_file() and (results / layout.EPOCHS).is_file()):
        return None
    stored, provenance, checksums = load_config([file]), read_json(file), Checksums(results)
    no_config = not stored.simulates and study_settings(config) == study_settings(load_config())
    if no_config:
        config = stored.model_copy(update={"figures": config.figures})
    now, then = study_settings(config), study_settings(stored)
    differences = [setting for setting, value in now.items() if value != then.get(setting)]
    try:
        inputs = {one.state for one in compare_inputs(provenance, config, results, checksums.of)}
    except (KeyError, TypeError, AttributeError):
        return None  # it is not as a run wrote it
    lacks_inputs = "is missing" in inputs and not (config.simulates or config.vitaldb.enabled)
    if differences and config.manifest and not config.manifest.exists():
        raise InputError(
            f"The saved tables were made with another {differences[0]}, and {config.manifest} is "
            f"not there to compute new ones. To draw them as they are, give {file.absolute()} as "
            "the config."
        )
    if not no_config and (differences or inputs & {"has changed", "is new"}):
        return None
    tables = compare_tables(provenance, results, checksums.of)
    edited = [one.what for one in tables if one.state in ("has changed", "is missing")]
    can_compute = not (no_config or lacks_inputs)
    if can_compute and (edited or (results / layout.PREPARED).parent.is_dir()):
        return None
    release = provenance["packages"].get("apensweep")
    logger.warning(f"The figures come from the saved tables, which apensweep {release} computed.")
    if edited:
        logger.warning(f"These no longer match provenance.json: {', '.join(edited)}.")
    return _plan(config, stored, results, provenance)


def _plan(config: Config, stored: Config, results: Path, provenance: dict[str, Any]) -> FigurePlan:
    """What the manifest would tell is read from the tables."""
    for name in layout.csv(layout.PATIENT_TABLES):
        if not (results / name).is_file():
            raise InputError(f"{results.absolute() / name} is missing. Copy all of tables/ here.")
    tables = Tables(results / "tables")
    patients = list(tables["quality"]["patient"])
    has_eeg = "apen" in set(tables["indices"]["index"])
    check_shown_patient(config, patients)
    events = (results / layout.OBSERVATIONS).is_file()
    context = Study(config, has_eeg, events).context(provenance["simulated"])
    batch_size = stored.sweep.patients_a_job(has_eeg)  # as `signals` was saved
    batches = layout.batch_names(len(patients), batch_size)
    signals = all((results / layout.SIGNALS.format(batch=batch)).is_dir() for batch in batches)

    def has_table(file: str) -> bool:
        return file in provenance.get("table_sha256", ()) or (results / file).is_file()

    return FigurePlan(config, context, batch_size, lambda: batches, signals, has_table)
