"""Write provenance.json."""

from apensweep.files import checksum, write_json
from apensweep.jobs.job import Job, run
from apensweep.jobs.prepared import Batch
from apensweep.jobs.provenance_settings import ProvenanceJob
from apensweep.provenance.content import provenance


def main(job: Job, settings: ProvenanceJob) -> None:
    checksums = {
        group: {
            info.patient: info.checksums
            for folder in job.paths(group)
            for info in Batch(folder).info
        }
        for group in ("patients", "awake")
    }
    tables = {path.as_posix(): checksum(path) for path in job.paths("tables")}
    write_json(job.path("provenance"), provenance(settings, checksums, tables), indent=2)


if __name__ == "__main__":
    run(main)
