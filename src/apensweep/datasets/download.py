"""Fetching one file: retried, checked, and written whole or not at all."""

import logging
import time
from collections.abc import Callable
from pathlib import Path

import requests
import tenacity
import urllib3

from apensweep.errors import InputError
from apensweep.files import atomic

logger = logging.getLogger(__name__)

_TIMEOUT = (15, 60)  # seconds to connect, and seconds of silence
_PROGRESS_EVERY, _LONGEST_WAIT = 10.0, 120.0  # seconds
_WORTH_RETRYING = (408, 425, 429)  # besides the server's own errors


class _TryAgain(Exception):
    pass


def download(
    url: str, path: Path, check: Callable[[Path], object], *, name: str, retries: int, wait: float
) -> None:
    """Save the bytes as they are sent. `check` raises InputError if they are not what is wanted."""

    def say(state: tenacity.RetryCallState) -> None:
        cause, number = state.outcome and state.outcome.exception(), state.attempt_number
        pause = state.upcoming_sleep
        logger.warning("%s: %s; retry %d of %d in %g s", name, cause, number, retries, pause)

    # urllib3's own retries end once the headers have come, and a cut file needs one too.
    retrying = tenacity.Retrying(
        retry=tenacity.retry_if_exception_type(_TryAgain),
        stop=tenacity.stop_after_attempt(retries + 1),
        wait=tenacity.wait_exponential(multiplier=wait, max=_LONGEST_WAIT),
        before_sleep=say,
        reraise=True,
    )
    try:
        with atomic(path) as scratch:
            retrying(_fetch, url, scratch, check, name)
    except _TryAgain as failure:
        raise InputError(
            f"{name}: {failure} (attempt {retries + 1} of {retries + 1}). Check the connection "
            "and the address, and run again: finished downloads are kept."
        ) from failure
    logger.info("%s: done, %.1f MB", name, path.stat().st_size / 1e6)


def _fetch(url: str, path: Path, check: Callable[[Path], object], name: str) -> None:
    headers = {"Accept-Encoding": "identity", "User-Agent": "apensweep"}
    try:
        with requests.get(url, headers=headers, stream=True, timeout=_TIMEOUT) as response:
            answer = f"the server answered {response.status_code} {response.reason}"
            if response.status_code >= 500 or response.status_code in _WORTH_RETRYING:
                raise _TryAgain(answer)
            if response.status_code != 200:
                raise InputError(f"{name}: {answer}. Check the address, or leave this file out.")
            _save(response, path, name)
    except requests.exceptions.SSLError as error:
        raise _TryAgain("the secure connection failed; a proxy may need its certificate") from error
    except requests.RequestException as error:
        raise _TryAgain("the server could not be reached") from error
    except urllib3.exceptions.HTTPError as error:
        raise _TryAgain("the connection was cut") from error
    try:
        check(path)
    except InputError as error:
        raise _TryAgain("what came is cut short, or is a web page such as a login") from error


def _save(response: requests.Response, path: Path, name: str) -> None:
    length, reported = response.headers.get("Content-Length", ""), time.monotonic()
    total = f" of {int(length) / 1e6:.1f}" if length.isdecimal() else ""
    with path.open("wb") as file:
        # Not decoded: a gzip file must stay one, also where the server calls that an encoding.
        for block in response.raw.stream(1 << 16, decode_content=False):
            file.write(block)
            if time.monotonic() - reported >= _PROGRESS_EVERY:
                logger.info("%s: %.1f%s MB", name, file.tell() / 1e6, total)
                reported = time.monotonic()
