"""Failures that users are meant to read."""

import errno
import os
import tempfile
from pathlib import Path

FULL_DISK = "The disk is full. Free some space, then run the same command again: it resumes."
_NO_ROOM = errno.ENOSPC, errno.EDQUOT, errno.EFBIG


class InputError(ValueError):
    """A problem that the user can fix. The message names the file, the cause and the fix."""


def is_full_disk(error: BaseException) -> bool:
    # NumPy reports a short write without an error number.
    return isinstance(error, OSError) and (error.errno in _NO_ROOM or "requested and" in str(error))


def is_due_to_full_disk(complaint: str, folder: Path) -> bool:
    """For another program's failure. It passes on the system's error as text, or had no room to."""
    try:
        with tempfile.TemporaryFile(dir=folder) as trial:
            trial.write(bytes(2**16))
    except OSError as error:
        return is_full_disk(error)
    return any(os.strerror(number) in complaint for number in _NO_ROOM)
