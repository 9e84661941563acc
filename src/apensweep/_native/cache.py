"""Machine code on disk. Any number of processes can share it, and a damaged file is ignored."""

import contextlib
import hashlib
import os
import sys
from pathlib import Path

from apensweep.files import atomic

_DIGEST_BYTES = hashlib.sha256().digest_size


def user_caches() -> Path:
    default = "~/Library/Caches" if sys.platform == "darwin" else "~/.cache"
    try:
        return Path(os.environ.get("XDG_CACHE_HOME") or default).expanduser()
    except RuntimeError:  # a user without a home; nothing can be written here
        return Path(os.devnull)


def cache_folder() -> Path:
    return Path(os.environ.get("APENSWEEP_CACHE") or user_caches() / "apensweep")


def read_code(name: str) -> bytes | None:
    try:
        stored = (cache_folder() / name).read_bytes()
    except OSError:
        return None
    digest, code = stored[:_DIGEST_BYTES], stored[_DIGEST_BYTES:]
    return code if hashlib.sha256(code).digest() == digest else None


def write_code(name: str, code: bytes) -> None:
    # Without a writable cache, each process compiles for itself.
    with contextlib.suppress(OSError), atomic(cache_folder() / name) as scratch:
        scratch.write_bytes(hashlib.sha256(code).digest() + code)
