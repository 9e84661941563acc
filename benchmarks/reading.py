"""Peak memory and CPU time of reading two channels of a day's noise at 128 Hz, imports included."""

import subprocess
import sys
import tempfile
from pathlib import Path

READ = """
import resource, sys
from apensweep.io.manifest import Entry
from apensweep.io.read import read_recording
channels = read_recording(Entry(patient="p", eeg=sys.argv[1])).channels
assert [len(each.stretches[0].samples) for each in channels] == [128 * 86_400] * 2
used = resource.getrusage(resource.RUSAGE_SELF)
print(f"{used.ru_maxrss * 1024 / 1e6:.0f} MB, {used.ru_utime + used.ru_stime:.1f} s")
"""


def write(folder: Path) -> None:
    import edfio
    import numpy as np
    import pyarrow as pa
    import pyarrow.csv

    seconds = (np.arange(128 * 86_400) / 128).round(3)
    values = np.random.default_rng(0).normal(0, 20, (2, len(seconds))).round(2)
    eeg = dict(zip(("Fp1", "Fp2"), values, strict=True))
    stamps = np.datetime64("2024-03-14T08:30") + (seconds * 1000).round().astype("m8[ms]")
    for name, time in (("seconds.csv", seconds), ("date-times.csv", stamps)):
        pyarrow.csv.write_csv(pa.table({"time": time, **eeg}), folder / name)
    signals = [edfio.EdfSignal(x, 128, label=n, physical_dimension="uV") for n, x in eeg.items()]
    edfio.Edf(signals).write(folder / "day.edf")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        # In another process, since a child's peak memory starts at its parent's.
        subprocess.run([sys.executable, __file__, folder], check=True)
        for path in sorted(Path(folder).iterdir()):
            used = subprocess.check_output([sys.executable, "-c", READ, path], text=True)
            print(f"{path.name} ({path.stat().st_size / 1e6:.0f} MB): {used}", end="")


if __name__ == "__main__":
    write(Path(sys.argv[1])) if sys.argv[1:] else main()
