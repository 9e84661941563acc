"""Write report.html, and the headline for the terminal."""

from apensweep.analysis.context import Context
from apensweep.analysis.tidy import Tables
from apensweep.files import read_json, write_text
from apensweep.jobs.job import Job, run
from apensweep.report.answer import answer
from apensweep.report.page import render


def main(job: Job, context: Context) -> None:
    tables = Tables()
    page = render(
        tables,
        context,
        read_json(job.path("provenance")),
        [path.stem for path in job.paths("tables")],
        job.paths("images"),
        [path for folder in job.paths("pages") for path in folder.glob("*.png")],
    )
    write_text(job.path("page"), page)
    write_text(job.path("headline"), answer(tables, context).as_text())


if __name__ == "__main__":
    run(main)
