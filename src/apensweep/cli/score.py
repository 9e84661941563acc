"""`apensweep score`: PK, paired tests and cut-offs from a table of finished values."""

from importlib.metadata import version
from pathlib import Path

from threadpoolctl import threadpool_limits

from apensweep import progress
from apensweep.analysis.context import Context, Description
from apensweep.analysis.observed import score_observed
from apensweep.analysis.tidy import Tables, write_tables
from apensweep.config.load import load_config
from apensweep.files import checksum, write_text
from apensweep.formatting import counted
from apensweep.io.failures import reading
from apensweep.io.observations import ScoreOptions, read_observations
from apensweep.report.markup import write_forms
from apensweep.report.observed import answer, displays, render
from apensweep.stats.intervals import Bootstrap
from apensweep.workflow import layout
from apensweep.workflow.claim import replacing


def score(path: Path, options: ScoreOptions, out: Path) -> int:
    defaults = load_config()
    bootstrap = Bootstrap(defaults.statistics.resamples, defaults.statistics.seed)
    with progress.during("Reading the table"), reading(path):
        table = read_observations(path, options)
    # The matrices are so small that more threads only wait.
    with progress.during(f"Scoring {counted(len(table.values), 'row')}"), threadpool_limits(1):
        scores = score_observed(table, bootstrap)
    reference = Description(table.state, table.state, table.state, "")
    context = Context(
        table.simulated, reference, has_model=False, unit="", exhaled=False,
        primary=defaults.primary, has_eeg=False, by_state=True,
    )  # fmt: skip
    made = {"ranking": scores.ranking, "wilcoxon": scores.tests, "cut_offs": scores.cut_offs}
    tables = Tables()
    tables |= made | {
        "indices": scores.ranking.set_index("index", drop=False).loc[list(table.values)]
    }
    shown = displays(tables, context)
    source = {"file": path.name, "sha256": checksum(path), "release": version("apensweep")}
    filled = [shown[name] for name in made if len(made[name])]
    page = render(scores, filled, context, source | {"seed": bootstrap.seed})

    for_reading = [f"tables/{name}.{kind}" for name in shown for kind in ("md", "tex")]
    with replacing(out, path, [*layout.csv(made), *for_reading, layout.REPORT]):
        write_tables(made, [out / file for file in layout.csv(made)], table.simulated)
        for name, display in shown.items():
            write_forms(display, out / "tables" / f"{name}.csv")
        write_text(out / layout.REPORT, page)

    print(*scores.assumptions, "", sep="\n")
    width = max(len(row[0]) for row in shown["ranking"].rows)
    for label, _, _, _, pk, interval, *_ in shown["ranking"].rows:
        print(f"  {label:{width}}  PK {pk} ({interval})")
    print(f"\n{answer(scores, context).as_text()}Report: {out.absolute() / layout.REPORT}")
    return 0
