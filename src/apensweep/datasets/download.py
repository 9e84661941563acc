"""Fetching one file: retried, checked, and written whole or not at all."""

import logging
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import requests
import tenacity
import urllib3

from apensweep.errors import InputError
from apensweep.files import atomic

logger = logging.getLogger(__name__)

_TIMEOUT = (15, 60)  # seconds to connect, and seconds of silence
_PROGRESS_EVERY = 10.0  # seconds
_LONGEST_WAIT = 120.0
_WORTH_RETRYING = (408, 425, 429)  # besides the server's own errors


class DownloadError(InputError):
    """The server did not give the file."""


class _TryAgain(Exception):
    def __init__(self, cause: str, wait: float = 0.0):
        super().__init__(cause)
        self.wait = wait  # as long as the server asked for


def download(
    url: str,
    destination: Path,
    check: Callable[[Path], object],
    *,
    name: str,
    retries: int,
    wait: float,
) -> None:
    """Save the bytes as they are sent. `check` raises InputError if they are not what is wanted."""

    def pause(state: Any) -> float:
        doubled = wait * 2 ** (state.attempt_number - 1)
        return min(max(doubled, state.outcome.exception().wait), _LONGEST_WAIT)

    def say(state: Any) -> None:
        cause, number = state.outcome.exception(), state.attempt_number
        logger.warning(
            "%s: %s; retry %d of %d in %g s", name, cause, number, retries, state.upcoming_sleep
        )

    # urllib3's own retries end once the headers have come, and a cut file needs one too.
    @tenacity.retry(
        retry=tenacity.retry_if_exception_type(_TryAgain),
        stop=tenacity.stop_after_attempt(retries + 1),
        wait=pause,
        before_sleep=say,
        reraise=True,
    )
    def fetch() -> None:
        with atomic(destination) as scratch:
            _fetch(url, scratch, name)
            _verify(scratch, check)

    try:
        fetch()
    except _TryAgain as failure:
        raise DownloadError(
            f"{name}: {failure} (attempt {retries + 1} of {retries + 1}). Check the connection "
            "and the address, and run again: finished downloads are kept."
        ) from failure
    logger.info("%s: done, %.1f MB", name, destination.stat().st_size / 1e6)


def _fetch(url: str, scratch: Path, name: str) -> None:
    headers = {"Accept-Encoding": "identity", "User-Agent": "apensweep"}
    try:
        with requests.get(url, headers=headers, stream=True, timeout=_TIMEOUT) as response:
            _check_status(response, name)
            _save(response, scratch, name)
    except requests.exceptions.SSLError as error:
        raise _TryAgain("the secure connection failed; a proxy may need its certificate") from error
    except requests.RequestException as error:
        raise _TryAgain("the server could not be reached") from error
    except urllib3.exceptions.HTTPError as error:
        raise _TryAgain("the connection was cut") from error


def _check_status(response: requests.Response, name: str) -> None:
    status = response.status_code
    answer = f"the server answered {status} {response.reason}"
    if status >= 500 or status in _WORTH_RETRYING:
        asked = response.headers.get("Retry-After", "")
        raise _TryAgain(answer, float(asked) if asked.isdecimal() else 0.0)
    if status != 200:
        raise DownloadError(f"{name}: {answer}. Check the address, or leave this file out.")


def _save(response: requests.Response, scratch: Path, name: str) -> None:
    length = response.headers.get("Content-Length", "")
    total = f" of {int(length) / 1e6:.1f}" if length.isdecimal() else ""
    reported = time.monotonic()
    with scratch.open("wb") as file:
        # Not decoded: a gzip file must stay one, also where the server calls that an encoding.
        for block in response.raw.stream(1 << 16, decode_content=False):
            file.write(block)
            if time.monotonic() - reported >= _PROGRESS_EVERY:
                logger.info("%s: %.1f%s MB", name, file.tell() / 1e6, total)
                reported = time.monotonic()


def _verify(scratch: Path, check: Callable[[Path], object]) -> None:
    with scratch.open("rb") as file:
        start = file.read(256).removeprefix(b"\xef\xbb\xbf").lstrip().lower()
    if start.startswith((b"<!doctype", b"<html", b"<head", b"<?xml")):
        raise _TryAgain("a web page came in place of the file, perhaps a network's login page")
    try:
        check(scratch)
    except InputError as error:
        raise _TryAgain(f"what came is not the file: {str(error).partition('. ')[0]}") from error
