"""Where the results go."""

from pathlib import Path
from typing import Any

from apensweep.config.schema import Config
from apensweep.config.stored import users_files
from apensweep.errors import InputError
from apensweep.planning import layout

_MARKER = Path("work/results-folder")


def working_folder(workflow: Any) -> str:
    """A cluster job is started within the results folder, and is not told that --directory was."""
    return "results" if workflow.modifier.is_main_snakefile() and not _MARKER.exists() else "."


def mark_results_folder() -> None:
    _MARKER.parent.mkdir(exist_ok=True)
    _MARKER.touch()


def module_prefix(workflow: Any) -> Path:
    """The results folder, as seen from the working folder."""
    return Path(workflow.modifier.modify_path("file", "output")).parent


def check_folder(results: Path, config: Config) -> None:
    if results.exists() and not results.is_dir():
        raise InputError(f"{results} is a file. Give --out a folder.")
    for file in users_files(config):
        if any(
            file.resolve().is_relative_to((results / top).resolve()) for top in layout.REWRITTEN
        ):
            raise InputError(f"{file} lies where the run writes. Give --out another folder.")
