"""Following users' files, which are no inputs of the DAG.

As inputs, their names would be read as wildcards, and a missing one would stop the DAG.
"""

import hashlib
import json
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

from apensweep.io.manifest import Entry
from apensweep.reruns.checksums import Checksums

_OPTIONAL_READERS = ("mne", "vitaldb", "wfdb")


def fingerprint(entries: Sequence[Entry], checksums: Checksums | None) -> str:
    """Changes with these rows of a manifest and with what their files hold, not with a move.

    Without `checksums` the files are not followed. Downloads may be deleted to free the disk.
    """
    files, contents = [], []
    if checksums:
        files = [file for entry in entries for file in entry.files()]
        contents = checksums.of_each(files)
        checksums.save()
    # A patient who was left out for want of a reader is read once it is installed.
    readers = [name for name in _OPTIONAL_READERS if entries and find_spec(name)]
    whole = [[entry.model_dump() for entry in entries], files, contents, readers]
    return hashlib.sha256(json.dumps(whole, default=_name).encode()).hexdigest()[:32]


def megabytes(entry: Entry) -> float:
    return sum(map(_size, entry.files())) / 1e6


def _name(value: object) -> str:
    return value.name if isinstance(value, Path) else str(value)


def _size(file: Path) -> int:
    try:
        return file.stat().st_size
    except (OSError, ValueError):
        return 0
