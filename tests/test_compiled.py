"""The compiled loops, in fresh processes."""

import os
import subprocess
import sys

import pytest

from apensweep import approximate_entropy

PK = "import apensweep; print(apensweep.prediction_probability([1, 3, 2], [1, 2, 3]))"


def run(code, **environment):
    command = [sys.executable, "-W", "error", "-c", code]
    return subprocess.check_output(command, env=os.environ | environment, text=True).strip()


@pytest.mark.slow
def test_a_later_process_loads_what_the_first_compiled(tmp_path):
    cache = {"NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_DEBUG_CACHE": "1"}
    first, second = run(PK, **cache), run(PK, **cache)
    assert ("data saved" in first, "data saved" in second) == (True, False)
    assert first.split()[-1] == second.split()[-1] == str(2 / 3)


@pytest.mark.slow
def test_it_runs_where_no_cache_can_be_written(tmp_path):
    (tmp_path / "file").touch()
    only_there = {"NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator"}
    assert run(PK, NUMBA_CACHE_DIR=str(tmp_path / "file" / "cache"), **only_there) == str(2 / 3)


@pytest.mark.slow
def test_threads_that_start_together_on_the_plainest_cpu_get_the_same_bits(tmp_path):
    series = [(i * i) % 97 / 7 for i in range(1024)]
    code = f"""
from concurrent.futures import ThreadPoolExecutor
import apensweep
with ThreadPoolExecutor(8) as pool:
    print(*set(pool.map(apensweep.approximate_entropy, [{series}] * 64)))
"""
    value = run(code, NUMBA_CPU_NAME="generic", NUMBA_CACHE_DIR=str(tmp_path))
    assert float(value) == approximate_entropy(series)


def test_the_python_functions_need_nothing_that_windows_lacks():
    values = run("""
import os, sys
sys.modules.update(dict.fromkeys("fcntl grp pty pwd resource syslog termios tty".split()))
for name in "fork getuid killpg sched_getaffinity setsid O_NONBLOCK".split():
    vars(os).pop(name, None)
import apensweep as a
t = range(0, 1200, 30)
level = [i % 400 for i in t]
print(a.approximate_entropy(t), a.approximate_entropy_grid([t], [2], [0.2]).item())
index = 500 - a.effect_site(t, level, 1)
print(a.prediction_probability(t, t), a.score_index(t, index, t, level).pk)
""")
    entropy, pk = ([float(value) for value in line.split()] for line in values.splitlines())
    assert entropy == [0, 0]
    assert min(pk) > 0.98
