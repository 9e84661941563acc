"""Digests of source code, so that editing a module redoes the work that depends on it."""

import hashlib
import os
import re
from functools import cache
from pathlib import Path

_SOURCE_ROOT = Path(__file__).parent.parent
_IMPORT = re.compile(
    r"^[ \t]*(?:from\s+([\w.]+)\s+import\s+(\([^)]*|.*)|import\s+(.*))", re.MULTILINE
)
_TYPES_ONLY = re.compile(r"^if TYPE_CHECKING:.*\n(?: .*\n)*", re.MULTILINE)
_ROUTINE = re.compile(r'Routine\(\s*"([\w.]+)"')


@cache
def code_digest(*packages: str) -> str:
    """Of whole packages within apensweep, such as "indices"."""
    files = sorted(
        f for name in packages for f in (_SOURCE_ROOT / "apensweep" / name).rglob("*.py")
    )
    return hashlib.sha256(b"".join(map(_content, files))).hexdigest()[:16]


@cache
def module_digest(*modules: str) -> str:
    paths = (_SOURCE_ROOT.joinpath(*module.split(".")).with_suffix(".py") for module in modules)
    return hashlib.sha256("".join(map(source_digest, paths)).encode()).hexdigest()[:16]


def package_digest() -> str:
    sources = sorted(
        path for path in (_SOURCE_ROOT / "apensweep").rglob("*.py") if "_workflow" not in path.parts
    )
    return hashlib.sha256(b"".join(map(_content, sources))).hexdigest()[:16]


@cache
def source_digest(path: Path) -> str:
    """Covers the file and all that it imports, directly or not, from apensweep or its folder."""
    found, waiting = set(), [path]
    while waiting:
        if (source := waiting.pop()) not in found:
            found.add(source)
            waiting += _imported(source, None if _is_ours(source) else path.parent)
    contents = sorted(_content(source) for source in found)
    return hashlib.sha256(b"".join(contents)).hexdigest()[:16]


@cache
def _is_ours(path: Path) -> bool:
    return path.is_relative_to(_SOURCE_ROOT / "apensweep")


@cache
def _content(path: Path) -> bytes:
    return path.read_bytes()


@cache
def _imported(path: Path, folder: Path | None) -> list[Path]:
    # Patterns instead of `ast`: this runs at the start of every job.
    text = _TYPES_ONLY.sub("", _content(path).decode(errors="replace"))
    modules = _ROUTINE.findall(text)
    for package, names, plain in _IMPORT.findall(text):
        modules += [package, *(f"{package}.{name}" for name in re.findall(r"\w+", names))]
        modules += re.findall(r"[\w.]+", plain)
    files = [file for module in set(modules) if (file := _our_file(module))]
    if folder:
        for module in set(modules):
            if module.strip(".") and not module.startswith("apensweep."):
                stem = (path.parent if module[0] == "." else folder).joinpath(*module.split("."))
                files += filter(Path.is_file, (stem.with_suffix(".py"), stem / "__init__.py"))
    return files


@cache
def _our_file(module: str) -> Path | None:
    if not module.startswith("apensweep."):
        return None
    name = f"{_SOURCE_ROOT}/{module.replace('.', '/')}.py"
    return Path(name) if os.path.isfile(name) else None  # noqa: PTH113  (the quicker way)
