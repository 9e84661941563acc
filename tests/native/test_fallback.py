import os
import subprocess
import sys
from contextlib import redirect_stdout
from io import StringIO

# Every compiled loop. The second call of the kernel has too little room to keep its tables.
EVERY_LOOP = """
import numpy as np
from apensweep import prediction_probability
from apensweep.indices import complexity, entropy
from apensweep.pkpd.model import Bounds, Cohort, Observations, fit
from apensweep.stats.pk import resolved_pk

x = np.round(np.random.default_rng(0).normal(size=(1, 600)).cumsum(axis=1), 1)
for form in entropy.FORMS:
    print(entropy.entropy_grid(x[:, :300], (1, 2, 4), np.array([0, 0.3]), form).tolist())
room, entropy._MOST_TABLE_WORDS = entropy._MOST_TABLE_WORDS, 12_000
print(entropy.entropy_grid(x + np.sin(range(600)), (1,), np.array([0.2]), "paper").tolist())
entropy._MOST_TABLE_WORDS = room
print(complexity.lempel_ziv(x, 125).tolist())
print(prediction_probability(x[0], np.arange(600) // 3), resolved_pk(x[0], np.arange(600), 9))
t = np.arange(40.0)
cohort = Cohort([Observations(t, 5 + 3 * np.sin(t / 3), t, x[0, :40] / 50 - np.sin(t / 3 - 0.5))])
print(fit(cohort, Bounds((0.02, 10), (0.05, 20), (0.1, 20)), None, None))
print(cohort.linearise(np.array([[0, 1, 1, 2, 0.0]])).tolist())
"""


def run(code, **environment):
    done = subprocess.run(
        [sys.executable, "-W", "error", "-c", code],
        env=os.environ | environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout, done.stderr.splitlines()


def compiled_values():
    with redirect_stdout(StringIO()) as printed:
        exec(EVERY_LOOP, {})
    return printed.getvalue()


def test_ordinary_numba_gives_the_same_bits_with_one_notice(tmp_path):
    changed_numba = "import numba; del numba.cfunc"
    # Without optimisation it compiles in half the time.
    values, (notice,) = run(
        changed_numba + EVERY_LOOP, APENSWEEP_CACHE=str(tmp_path), NUMBA_OPT="0"
    )
    assert values == compiled_values()
    assert "ordinary Numba" in notice
    assert "cfunc" in notice


def test_plain_python_gives_the_same_bits_with_one_notice():
    values, (notice,) = run(EVERY_LOOP, NUMBA_DISABLE_JIT="1")
    assert values == compiled_values()
    assert "NUMBA_DISABLE_JIT" in notice


def test_the_python_functions_need_nothing_that_windows_lacks():
    values, notices = run("""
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
    assert (entropy, notices) == ([0, 0], [])
    assert min(pk) > 0.98
