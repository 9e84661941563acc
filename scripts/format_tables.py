"""Write each tidy table as Markdown and LaTeX."""

from apensweep.analysis.context import Context
from apensweep.analysis.tidy import Tables
from apensweep.files import write_text
from apensweep.jobs.job import Job, run
from apensweep.report.markup import latex, markdown
from apensweep.report.tables import display


def main(job: Job, context: Context) -> None:
    tables = Tables()
    for path in job.paths("tables"):
        shown = display(path.stem, tables, context)
        write_text(path.with_suffix(".md"), markdown(shown))
        write_text(path.with_suffix(".tex"), latex(shown, path.stem))


if __name__ == "__main__":
    run(main)
