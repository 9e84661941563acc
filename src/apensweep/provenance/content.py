"""What is needed to repeat a run, or to tell that it was not repeated."""

import json
import platform
from importlib.metadata import PackageNotFoundError, version
from typing import Any

from apensweep.config.stored import FORMAT
from apensweep.jobs.provenance_settings import ProvenanceJob

_PACKAGES = (
    "apensweep", "snakemake", "numpy", "scipy", "pandas", "numba", "llvmlite", "joblib", "pyarrow",
    "matplotlib", "seaborn", "edfio", "pymatreader", "h5py", "openpyxl", "mne", "vitaldb", "wfdb",
)  # fmt: skip


def provenance(
    run: ProvenanceJob, recordings: dict[str, Any], tables: dict[str, str]
) -> dict[str, Any]:
    config = json.loads(run.config)
    seeds = {"statistics": config["statistics"]["seed"]}
    if run.simulated and config["manifest"] is None:
        seeds["simulation"] = config["simulation"]["seed"]
    return {
        "format": FORMAT,
        "simulated": run.simulated,
        "config": config,
        "seeds": seeds,
        "python": platform.python_version(),
        "platform": f"{platform.system()} {platform.machine()}",
        "packages": {name: found for name in _PACKAGES if (found := _version(name))},
        "source_digests": {"apensweep": run.source, "indices": run.functions},
        "input_sha256": {"manifests": run.manifests, **recordings},
        "table_sha256": tables,
    }


def _version(package: str) -> str | None:
    try:
        return version(package)
    except PackageNotFoundError:
        return None
