"""What Snakemake needs in order to tell which results are current. See docs/reruns.md.

Snakemake reruns a job whose params have changed. It sees neither typed settings nor imported code,
so `tracked` adds a digest of both. It also forgets all params without its `.snakemake` folder, so
`fresh_start` outdates the results that it did not make itself.
"""

import contextlib
import hashlib
import json
import os
import platform
import time
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel

from apensweep.files import checksum, write_text
from apensweep.installation import PACKAGE, ROOT
from apensweep.sources import files_digest, source_files
from apensweep.workflow import layout

Code = Literal["analysis", "presentation"]
# No number comes from these packages, so a change in them repeats no analysis.
_PRESENTATION_PACKAGES = ("plotting", "report", "cli")
_ANALYSIS_LIBRARIES = (
    "numpy", "scipy", "pandas", "numba", "llvmlite", "joblib", "pyarrow", "edfio", "h5py",
    "charset-normalizer", "openpyxl", "xlrd", "mne", "vitaldb", "wfdb", "bioread", "scikit-learn",
)  # fmt: skip
LIBRARIES = (*_ANALYSIS_LIBRARIES, "matplotlib", "seaborn", "pillow", "jinja2")


def digest(*values: object) -> str:
    """Of settings of any type. A path counts by its name, so that a move repeats nothing."""
    return hashlib.sha256(json.dumps(values, default=_plain).encode()).hexdigest()[:16]


def _plain(value: Any) -> object:
    if isinstance(value, Path):
        return value.name
    if isinstance(value, BaseModel):
        return dict(value)
    if is_dataclass(value):
        return type(value).__name__, [getattr(value, field.name) for field in fields(value)]
    raise TypeError(f"A setting of type {type(value).__name__} has no digest.")


def code_files(code: Code) -> list[Path]:
    """Whole packages, since a digest that is too coarse is safe and one that is too fine is not."""
    files = [*source_files(), *(ROOT / "scripts").glob("*.py")]
    if code == "presentation":
        return files + [file for file in (ROOT / "workflow" / "report").iterdir() if file.is_file()]
    left_out = [PACKAGE / name for name in _PRESENTATION_PACKAGES]
    return [file for file in files if not any(map(file.is_relative_to, left_out))]


def versions(*libraries: str) -> dict[str, str]:
    """Of those that are installed."""
    found = {}
    for name in libraries:
        with contextlib.suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return found


@cache
def installed_packages() -> list[str]:
    return sorted({f"{package.name} {package.version}" for package in metadata.distributions()})


@cache
def _code_digest(code: Code) -> str:
    libraries = versions(*(LIBRARIES if code == "presentation" else _ANALYSIS_LIBRARIES))
    return digest(files_digest(code_files(code)), libraries, platform.python_version())


def tracked(code: Code, **params: Any) -> dict[str, Callable[[Any], Any]]:
    """A rule's params (values, or functions of wildcards), and a digest of them and the code."""

    def as_function(param: Any) -> Callable[[Any], Any]:
        # Snakemake would read braces in a plain value as wildcards.
        return lambda wildcards: param(wildcards) if callable(param) else param

    functions = {name: as_function(param) for name, param in params.items()}

    def of_all(wildcards: Any) -> str:
        return digest(_code_digest(code), [function(wildcards) for function in functions.values()])

    return functions | {"digest": of_all}


def memory_folder(results: Path) -> Path:
    """Ours within `.snakemake`, so that it is lost whenever Snakemake's own metadata are."""
    return Path(".snakemake", "apensweep", results)


def fresh_start(results: Path) -> Path:
    """A file that is newer than every result which this `.snakemake` knows nothing about.

    It is an input of the first rules. It is renewed if it is missing, as in a folder that was
    copied without hidden files, or if the provenance.json of another run has been copied here.
    Another release of Snakemake has a file of its own, since it may ignore this one's metadata.
    """
    marker = memory_folder(results) / f"known-to-{metadata.version('snakemake')}-since"
    provenance = results / layout.PROVENANCE
    found = checksum(provenance) if provenance.is_file() else None
    if not marker.exists() or (found and found != _known_provenance(results)):
        _backdate(results)
        write_text(marker, f"{time.time_ns()}\n")  # Snakemake ignores a new date on old content
        if found:
            remember_provenance(results, found)
    return marker


def _known_provenance(results: Path) -> str | None:
    file = memory_folder(results) / "provenance.sha256"
    return file.read_text("utf-8") if file.is_file() else None


def remember_provenance(results: Path, sha256: str) -> None:
    write_text(memory_folder(results) / "provenance.sha256", sha256)


def _backdate(results: Path) -> None:
    """Files from a machine whose clock is ahead would otherwise stay newer than the marker."""
    now = time.time()
    tops = [results / name for name in layout.WRITTEN]
    for path in [*tops, *(path for top in tops for path in top.rglob("*"))]:
        with contextlib.suppress(OSError):
            if not path.is_symlink() and path.stat().st_mtime > now:
                os.utime(path, (now - 60, now - 60))
