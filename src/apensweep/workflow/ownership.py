"""A run replaces or removes only files that its study wrote, and never an input.

Each job notes its outputs in the record, with their checksums. Whatever else lies where a rule
writes is refused before the first job, since Snakemake deletes a job's outputs before it starts.
"""

import contextlib
import os
import re
import shutil
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from apensweep.errors import InputError
from apensweep.files import atomic, checksum, read_json, write_json
from apensweep.workflow import layout
from apensweep.workflow.checksums import Checksums

_WRITTEN = Path(layout.RECORD, "written")
_LISTING = "checksums.json"  # of the previous results; not hidden, so that a copy keeps it
_LITTER = re.compile(r"\.snakemake_timestamp|\.DS_Store|\._.*|Thumbs\.db|desktop\.ini")
_NAMED_AT_MOST = 5


def files_at(path: Path) -> list[Path]:
    """The file itself, or all within a folder but what Snakemake and file managers leave there."""
    if not path.is_dir():
        return [path] if os.path.lexists(path) else []
    within = (one for one in sorted(path.iterdir()) if not _LITTER.fullmatch(one.name))
    return [file for one in within for file in ([one] if one.is_symlink() else files_at(one))]


class Record:
    """What was written to a results folder. Each output has a file, so that jobs share none."""

    def __init__(self, results: Path) -> None:
        self.results, self._checksums = results, Checksums(results)

    @classmethod
    def above(cls, path: Path) -> "Record | None":
        return next((cls(one) for one in path.parents if (one / layout.RECORD).is_dir()), None)

    def outputs(self, *within: str) -> list[Path]:
        """Those that still exist, under these top-level names or else under any."""
        written = self.results / _WRITTEN
        names = (one.relative_to(written).with_suffix("") for one in written.rglob("[!.]*.json"))
        chosen = (self.results / name for name in names if not within or name.parts[0] in within)
        return sorted(filter(os.path.lexists, chosen))

    def note(self, output: Path, files: Iterable[Path] | None = None) -> None:
        """Intermediate files are large, and count by name alone."""
        by_name = self.is_intermediate(output)
        files = files_at(output) if files is None else files
        sums = {str(one.relative_to(output)): None if by_name else checksum(one) for one in files}
        write_json(self._entry(output), sums)

    @contextlib.contextmanager
    def writing(self, outputs: Sequence[Path]) -> Iterator[None]:
        """If the writer is killed, whatever it has left there still counts as ours."""
        outputs = [one for one in outputs if not (self.is_intermediate(one) and one.suffix)]
        for output in outputs:
            write_json(self._entry(output), None)
        try:
            yield
        finally:
            for output in outputs:
                self.note(output)

    def is_intermediate(self, output: Path) -> bool:
        return output.relative_to(self.results).parts[0] in layout.INTERMEDIATE

    def foreign(self, output: Path) -> list[Path]:
        """The files there that we did not write, or that have been edited since."""
        if (sums := _read(self._entry(output))) is None:
            return []

        def is_ours(file: Path) -> bool:
            noted = sums.get(str(file.relative_to(output)), "")
            return noted is None or noted == self._checksums.of(file)

        return [file for file in files_at(output) if not is_ours(file)]

    def refuse_foreign(self, outputs: Iterable[Path]) -> None:
        found = sorted({file for output in outputs for file in self.foreign(output)})
        self._checksums.save()
        if found:
            raise InputError(
                "The run would replace or delete files that this study did not write, or that "
                f"were edited since:{_listed(found)}\n"
                "Move or rename them, or give --out another folder."
            )

    def remove(self, output: Path) -> None:
        """Unless it is not ours."""
        if not self.foreign(output):
            shutil.rmtree(output, ignore_errors=True)
            output.unlink(missing_ok=True)
            self._entry(output).unlink(missing_ok=True)

    def check_results(self) -> None:
        """That the results can make way for new ones, and the previous results for them."""
        self.refuse_foreign(self.outputs())
        previous = self.results / layout.PREVIOUS
        listed = {previous / name: one for name, one in _read(previous / _LISTING).items()}
        found = [
            file
            for file in files_at(previous)
            if file != previous / _LISTING and listed.get(file, "") != self._checksums.of(file)
        ]
        self._checksums.save()
        if found:
            raise InputError(
                f"The run would replace {layout.PREVIOUS}, which holds files that this study did "
                f"not put there:{_listed(found)}\nRename that folder to keep it, or move them."
            )

    def retire_results(self) -> None:
        """Move them to the previous results. At every moment, one of the two is whole."""
        self.check_results()  # again, since a run can take hours
        outputs, previous = self.outputs(*layout.RESULTS), self.results / layout.PREVIOUS
        ends = [one for one in outputs if one.parent == self.results]  # written last, removed first
        if outputs and (ends or not previous.exists()):
            found = (file for output in outputs for file in files_at(output))
            files = {str(file.relative_to(self.results)): file for file in found}
            with atomic(previous) as folder:
                for name, file in files.items():
                    _link(file, folder / name)
                sums = {name: self._checksums.of(file) for name, file in files.items()}
                write_json(folder / _LISTING, sums, indent=1)
        for output in [*ends, *outputs]:
            self.remove(output)

    def _entry(self, output: Path) -> Path:
        return self.results / _WRITTEN / f"{output.relative_to(self.results)}.json"


def _read(file: Path) -> Any:
    try:
        return read_json(file)
    except (OSError, ValueError):
        return {}


def _link(file: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        os.link(file, target)
    except OSError:  # as on a memory stick
        shutil.copy2(file, target)


def _listed(files: Sequence[Path]) -> str:
    named = "".join(f"\n  {file.absolute()}" for file in files[:_NAMED_AT_MOST])
    more = len(files) - _NAMED_AT_MOST
    return f"{named}\n  and {more} more" if more > 0 else named
