"""Whose a results folder is. A study may use it only if it holds no other study's results."""

import contextlib
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from apensweep.config import migration
from apensweep.config.load import load_config
from apensweep.config.schema import Config
from apensweep.errors import InputError
from apensweep.files import checksum, read_json, write_json
from apensweep.workflow import layout
from apensweep.workflow.ownership import Record, files_at

CONFIG_FILES = "APENSWEEP_CONFIG_FILES"  # names those that `apensweep run` has merged into one
_STUDY = Path(layout.RECORD, "study.json")
_SIMULATED, _SCORE, _UNKNOWN = "a simulated study", "`apensweep score`", "an unfinished study"
_SCORES_TABLES = ("ranking", "wilcoxon", "cut_offs")
# For a folder without a record: the outputs that are folders, and the names that runs give within.
_FOLDERS = {
    "figures/patients/batch*": r"\d{3,}(_[A-Za-z0-9-]+)?\.(png|pdf|svg)",
    "signals/batch*": r"\d+\.npz|patients\.json",
    "models/*": r"model\.(json|joblib)",
    layout.SIMULATED: r"sim(awake)?\d+\.(edf|csv)|(recordings|awake|truth)\.csv|SIMULATED\.txt",
}


@dataclass(frozen=True)
class Owner:
    """What tells one study from another. Paths are relative to the results, and move with them."""

    kind: str
    source: str = ""  # the manifest, or the table of `score`
    sha256: str = ""  # of that file
    configs: Sequence[str] = ()

    @classmethod
    def of(cls, config: Config, results: Path, files: Iterable[Path] = ()) -> "Owner":
        configs = [_from(results, file) for file in files]
        if config.simulates:
            return cls(_SIMULATED, configs=configs)
        if not config.manifest:
            return cls(f"a study of {config.drug.agent} from VitalDB", configs=configs)
        sha256 = checksum(config.manifest) if config.manifest.is_file() else ""
        return cls("a study of recordings", _from(results, config.manifest), sha256, configs)

    def continues(self, earlier: "Owner", results: Path) -> bool:
        """A file that is no longer in its place may have been renamed or moved."""

        def is_there(name: str) -> bool:
            return (results / name).is_file()

        moved = self.sha256 == earlier.sha256 and not is_there(earlier.source)
        other_config = any(is_there(one) and one not in self.configs for one in earlier.configs[:1])
        same_source = earlier.source in (self.source, "") or moved
        same_kind = earlier.kind in (self.kind, _UNKNOWN)
        return same_kind and same_source and (self.repeats or not other_config)

    @property
    def repeats(self) -> bool:
        return any(name.endswith(layout.PROVENANCE) for name in self.configs)


def _from(results: Path, file: Path) -> str:
    return os.path.relpath(file.parent.resolve() / file.name, results.resolve())


def check_folder(results: Path) -> None:
    if results.exists() and not results.is_dir():
        raise InputError(f"{results} is a file. Give --out a folder.")


def claim(
    results: Path, study: Owner | None, outputs: Sequence[Path], inputs: Iterable[Path]
) -> None:
    """Refuse a run that would harm anything. Without a study, it only draws saved tables.

    `outputs` are the files and folders that lie where the run's rules write.
    """
    check_folder(results)
    record = Record(results)
    earlier = _adopt(record)
    if earlier:
        outputs = [one for one in outputs if not record.is_intermediate(one)]
    if study and earlier and record.outputs() and not study.continues(earlier, results):
        named = [*earlier.configs[:1], *filter(None, [earlier.source])]
        which = f" ({os.path.normpath(results.resolve() / named[0])})" if named else ""
        raise InputError(
            f"{results.absolute()} holds the results of {earlier.kind}{which}, and this is another "
            "study. Give --out another folder. To go on with that study, name its config."
        )
    replaced = [*outputs, *record.outputs()] if study else outputs
    cleared = [results / name for name in (layout.PREVIOUS, "work", "branches")]
    places = {place.resolve() for place in (*replaced, *cleared)}
    for file in inputs:
        real = Path(os.path.realpath(file))
        if not places.isdisjoint([real, *real.parents]):
            raise InputError(
                f"{file} is an input, and lies where the run writes. Give --out another folder."
            )
    record.refuse_foreign(replaced)
    if study:
        record.check_results()
        if earlier and study.repeats:
            study = replace(study, configs=earlier.configs)
        write_json(results / _STUDY, asdict(study))


