"""Draw a group of figures."""

from apensweep.analysis.eeg_views import Views
from apensweep.analysis.tidy import Tables
from apensweep.jobs.figure_settings import FiguresJob
from apensweep.jobs.job import Job, run
from apensweep.plotting.catalogue import draw
from apensweep.plotting.saved_study import SavedStudy
from apensweep.plotting.style import save


def main(job: Job, settings: FiguresJob) -> None:
    study = SavedStudy(Tables(), settings.context, settings.patient, Views(job.paths("signals")))
    for path in job.paths("images"):
        save(draw(path.stem, study), path, settings.vectors, settings.dpi)


if __name__ == "__main__":
    run(main)
