"""Each command, target and public function, on a simulated input and on one ten times as large."""

import argparse
import runpy
import shutil
import sys
import tempfile
import timeit
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from runs import Used, apensweep, run, warm_up

import apensweep as public
from apensweep.installation import ROOT

Rows = Iterator[tuple[str, Used | str]]
_EVERY_ANALYSIS = """
covariates: [age, sex]
adjust_for: [sex]
sensitivity: standard
agreement: [[sef95, median_frequency]]
sweep: {m: [2], r: [0.2], n: [1024]}
indices:
  compare: [sef95, median_frequency]
  custom:
    - {name: trained, model: linear, features: [apen, sef95]}
    - {name: mobility, function: "mobility.py:mobility", direction: falls}
"""


def simulated_files(folder: Path, patients: int, minutes: int) -> Path:
    """A config for them, as for a user's own recordings."""
    size = f"simulation={{seed: 7, patients: {patients}, minutes: {minutes}, age_effect: 0.1}}"
    run(folder / "data", "simulated", "--config", size, "simulation.volunteers=0")
    config = folder / "study.yaml"
    config.write_text("manifest: data/simulated/recordings.csv\n")
    return config


def more_patients(folder: Path, factor: int) -> Rows:
    config, out = simulated_files(folder, 7 * factor, 25), folder / "results"
    yield "`init --from`", apensweep("init", folder / "new", "--from", folder / "data/simulated")
    yield "`check`", apensweep("check", config)
    yield "`check --plots`", apensweep("check", config, "--plots", folder / "plots")
    for target in ("tables", "figures", "manuscript.docx", "report.html"):
        yield f"`run {target}`, after those above", run(out, config, target)
    yield "`run`, with nothing to do", run(out, config)
    yield "`verify`", apensweep("verify", out)
    shutil.copy(ROOT / "examples/own-index/mobility.py", folder)
    config.write_text(config.read_text() + _EVERY_ANALYSIS)
    yield "`run tables`, with every further analysis", run(folder / "all", config, "tables")


def longer_records(folder: Path, factor: int) -> Rows:
    config = simulated_files(folder, 3, 35 * factor)
    yield "`run`, for longer records", run(folder / "results", config)


def two_drugs(folder: Path, factor: int) -> Rows:
    example = ROOT / "examples/second-drug"
    runpy.run_path(str(example / "simulate.py"))["write_cohort"](folder / "data", 9 * factor)
    config = shutil.copy(example / "config.yaml", folder)
    yield "`run`, with two drugs", run(folder / "results", config)


def observations(patients: int, states: int) -> pd.DataFrame:
    """A hundred of each patient."""
    rng = np.random.default_rng(7)
    table = pd.DataFrame({"id": np.arange(100 * patients) // 100})
    table["MOAAS"] = rng.integers(states, size=len(table))
    for name, sd in (("BIS", 9), ("PSI", 12), ("qCON", 15)):
        value = 35 + 40 * table["MOAAS"] / (states - 1) + rng.normal(0, sd, len(table))
        table[name] = value.clip(1, 99).round(1)
    return table


def scores(folder: Path, factor: int) -> Rows:
    for states in (5, 2):
        observations(150 * factor, states).to_csv(table := folder / f"{states}.csv", index=False)
        words = "--patient", "id", "--state", "MOAAS", "--out", folder / f"scored{states}"
        yield f"`score`, with {states} states", apensweep("score", table, *words)


def called(function: Callable[[], object]) -> str:
    """The memory is what Python and NumPy allocate during the call."""
    function()
    seconds = min(timeit.repeat(function, number=1, repeat=5))
    tracemalloc.start()
    function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{1000 * seconds:,.2f} ms, {peak / 1e6:.1f} MB"


def functions(folder: Path, factor: int) -> Rows:
    rng, time = np.random.default_rng(7), np.arange(3000.0 * factor)
    gas = 5 + 3 * np.sin(time / 170)
    index = 1 / (1 + (public.effect_site(time, gas, 0.4) / 6) ** 3) + rng.normal(0, 0.05, time.size)
    for function, arguments in (
        (public.approximate_entropy, [rng.normal(size=time.size)]),
        (public.approximate_entropy_grid, [rng.normal(size=(70 * factor, 700)), [1, 2], [0.15, 1]]),
        (public.prediction_probability, [gas, index]),
        (public.effect_site, [time, gas, 0.4]),
        (public.score_index, [time, index, time, gas]),
        (public.score_table, [observations(30 * factor, 5), "id", "MOAAS"]),
    ):
        yield f"`{function.__name__}`", called(partial(function, *arguments))


PARTS = {one.__name__: one for one in (more_patients, longer_records, two_drugs, scores, functions)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=", ".join(PARTS))
    names = parser.parse_args().parts or list(PARTS)
    if unknown := [name for name in names if name not in PARTS]:
        sys.exit(f"No such part: {', '.join(unknown)}")
    warm_up()
    print("| Work | Small | Ten times as large |\n|:--|--:|--:|")
    for name in names:
        with tempfile.TemporaryDirectory() as small, tempfile.TemporaryDirectory() as large:
            both = zip(PARTS[name](Path(small), 1), PARTS[name](Path(large), 10), strict=True)
            for (work, little), (_, much) in both:
                print(f"| {work} | {little} | {much} |", flush=True)
