"""CPU time and peak memory of `apensweep score`, on a long and on a wide simulated table.

Each executable that is named takes its turn on the same files.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

SHAPES = {"long": (1_000_000, 4), "wide": (50_000, 200)}  # rows, indices


def write(path: Path, rows: int, indices: int, patients: int, states: int) -> None:
    """Noisy indices that fall as the state rises, with three decimals and 1% of cells empty."""
    import numpy as np
    import pyarrow as pa
    import pyarrow.csv

    rng = np.random.default_rng(0)
    patient, state = np.sort(rng.integers(patients, size=rows)), rng.integers(states, size=rows)
    columns = {"patient": patient, "depth": state}
    for k in range(indices):
        noise = rng.normal(0, 5, patients)[patient] + rng.normal(0, 8 + k % 10, rows)
        values = (80 - 40 * state / (states - 1) + noise).round(3)
        columns[f"simulated_{k}"] = pa.array(values, mask=rng.random(rows) < 0.01)
    pyarrow.csv.write_csv(pa.table(columns), path)


def measure(executable: str, table: Path, indices: int, out: str) -> str:
    command = [executable, "score", str(table), "--out", out, "--patient", "patient"]
    command += ["--state", "depth", "--state-direction", "rises"]
    command += ["--falls", *(f"simulated_{k}" for k in range(indices))]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, status, used = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{executable} failed")
    megabytes = used.ru_maxrss / (2**20 if sys.platform == "darwin" else 1024)
    return f"{used.ru_utime + used.ru_stime:.1f} s of CPU, {megabytes:.0f} MB"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "executables", nargs="*", default=[str(Path(sys.executable).with_name("apensweep"))]
    )
    parser.add_argument("--share", type=float, default=1, help="of the rows")
    parser.add_argument("--patients", type=int, default=200)
    parser.add_argument("--states", type=int, default=6)
    given = parser.parse_args()
    for name, (all_rows, indices) in SHAPES.items():
        rows = round(all_rows * given.share)
        with tempfile.TemporaryDirectory() as folder:
            table = Path(folder, f"{name}.csv")
            # In another process, since a child's peak memory starts at its parent's.
            with ProcessPoolExecutor(1) as other:
                other.submit(write, table, rows, indices, given.patients, given.states).result()
            for turn, executable in enumerate(given.executables):
                used = measure(executable, table, indices, f"{folder}/{turn}")
                print(f"{rows:,} rows by {indices} indices, {executable}: {used}", flush=True)


if __name__ == "__main__":
    main()
