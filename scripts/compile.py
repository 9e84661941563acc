"""Fill the cache of compiled code, by calling each loop once."""

import numpy as np

from apensweep.analysis.references import score_against_model
from apensweep.files import write_text
from apensweep.indices.entropy import approximate_entropy
from apensweep.jobs.job import Job, run
from apensweep.pkpd.model import Bounds, Observations


def main(job: Job, settings: None) -> None:
    ramp = np.arange(1.0, 17.0)
    if job.path("done").stem == "kernel":
        approximate_entropy(ramp)
    else:
        bounds = Bounds((0.1, 1), (0.1, 1), (0.1, 1))
        score_against_model(Observations(ramp, ramp, ramp, ramp), "rises", bounds, None, None)
    write_text(job.path("done"), "compiled\n")


if __name__ == "__main__":
    run(main)
