"""The files for which a cell of the manifest stands."""

import os
import re
from fnmatch import fnmatch
from pathlib import Path

from apensweep.errors import InputError
from apensweep.io.file_sets import HIDDEN, main_files, natural_order
from apensweep.io.formats.catalogue import SUFFIXES
from apensweep.io.formats.source import inner_suffix

Files = Path | tuple[Path, ...]  # each a file, a folder, or a pattern with * or ?


def files_in(cell: str, folder: Path) -> Files:
    """A cell lists several with semicolons, unless a file has that very name."""
    items = [item.strip() for item in re.split("[;\n]", cell) if item.strip()]
    if items in ([], [cell]) or os.path.exists(path_in(cell, folder)):  # noqa: PTH110
        return path_in(cell, folder)
    paths = tuple(path_in(item, folder) for item in items)
    return paths if paths[1:] else paths[0]


def path_in(cell: str, folder: Path) -> Path:
    if "\0" in cell:
        raise InputError(f"{cell!r} is no path. Type it again.")
    path = folder / os.path.expanduser(cell.strip('"').replace("\\", "/"))  # noqa: PTH111
    # ".." after a symbolic link leads elsewhere than the text suggests.
    return path.parent.resolve() / path.name if ".." in path.parts else path


def parts(named: Files | None) -> list[Path]:
    """The files, in the order of their names. What stands for none is kept, to be reported."""
    found = [file for path in as_named(named) for file in _expand(path) or [path]]
    return list(dict.fromkeys(found))


def as_named(named: Files | None) -> tuple[Path, ...]:
    return (named,) if isinstance(named, Path) else named or ()


def is_pattern(path: Path) -> bool:
    return re.search(r"[*?]", str(path)) is not None and not os.path.exists(path)  # noqa: PTH110


def _expand(path: Path) -> list[Path]:
    try:
        if not (is_pattern(path) or path.is_dir()):
            return [path]
        return main_files(
            file
            for match in _matches(path)
            for file in (_within(match) if match.is_dir() else [match])
        )
    except OSError:
        return []


def _matches(path: Path) -> list[Path]:
    if not is_pattern(path):
        return [path] if path.exists() else []
    # Brackets are common in names, and no part of a pattern here.
    pattern = path.name.casefold().replace("[", "[[]")
    folders = filter(Path.is_dir, _matches(path.parent))
    return [
        each
        for folder in folders
        for each in listed(folder)
        if fnmatch(each.name.casefold(), pattern)
    ]


def _within(folder: Path) -> list[Path]:
    """The files of known formats, or those of the folders within if it has none itself."""
    inside = listed(folder)
    files = [each for each in inside if each.is_file() and inner_suffix(each) in SUFFIXES]
    folders = [each for each in inside if each.is_dir() and not each.is_symlink()]
    return files or [file for each in folders for file in _within(each)]


def listed(folder: Path) -> list[Path]:
    """What is not hidden, with part2 before part10."""
    seen = [each for each in folder.iterdir() if not each.name.startswith(HIDDEN)]
    return sorted(seen, key=lambda each: natural_order(each.name))
