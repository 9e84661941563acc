"""Compute and score an index, or a part of its grid, for a batch of patients."""

from apensweep.analysis.scoring import awake_means, score_patient
from apensweep.jobs.branches import save_branch
from apensweep.jobs.job import Job, run
from apensweep.jobs.prepared import Batch
from apensweep.jobs.settings import BranchJob
from apensweep.parallel import in_threads


def main(job: Job, settings: BranchJob) -> None:
    index, patients = settings.index, Batch(job.path("patients"))
    scored: dict = {}
    volunteers = [Batch(folder) for folder in job.paths("awake") if index.baseline is None]
    for n in settings.lengths:
        awake = [awake_means(each.open(s), index, n) for each in volunteers for s in each.slots]

        def work(slot: int, n: int = n, awake: list = awake) -> tuple:
            return (slot, n), score_patient(patients.open(slot), index, n, settings.scoring, awake)

        scored |= dict(in_threads(work, patients.slots, job.threads))
    save_branch(scored, job.path("scores"), job.path("series"))


if __name__ == "__main__":
    run(main)
