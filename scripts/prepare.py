"""Read and condition a batch of recordings."""

from apensweep.analysis.patient import PatientInfo, without_eeg
from apensweep.analysis.preparation import read_patient
from apensweep.errors import InputError
from apensweep.files import atomic, write_json
from apensweep.io.manifest import read_manifest
from apensweep.jobs.job import Job, run
from apensweep.jobs.prepared import INDEX_FILE, Batch, save
from apensweep.jobs.settings import PrepareJob
from apensweep.parallel import in_threads


def main(job: Job, settings: PrepareJob) -> None:
    entries = read_manifest(settings.manifest, settings.input)[settings.first : settings.end]
    failed_downloads = {
        path.stem: path.read_text("utf-8") for path in job.paths("recordings") if path.is_file()
    }
    with atomic(job.path("patients")) as folder:
        folder.mkdir()

        def work(slot: int) -> dict:
            entry = entries[slot]
            if failure := failed_downloads.get(entry.patient):
                return save(
                    without_eeg(PatientInfo(entry.patient, excluded=failure), {}), folder, slot
                )
            return save(read_patient(entry, settings.preparation), folder, slot)

        write_json(folder / INDEX_FILE, in_threads(work, range(len(entries)), job.threads))
        lost = [f"patient {f.patient}: {f.excluded}\n" for f in Batch(folder).info if f.excluded]
        if lost and settings.on_unreadable == "stop":
            raise InputError("".join(lost) + "To go on without them, set on_unreadable: exclude.")


if __name__ == "__main__":
    run(main)
