"""Digests of source code, so that a change of code redoes the work that depends on it."""

import hashlib
import re
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from apensweep.installation import PACKAGE, SHIPPED_WORKFLOW

_IMPORT = re.compile(
    r"^[ \t]*(?:from\s+([\w.]+)\s+import\s+(\([^)]*|.*)|import\s+(.*))", re.MULTILINE
)


def files_digest(files: Iterable[Path]) -> str:
    """Of what the files hold, wherever they lie and in whatever order."""
    contents = sorted(file.read_bytes() for file in files)
    return hashlib.sha256(b"".join(contents)).hexdigest()[:16]


def source_files() -> list[Path]:
    return [file for file in PACKAGE.rglob("*.py") if not file.is_relative_to(SHIPPED_WORKFLOW)]


@cache
def code_digest() -> str:
    return files_digest(source_files())


def scanned_digest(file: Path) -> str:
    """What formats 1 to 3 stored for a user's file: of it, and of the imports in its text."""
    found, waiting = set(), [file]
    while waiting:
        if (source := waiting.pop()) not in found:
            found.add(source)
            waiting += _imported(source, file.parent)
    return files_digest(found)


def _imported(source: Path, folder: Path) -> list[Path]:
    modules = []
    for package, names, plain in _IMPORT.findall(source.read_bytes().decode(errors="replace")):
        modules += [package, *(f"{package}.{name}" for name in re.findall(r"\w+", names))]
        modules += re.findall(r"[\w.]+", plain)
    files: list[Path] = []
    for module in set(modules):
        if module.strip("."):
            stem = (source.parent if module[0] == "." else folder).joinpath(*module.split("."))
            files += filter(Path.is_file, (stem.with_suffix(".py"), stem / "__init__.py"))
    return files
