"""`apensweep verify`: do the inputs and the tables still match provenance.json?"""

from json import JSONDecodeError
from pathlib import Path

from apensweep import progress
from apensweep.config.load import load_config, parse_overrides
from apensweep.errors import InputError
from apensweep.files import checksum, read_json
from apensweep.workflow.provenance import (
    FileState,
    compare_inputs,
    compare_tables,
    function_sources,
)


def verify(results: Path, overrides: list[str]) -> int:
    file = results if results.is_file() else results / "provenance.json"
    if not file.is_file():
        raise InputError(f"{file} is missing. Give the results folder of a finished run.")
    config = load_config([file], parse_overrides(overrides))
    try:
        provenance = read_json(file)
        compared = compare_inputs(provenance, config, file.parent, _read_anew)
        inputs = list(progress.shown(compared, "Reading files"))
        tables = list(compare_tables(provenance, file.parent, _read_anew))
    except (KeyError, TypeError, AttributeError, UnicodeError, JSONDecodeError):
        raise InputError(f"{file} is not as a run wrote it. Give the original.") from None
    _tell("Inputs", inputs)
    if any(path and not path.exists() for path in (config.manifest, config.awake)):
        print("  If a manifest lies elsewhere, add --config manifest=PATH or awake=PATH.")
    if function_sources(config) and "functions" not in provenance["input_sha256"]:
        print("  The files that your functions open are not compared: that release stored none.")
    if tables:
        _tell("Tables", tables)
    else:
        print("Tables: not compared, since release 0.1 stored no checksums of them.")
    return int(any(finding.state != "matches" for finding in inputs + tables))


def _read_anew(path: Path) -> str | None:
    try:
        return checksum(path)
    except OSError:
        return None


def _tell(title: str, findings: list[FileState]) -> None:
    others = [finding for finding in findings if finding.state != "matches"]
    print(f"{title}: {len(findings) - len(others)} of {len(findings)} files match provenance.json.")
    for finding in others:
        print(f"  {finding.what} {finding.state}.")
