"""Download one VitalDB case."""

from apensweep.datasets.vitaldb import download_case
from apensweep.errors import InputError
from apensweep.files import write_text
from apensweep.jobs.job import Job, run
from apensweep.jobs.settings import DownloadJob


def main(job: Job, settings: DownloadJob) -> None:
    case, failure = int(job.path("receipt").stem), ""
    destination = settings.folder / f"{case}.vital"
    try:
        with job.progress():
            download_case(settings.source, case, destination)
    except InputError as error:
        if settings.on_unreadable == "stop":
            raise InputError(
                f"{error}\nTo go on without it, set on_unreadable: exclude."
            ) from error
        failure = str(error)
    write_text(job.path("receipt"), failure)


if __name__ == "__main__":
    run(main)