@contextlib.contextmanager
def replacing(results: Path, table: Path, names: Iterable[str]) -> Iterator[None]:
    """For `score`, which writes the files of these names within the block."""
    outputs, record = [results / name for name in names], Record(results)
    claim(results, Owner(_SCORE, _from(results, table), checksum(table)), outputs, [table])
    record.retire_results()
    with record.writing(outputs):
        yield


def _adopt(record: Record) -> Owner | None:
    """The study that is there. Results of 0.1 to 0.3, and copied ones, enter the record here."""
    results, study = record.results, None
    with contextlib.suppress(OSError, ValueError, TypeError):
        study = Owner(**read_json(results / _STUDY))
    file, stored = results / layout.PROVENANCE, None
    if record.foreign(file):
        with contextlib.suppress(InputError, ValueError, TypeError, KeyError):
            sha256 = read_json(file)["input_sha256"]["manifests"].get("manifest", "")
            study = replace(Owner.of(load_config([file]), results), sha256=sha256)
            stored = read_json(file)
    if stored is None and not study:
        study, stored = _unfinished_study(results), {}
    if study and stored is not None:
        for output, files in _recognised(results, stored):
            record.note(output, files)
        write_json(results / _STUDY, asdict(study))
    return study


def _unfinished_study(results: Path) -> Owner | None:
    """Of results without a provenance.json."""
    if (results / "work/prepared").is_dir() or (results / "simulated/SIMULATED.txt").is_file():
        return Owner(_UNKNOWN)
    is_score = (results / "tables/ranking.csv").is_file() and _is_our_report(results)
    return Owner(_SCORE) if is_score else None


def _is_our_report(results: Path) -> bool:
    page = results / layout.REPORT
    return page.is_file() and bool(re.search(rb"apensweep \d", page.read_bytes()))


def _recognised(results: Path, provenance: dict[str, Any]) -> Iterator[tuple[Path, list[Path]]]:
    """Each output by its name and its companions, with those of its files that are ours."""
    for pattern, names in _FOLDERS.items():
        for folder in results.glob(pattern):
            if ours := [one for one in files_at(folder) if re.fullmatch(names, one.name)]:
                yield folder, ours
    files = [results / layout.VITALDB_MANIFEST, *_recognised_tables(results, provenance)]
    if _is_our_report(results):
        files.append(results / layout.REPORT)
    if provenance:
        files.append(results / layout.PROVENANCE)
    if provenance or (results / "tables/pk.csv").exists():
        formats = _stored_formats(provenance)
        for image in results.glob("figures/*.png"):
            has_our_name = any(one.could_have(image.stem) for one in layout.FIGURES)
            others = [image.with_suffix(f".{kind}") for kind in formats if kind != "png"]
            if has_our_name and (not others or any(map(Path.exists, others))):
                files += [image, *others]
    yield from ((file, [file]) for file in files if file.is_file())


def _stored_formats(provenance: dict[str, Any]) -> list[str]:
    settings = {"figures": {"formats": ["pdf"]} | provenance.get("config", {}).get("figures", {})}
    migration.svg_as_format(settings)
    return list(settings["figures"]["formats"])


def _recognised_tables(results: Path, provenance: dict[str, Any]) -> Iterator[Path]:
    for table in (results / "tables").rglob("*.csv"):
        if sums := provenance.get("table_sha256"):
            is_ours = sums.get(table.relative_to(results).as_posix()) == checksum(table)
        elif (results / "tables/pk.csv").exists():
            is_ours = any(one.could_have(table.stem) for one in layout.TABLES)
        else:
            is_ours = table.stem in _SCORES_TABLES and _is_our_report(results)
        if is_ours:
            yield from (table.with_suffix(f".{kind}") for kind in layout.TABLE_FORMATS)
