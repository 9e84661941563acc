import socket

import pytest
from vitaldb_server import VitalDBServer

from apensweep.datasets import download as module
from apensweep.datasets.download import download
from apensweep.errors import InputError


@pytest.fixture
def pauses(monkeypatch):
    pauses = []
    monkeypatch.setattr(module.time, "sleep", pauses.append)
    return pauses


def check(path):
    if not path.read_bytes().startswith(b"\x1f\x8b"):
        raise InputError("it is not packed.")


def fetch(url, destination, retries=3):
    download(f"{url}/1.0.1/183.vital", destination, check, name="x", retries=retries, wait=2)


def test_retries_back_off_until_the_file_is_whole(tmp_path, pauses, caplog):
    with VitalDBServer({183: ["503", "cut", "html"]}, seconds=30) as server:
        fetch(server.url, tmp_path / "a")
        assert (tmp_path / "a").read_bytes() == server.content(183)
    assert pauses == [2, 4, 8]
    assert caplog.messages[:2] == [
        "x: the server answered 503 Service Unavailable; retry 1 of 3 in 2 s",
        "x: the connection was cut; retry 2 of 3 in 4 s",
    ]


@pytest.mark.parametrize(
    ("fault", "cause", "attempts"),
    [("404", "404", 1), ("503", "503", 4), ("cut", "was cut", 4), ("html", "web page", 4)],
)
def test_a_lasting_fault_leaves_nothing_half_written(tmp_path, pauses, fault, cause, attempts):
    (tmp_path / "a").write_text("old")
    with VitalDBServer({183: [fault] * 9}, seconds=30) as server:
        with pytest.raises(InputError, match=f"^x: .*{cause}"):
            fetch(server.url, tmp_path / "a")
        assert len(server.requests) == attempts
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_server_that_does_not_listen(tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="could not be reached"):
            fetch(f"http://127.0.0.1:{reserved.getsockname()[1]}", tmp_path / "a", retries=0)


def test_progress_comes_in_plain_lines(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(module, "_PROGRESS_EVERY", 0)
    caplog.set_level("INFO", "apensweep")
    with VitalDBServer(seconds=200) as server:
        fetch(server.url, tmp_path / "a")
    size = f"{(tmp_path / 'a').stat().st_size / 1e6:.1f}"
    assert caplog.messages[-2:] == [f"x: {size} of {size} MB", f"x: done, {size} MB"]
