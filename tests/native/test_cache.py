import os
import subprocess
import sys

import pytest

from apensweep import approximate_entropy
from apensweep.sources import function_digest

pytestmark = pytest.mark.slow

PK = (
    "import apensweep, sys; print(apensweep.prediction_probability([1, 3, 2], [1, 2, 3]), 'numba'"
    " in sys.modules)"
)
COMPILED, LOADED = (f"{2 / 3} {numba}" for numba in (True, False))


def start(cache, code=PK, **more):
    environment = os.environ | {"APENSWEEP_CACHE": str(cache)} | more
    return subprocess.Popen(
        [sys.executable, "-c", code], env=environment, stdout=subprocess.PIPE, text=True
    )


def output(process):
    return process.communicate()[0].strip()


def test_many_can_compile_at_once_and_a_damaged_file_is_replaced(tmp_path):
    assert {output(process) for process in [start(tmp_path) for _ in range(4)]} <= {
        COMPILED,
        LOADED,
    }
    assert output(start(tmp_path)) == LOADED
    (stored,) = tmp_path.iterdir()
    stored.write_bytes(stored.read_bytes()[:-9])
    assert [output(start(tmp_path)) for _ in range(2)] == [COMPILED, LOADED]


def test_a_cache_that_cannot_be_written_does_no_harm(tmp_path):
    (tmp_path / "file").touch()
    assert output(start(tmp_path / "file" / "cache")) == COMPILED


def test_another_cpu_gets_its_own_code_and_the_same_bits(tmp_path):
    other = "from apensweep._native import machine as m; m.cpu = lambda: ('generic', '')\n"
    assert [output(start(tmp_path, code)) for code in (PK, other + PK)] == [COMPILED, COMPILED]
    series = "[(i * i) % 97 / 7 for i in range(1024)]"
    value = output(
        start(tmp_path, f"{other}import apensweep; print(apensweep.approximate_entropy({series}))")
    )
    assert float(value) == approximate_entropy([(i * i) % 97 / 7 for i in range(1024)])


def test_a_digest_follows_imports_within_the_folder(tmp_path):
    def digest(name, helper, unrelated):
        (folder := tmp_path / name).mkdir()
        (folder / "index.py").write_text("import numpy\nfrom helper import f\n")
        (folder / "helper.py").write_text(helper)
        (folder / "unrelated.py").write_text(unrelated)
        return function_digest(folder / "index.py")

    assert digest("a", "f = 1", "") == digest("b", "f = 1", "x = 2") != digest("c", "f = 2", "")


def test_threads_that_start_together_each_get_the_values_of_one_alone(tmp_path):
    code = """
from concurrent.futures import ThreadPoolExecutor
import numpy as np
import apensweep

def work(seed):
    epochs = np.random.default_rng(seed).normal(size=(40, 512))
    apen = apensweep.approximate_entropy_grid(epochs, [1, 2], [0.2, 0.5])
    return apen.tolist(), apensweep.prediction_probability(*epochs[:2])

with ThreadPoolExecutor(8) as pool:
    print(list(pool.map(work, range(64))) == list(map(work, range(64))))
"""
    assert output(start(tmp_path, code)) == "True"
