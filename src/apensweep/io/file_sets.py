"""Recordings that consist of several files."""

import os
import re
from collections.abc import Iterable
from itertools import combinations, count, takewhile
from pathlib import Path, PureWindowsPath

from apensweep.errors import InputError
from apensweep.io.encoding import decode
from apensweep.notes import about

HIDDEN = (".", "~$")  # how hidden files begin, and the lock files of Excel
_MOST_ENTITIES = 8  # parts of a name in BIDS, such as sub-01 and task-rest

# Of a BIS export. The first that exists stands for the set.
_BIS_DATA = (".r4a", ".r2a", ".spa")
_BIS_USED = (".h_a", ".t_a", ".o_a")
BIS_SIDES = (*_BIS_USED, ".f_a", ".e_a", ".m_a", ".ara")
_MAIN_SUFFIXES = {
    **dict.fromkeys([*_BIS_DATA, *BIS_SIDES], _BIS_DATA),
    **dict.fromkeys([".eeg", ".vmrk"], (".vhdr",)),
    ".dat": (".hea", ".vhdr"),
    ".fdt": (".set",),
}


def is_file(path: Path) -> bool:
    """Unlike Path.is_file, this also answers for a name that is too long or may not be reached."""
    return os.path.isfile(path)  # noqa: PTH113


def require(data_files: Iterable[Path]) -> None:
    if absent := [file.name for file in data_files if not is_file(file)]:
        with about(*absent):
            raise InputError("this data file is missing. Put it beside its header.")


def natural_order(name: str) -> str:
    """A key that sorts part2 before part10."""
    return re.sub(r"\d+", lambda number: number[0].zfill(20), name)


def main_file(path: Path) -> Path:
    """The file that stands for the set to which this one belongs; else the file itself."""
    found = (sibling(path, suffix) for suffix in _MAIN_SUFFIXES.get(path.suffix.lower(), ()))
    return next(filter(None, found), path) if is_file(path) else path


def side_files(path: Path) -> list[Path]:
    """The other files, as far as they exist, on which the reading of this one depends."""
    tables = (bids_table(path, kind) for kind in ("channels", "events"))
    return [*_rest_of_set(path), *filter(None, tables)]


def _rest_of_set(path: Path) -> list[Path]:
    main, listed = main_file(path), list[Path]()
    match main.suffix.lower():
        case ".r4a" | ".r2a" | ".spa":
            listed = list(filter(None, (sibling(main, suffix) for suffix in (".spa", *_BIS_USED))))
        case ".set":
            listed = [main.with_suffix(".fdt")]
        case ".fif":  # Large recordings continue in name-1.fif, name-2.fif and so on.
            listed = [*takewhile(is_file, (main.with_stem(f"{main.stem}-{n}") for n in count(1)))]
        case ".vhdr":
            listed = brainvision_files(main)
        case ".hea":
            listed = wfdb_files(main)
    return [file for file in dict.fromkeys([main, *listed]) if file != path and is_file(file)]


def main_files(paths: Iterable[Path]) -> list[Path]:
    """One file for each recording among these, in their order."""
    mains = list(dict.fromkeys(map(main_file, paths)))
    sides = {side for main in mains for side in _rest_of_set(main)}
    sides |= {bids_table(main, "channels") or Path() for main in mains}
    return [main for main in mains if main not in sides]


def bids_table(path: Path, kind: str) -> Path | None:
    """The nearest table that applies: its name has no part that the recording's name lacks."""
    *entities, suffix = path.stem.split("_")
    if suffix not in ("eeg", "ieeg") or not path.name.startswith("sub-"):
        return None
    entities = entities[:_MOST_ENTITIES]
    subsets = [
        some for size in range(len(entities), -1, -1) for some in combinations(entities, size)
    ]
    for folder in path.parents:
        tables = (folder / "_".join([*some, f"{kind}.tsv"]) for some in subsets)
        if table := next(filter(is_file, tables), None):
            return table
        if not re.fullmatch(r"i?eeg|(sub|ses)-.+", folder.name):
            break
    return None


def sibling(path: Path, suffix: str) -> Path | None:
    """The file of the same stem. USB sticks often hand on names in upper case."""
    spellings = (suffix.upper(), suffix) if path.suffix.isupper() else (suffix, suffix.upper())
    return next(filter(is_file, map(path.with_suffix, spellings)), None)


def brainvision_text(file: Path) -> str:
    """Without the free comment, to which the file's code page need not apply."""
    return decode(_content(file).partition(b"[Comment]")[0], "latin_1").replace("\r", "")


def brainvision_files(header: Path) -> list[Path]:
    text = brainvision_text(header)
    names = re.findall(r"^(?:DataFile|MarkerFile)\s*=(.+)$", text, re.MULTILINE | re.IGNORECASE)
    return [header.parent / PureWindowsPath(name.strip()).as_posix() for name in names]


def wfdb_files(header: Path, is_segment: bool = False) -> list[Path]:
    """The data files of a record, and the headers of its segments if it has several."""
    lines = decode(_content(header), "latin_1").splitlines()
    names = [words[0] for line in lines if (words := line.partition("#")[0].split())]
    listed = [name for name in dict.fromkeys(names[1:]) if name != "~"]  # ~ stands for a gap
    if not names or "/" not in names[0] or is_segment:
        return [header.parent / name for name in listed]
    segments = [header.parent / f"{name}.hea" for name in listed]
    return [file for each in segments for file in (each, *wfdb_files(each, is_segment=True))]


def _content(header: Path) -> bytes:
    try:
        with header.open("rb") as file:
            return file.read(1 << 22)
    except (OSError, ValueError):
        return b""
