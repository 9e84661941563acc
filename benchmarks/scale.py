"""Time, memory and disk space for 1,000 simulated patients of 30 minutes."""

import tempfile
from pathlib import Path

from runs import by_rule, run, warm_up

SETTINGS = "sweep.fan_out=[n]", "simulation.patients=1000", "simulation.minutes=30"

if __name__ == "__main__":
    warm_up()
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder)
        used = run(out, "--config", *SETTINGS)
        size = sum(path.stat().st_size for path in out.rglob("*") if path.is_file())
        print(f"{used}, and {size / 1e9:.1f} GB on disk\n\n{by_rule(out)}")
