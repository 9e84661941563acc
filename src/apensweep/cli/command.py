"""The `apensweep` command."""

import argparse
import io
import re
import sys
from dataclasses import fields
from importlib.metadata import version
from pathlib import Path

from apensweep.errors import FULL_DISK, InputError, is_full_disk


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="apensweep", description="How well does an EEG index track anesthetic concentration?"
    )
    parser.add_argument("--version", action="version", version=f"apensweep {version('apensweep')}")
    commands = parser.add_subparsers(dest="command", required=True)
    run = commands.add_parser(
        "run",
        help="run a study",
        usage="apensweep run [CONFIG] [--out DIR] [Snakemake's arguments]",
        description="Run the study in CONFIG (YAML, or a run's provenance.json) on all cores. "
        "Without one, run the simulated study. Other arguments go to Snakemake: a target such as "
        "tables or figures, --cores 4, --dry-run, --profile slurm, --verbose.",
        allow_abbrev=False,
    )
    run.add_argument(
        "--out", type=Path, default=Path("results"), metavar="DIR", help="default: results"
    )
    init = commands.add_parser("init", help="write a starter config and manifest")
    init.add_argument("folder", type=Path, metavar="DIR")
    init.add_argument(
        "--from",
        dest="data",
        type=Path,
        metavar="DATA",
        help="a folder of recordings: pair each patient's files, and fill in both",
    )
    check = commands.add_parser("check", help="read every input and report every problem")
    check.add_argument("config", type=Path, metavar="CONFIG")
    check.add_argument(
        "--plots", type=Path, metavar="DIR", help="also draw each patient's EEG there"
    )
    check.add_argument(
        "--table", type=Path, metavar="FILE", help="write every patient and message to this CSV"
    )
    check.add_argument("--cores", type=int, metavar="N", help="default: all")
    verify = commands.add_parser("verify", help="compare inputs and tables with provenance.json")
    verify.add_argument("results", type=Path, metavar="DIR")
    verify.add_argument(
        "--config", nargs="+", default=[], metavar="KEY=VALUE", help="such as manifest=PATH"
    )
    _add_score(commands.add_parser("score", help="PK from a table of finished values"))
    return parser


def _add_score(score: argparse.ArgumentParser) -> None:
    score.description = (
        "Pooled PK with intervals over patients, paired tests and cut-offs. TABLE is CSV, Excel or "
        "Parquet, with a row for each observation and a column for each index."
    )
    score.add_argument("table", type=Path, metavar="TABLE")
    score.add_argument("--patient", required=True, metavar="COLUMN", help="whose each row is")
    score.add_argument("--state", metavar="COLUMN", help="the true depth, unless each has columns")
    score.add_argument("--out", required=True, type=Path, metavar="DIR")
    for flag, value, meaning in (
        (
            "--index",
            "COLUMN",
            "the first is tested against the others; default: all with a direction",
        ),
        ("--order", "STATE", "the states from awake to deep; join equal ones with ="),
        ("--rises", "COLUMN", "indices that rise as anesthesia deepens"),
        ("--falls", "COLUMN", "indices that fall; known names need neither"),
        ("--missing", "VALUE", "numbers or words that mean 'no value'"),
    ):
        score.add_argument(
            flag, nargs="+", action="extend", default=[], metavar=value, help=meaning
        )
    score.add_argument(
        "--state-direction",
        choices=["falls", "rises"],
        help="how a state in numbers moves as anesthesia deepens",
    )
    score.add_argument(
        "--no-check-ranges",
        dest="check_ranges",
        action="store_false",
        help="score values that look like codes, or lie beyond their scale",
    )
    score.add_argument("--decimal", choices=[".", ","], help="where a number can be read two ways")


def main(argv: list[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):  # A terminal may lack µ or an id's letters.
        sys.stdout.reconfigure(errors="backslashreplace")
    parser = _parser()
    argv = sys.argv[1:] if argv is None else argv
    if argv[:1] == ["score"]:  # argparse would take -4=-5 for an option.
        argv = [re.sub(r"^-(?=[\d.]+[=,]|inf$)", "\N{MINUS SIGN}", word) for word in argv]
    arguments, others = parser.parse_known_args(argv)
    if others and arguments.command != "run":
        parser.error(f"unrecognized arguments: {' '.join(others)}")
    try:
        return _dispatch(arguments, others)
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
    except BrokenPipeError:  # the reader of the output has had enough
        return 141
    except OSError as error:
        cause = f"{error.filename}: {error.strerror}. Choose a folder that you can write to."
        print(f"Error: {FULL_DISK if is_full_disk(error) else cause}", file=sys.stderr)
    except KeyboardInterrupt:
        return 130
    return 1


def _dispatch(arguments: argparse.Namespace, others: list[str]) -> int:
    # Only the chosen command is loaded, since `run` needs a POSIX system and the others do not.
    if arguments.command == "init":
        from apensweep.cli.init import init

        return init(arguments.folder, arguments.data)
    if arguments.command == "check":
        from apensweep.cli.check import check

        return check(arguments.config, arguments.plots, arguments.table, arguments.cores)
    if arguments.command == "verify":
        from apensweep.cli.verify import verify

        return verify(arguments.results, arguments.config)
    if arguments.command == "score":
        from apensweep.cli.score import score
        from apensweep.io.observations import ScoreOptions

        options = ScoreOptions(
            **{one.name: getattr(arguments, one.name) for one in fields(ScoreOptions)}
        )
        return score(arguments.table, options, arguments.out)
    if sys.platform == "win32":
        raise InputError("On Windows, a study runs in WSL: https://learn.microsoft.com/windows/wsl")
    from apensweep.cli.run import run

    return run(arguments.out, others)
