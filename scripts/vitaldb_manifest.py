"""Choose the VitalDB cases."""

from apensweep.datasets.vitaldb import download_clinical_table, write_manifest
from apensweep.jobs.job import Job, run
from apensweep.jobs.settings import DownloadJob


def main(job: Job, settings: DownloadJob) -> None:
    source, folder = settings.source, settings.folder
    assert settings.drug is not None
    with job.progress():
        download_clinical_table(source, folder / "cases.csv")
        write_manifest(source, settings.drug, folder / "cases.csv", folder, job.path("manifest"))


if __name__ == "__main__":
    run(main)
