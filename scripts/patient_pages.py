"""Draw each patient's page."""

from apensweep.analysis.eeg_views import Views
from apensweep.analysis.tidy import Tables
from apensweep.files import atomic
from apensweep.jobs.figure_settings import FiguresJob
from apensweep.jobs.job import Job, run
from apensweep.plotting.pages import saved_pages, write_pages
from apensweep.plotting.saved_study import SavedStudy


def main(job: Job, settings: FiguresJob) -> None:
    study = SavedStudy(Tables(), settings.context, views=Views(job.paths("signals")))
    pages = saved_pages(study, slice(*settings.rows))
    with atomic(job.path("pages")) as folder:
        write_pages(study, pages, folder, settings.vectors, settings.dpi)


if __name__ == "__main__":
    run(main)
