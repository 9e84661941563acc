"""Write the simulated cohort."""

from apensweep.datasets.simulator import Simulation, write_cohort
from apensweep.files import atomic
from apensweep.jobs.job import Job, run


def main(job: Job, settings: Simulation) -> None:
    with atomic(job.path("cohort")) as folder:
        write_cohort(folder, settings, job.threads)


if __name__ == "__main__":
    run(main)
