"""Reading each recording once.

A batch of patients is read, resampled, filtered and marked for artifacts, and stored in files that
later jobs map into memory. A patient who cannot be read stays in the batch, with the reason.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from apensweep.analysis.patient import PatientInfo, without_eeg
from apensweep.analysis.preparation import read_patient
from apensweep.analysis.settings import Preparation
from apensweep.errors import InputError
from apensweep.files import atomic, write_json
from apensweep.notes import Exclusion, Message
from apensweep.parallel import in_threads
from apensweep.workflow.cohort import ManifestRows
from apensweep.workflow.intermediates import BATCH_INDEX, Batch, save_patient


@dataclass(frozen=True)
class Reading:
    """Which patients to read, and how."""

    rows: ManifestRows
    preparation: Preparation


def prepare(
    recordings: list[Path],
    patients: Path,
    rows: ManifestRows,
    preparation: Preparation,
    on_unreadable: str,
    threads: int,
) -> None:
    entries = rows.read()
    receipts = {path.stem: path.read_text("utf-8") for path in recordings if path.is_file()}
    with atomic(patients) as folder:
        folder.mkdir()

        def work(slot: int) -> dict:
            entry = entries[slot]
            if failed_download := receipts.get(entry.patient):
                why = Message(failed_download, Exclusion.NOT_DOWNLOADED)
                patient = without_eeg(PatientInfo(entry.patient, excluded=why), {})
            else:
                patient = read_patient(entry, preparation)
            return save_patient(patient, folder, slot)

        write_json(folder / BATCH_INDEX, in_threads(work, range(len(entries)), threads))
        stop_if_unreadable(Batch(folder).info, on_unreadable)


def stop_if_unreadable(people: Iterable[PatientInfo], on_unreadable: str, where: str = "") -> None:
    lost = [f"{where}patient {one.patient}: {one.excluded}\n" for one in people if one.excluded]
    if lost and on_unreadable == "stop":
        raise InputError("".join(lost) + "To go on without them, set on_unreadable: exclude.")
