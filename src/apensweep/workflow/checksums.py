"""Checksums of files, each read again only if it may have changed."""

import contextlib
import hashlib
import os
import time
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from apensweep.files import checksum, file_state, read_json, write_json
from apensweep.workflow import layout

_CACHE = Path(layout.RECORD, "checksums.json")
_SETTLED_NS = 2 * 10**9  # within a tick of a coarse clock, a second write would leave no trace
_THREADS = 4


class Checksums:
    """A file keeps its checksum while its inode, size, and times of writing and of change hold."""

    def __init__(self, results: Path) -> None:
        self._file, self._changed = results / _CACHE, False
        self._known: dict[str, list[str]] | None = None

    def of(self, path: Path) -> str | None:
        """None for what is missing or cannot be read."""
        try:
            return self._of_file(path)
        except (OSError, ValueError):
            return None

    def of_each(self, paths: Iterable[Path]) -> list[str | None]:
        self._cache()
        with ThreadPoolExecutor(_THREADS) as pool:
            return list(pool.map(self.of, paths))

    def save(self) -> None:
        if self._changed:
            self._changed = False
            with contextlib.suppress(OSError):  # it only saves time
                write_json(self._file, self._known)

    def _cache(self) -> dict[str, list[str]]:
        if self._known is None:
            try:
                self._known = dict(read_json(self._file))
            except (OSError, ValueError, TypeError):
                self._known = {}
        return self._known

    def _of_file(self, path: Path) -> str:
        status, known = path.stat(), self._cache()
        state = f"{status.st_ino} {file_state(path)}"
        place = hashlib.sha256(os.fsencode(path.absolute())).hexdigest()[:24]
        if known.get(place, [""])[0] == state:
            return known[place][1]
        settled = abs(time.time_ns() - status.st_ctime_ns) > _SETTLED_NS
        found = checksum(path)
        if settled:
            known[place], self._changed = [state, found], True
        return found
