"""Limits that lie far above real use, so that passing one points to a misread."""

from pathlib import Path

from apensweep.errors import InputError
from apensweep.io.packed import is_packed, open_bytes
from apensweep.io.settings import MAX_RATE, MIN_RATE

MAX_DAYS = 7
MAX_SAMPLES = 400_000_000  # per channel: 3.2 GB, or 24 h at 4,096 Hz
MAX_BYTES = 20_000_000_000  # of text, or of what a packed file unpacks to


class SlowSignalError(InputError):
    """No fault of a file that was only tried as EEG."""


def check_span(seconds: float, what: str = "the recording") -> None:
    if not seconds <= MAX_DAYS * 86_400:
        raise InputError(
            f"{what} spans {seconds / 86_400:.4g} days, and the limit is {MAX_DAYS}. Check the "
            "times and their unit, or split the recording."
        )


def check_size(samples: int, rate: float) -> None:
    """Refuse a channel by its header, before any sample is read."""
    if not MIN_RATE <= rate <= MAX_RATE:
        raise (SlowSignalError if 0 < rate < MIN_RATE else InputError)(
            f"the EEG would have a rate of {rate:.6g} Hz, outside {MIN_RATE} to {MAX_RATE} Hz. "
            "Check `channels`. If a time column is not in seconds, put its unit in its header, "
            "as in 'time (ms)'."
        )
    check_span(samples / rate)
    check_samples(samples)


def check_samples(samples: int) -> None:
    if samples > MAX_SAMPLES:
        raise InputError(
            f"a channel has {samples:,} samples, and the limit is {MAX_SAMPLES:,}. "
            "Split the recording, or export it at a lower rate."
        )


def check_bytes(size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"it holds over {MAX_BYTES / 1e9:g} GB, which is the limit. Split the recording, or "
            "export fewer signals."
        )


def check_text(path: Path, samples_per_line: float = 1) -> None:
    """Refuse a text file by its size and its lines, before any of it is kept in memory."""
    size = path.stat().st_size
    check_bytes(size)
    if size <= MAX_SAMPLES and not is_packed(path):
        return
    lines = 0
    with open_bytes(path) as file:  # gzip's own note of the size wraps at 4 GB
        while block := file.read(1 << 22):
            lines += block.count(b"\n") or block.count(b"\r")
            check_bytes(file.tell())
            if lines * samples_per_line > MAX_SAMPLES:
                raise InputError(
                    f"it has over {MAX_SAMPLES:,} samples for each channel, which is the limit. "
                    "Split the recording, or export it at a lower rate."
                )
