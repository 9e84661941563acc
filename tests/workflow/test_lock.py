import os
import socket

import pytest

from apensweep.errors import InputError
from apensweep.workflow import lock


@pytest.fixture
def results(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / ".apensweep").mkdir()
    return tmp_path


def name_owner(folder, host, process=1):
    (folder / lock.RUN_LOCK).write_text(f"{host}\t{process}\t2000-01-01 08:00\n")


def test_a_live_run_keeps_its_lock_however_often_another_tries(results):
    first = lock.RunLock(results)
    first.take()
    for _ in range(2):
        with pytest.raises(InputError, match="Another run is writing"):
            lock.RunLock(results).take()
    assert (lock.is_live(results), lock.died_here(results)) == (True, False)
    first.release()
    assert (lock.is_live(results), lock.died_here(results)) == (False, False)


def test_a_run_is_dead_only_once_its_jobs_have_ended(results):
    name_owner(results, socket.gethostname())
    with lock.job_alive():
        assert not lock.died_here(results)
    assert lock.died_here(results)


def test_a_run_on_another_machine_never_counts_as_dead(results):
    name_owner(results, "another-node")
    assert not lock.died_here(results)


def test_without_file_locks_the_process_tells(results, monkeypatch):
    monkeypatch.setattr(lock, "try_lock", lambda file: None)
    name_owner(results, socket.gethostname(), os.getpid())
    assert not lock.died_here(results)
    name_owner(results, socket.gethostname(), 2**22 + 1)  # above any system's limit
    assert lock.died_here(results)
