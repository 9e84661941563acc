"""Making a cohort's input files: simulating them, or downloading them from VitalDB."""

from collections.abc import Sequence
from pathlib import Path

from apensweep.datasets import simulator, vitaldb
from apensweep.errors import InputError
from apensweep.files import atomic, write_text
from apensweep.pkpd.drug import Drug


def simulate(cohort: Path, simulation: simulator.Simulation, threads: int) -> None:
    with atomic(cohort) as folder:
        simulator.write_cohort(folder, simulation, threads)


def choose_cases(
    manifest: Path,
    source: vitaldb.VitalDBSettings,
    drug: Drug,
    covariates: Sequence[str] = (),
    second: Drug | None = None,
) -> None:
    folder = manifest.parent / source.server_folder
    vitaldb.download_clinical_table(source, folder / "cases.csv")
    vitaldb.write_manifest(source, drug, folder / "cases.csv", folder, manifest, covariates, second)


def download_case(
    receipt: Path, source: vitaldb.VitalDBSettings, downloads: Path, on_unreadable: str
) -> None:
    """The receipt is empty, or says why the case could not be had."""
    case, failure = int(receipt.stem), ""
    try:
        vitaldb.download_case(source, case, downloads / f"{case}.vital")
    except InputError as error:
        if on_unreadable == "stop":
            advice = "To go on without it, set on_unreadable: exclude."
            raise InputError(f"{error}\n{advice}") from error
        failure = str(error)
    write_text(receipt, failure)
