"""Edits that Snakemake cannot see: of what a user's function reads, and of any input mid-run.

What a function reads is known only once it has run, so that cannot be in its job's params. A token
is there instead, and is renewed when one of those files has changed.
"""

import contextlib
import os
import shutil
from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from pathlib import Path

from apensweep.errors import InputError
from apensweep.files import checksum, file_state, read_json, write_json, write_text
from apensweep.indices.tracing import TRACE
from apensweep.sources import code_digest
from apensweep.workflow import layout
from apensweep.workflow.checksums import Checksums
from apensweep.workflow.ownership import Record
from apensweep.workflow.reruns import digest

_FUNCTIONS, _INPUTS, _CODE = (Path(layout.RECORD, one) for one in ("functions", "inputs", "code"))
_WRITTEN = "written"  # in place of a checksum: a function's own cache or log, which is no input
_read_by_job: ContextVar[list[Path]] = ContextVar("read_by_job")


def _folder(results: Path, source: Path) -> Path:
    return results / _FUNCTIONS / digest(str(source))


def function_digest(results: Path, source: Path) -> str:
    """Changes with a user's file, and with all that it has been seen to read."""
    token = _folder(results, source) / "token"
    return digest(checksum(source), token.read_text() if token.exists() else "")


def function_files(results: Path, source: Path) -> dict[Path, str]:
    """What it has read, each with the checksum that it had then."""
    return {file: sha256 for file, sha256 in _notes(_folder(results, source)) if sha256}


def _notes(folder: Path) -> list[tuple[Path, str | None]]:
    """A file that was looked for in vain has no checksum."""
    notes = [read_json(file) for file in folder.glob("[!.]*.json")]
    written = {name for name, sha256 in notes if sha256 == _WRITTEN}
    return sorted(((Path(name), sha256) for name, sha256 in notes if name not in written), key=str)


def _edited(results: Path, folders: Iterable[Path]) -> list[Path]:
    checksums = Checksums(results)
    return [file for one in folders for file, then in _notes(one) if checksums.of(file) != then]


def renew_tokens(results: Path, sources: Iterable[Path]) -> None:
    """Before a run is planned."""
    for folder in (results / _FUNCTIONS).glob("*"):
        if _edited(results, [folder]):
            shutil.rmtree(folder)
    for source in sources:
        if not (token := _folder(results, source) / "token").exists():
            write_text(token, os.urandom(8).hex())


def note_inputs(results: Path, inputs: Iterable[Path]) -> None:
    """As they are when a run is planned."""
    write_json(results / _INPUTS, {str(file): file_state(file) for file in inputs})
    write_json(results / _CODE, code_digest())


def job_reads(files: Iterable[Path]) -> None:
    _read_by_job.get([]).extend(files)


@contextlib.contextmanager
def guarded(outputs: Iterable[str], log: Path) -> Iterator[None]:
    """Every job works within this. It notes the outputs, and fails if an input was edited."""
    if not (record := Record.above(log)):
        yield
        return
    results, paths = record.results, list(map(Path, outputs))
    if (results / _CODE).exists() and read_json(results / _CODE) != code_digest():
        _refuse(["apensweep's own code"])
    if not paths[0].is_relative_to(results / "branches"):  # which are many, and end in other jobs
        _refuse(_edited(results, (results / _FUNCTIONS).glob("*")))
    TRACE.start(log)
    read: list[Path] = []
    _read_by_job.set(read)
    with record.writing(paths):
        yield
    planned = read_json(results / _INPUTS) if read else {}
    _refuse(one for one in read if planned.get(str(one), file_state(one)) != file_state(one))
    _note_functions(results)


def _note_functions(results: Path) -> None:
    """Users' files in one process may share a module, so each counts as reading all."""
    checksums = Checksums(results)
    read = {file: then for file, then in TRACE.read.items() if file not in TRACE.written}
    sums = {file: checksums.of(file) for file in read}
    _refuse(file for file, then in read.items() if sums[file] and file_state(file) != then)
    checksums.save()
    sums |= dict.fromkeys(filter(Path.exists, TRACE.written), _WRITTEN)
    for source in TRACE.sources:
        for file, sha256 in sums.items():
            if file == source or file not in TRACE.sources or file in TRACE.imported:
                note = [str(file), sha256]
                write_json(_folder(results, source) / f"{digest(note)}.json", note)


def _refuse(edited: Iterable[object]) -> None:
    if first := next(iter(edited), None):
        raise InputError(f"{first} changed during the run. Run again, and let nothing edit it.")
