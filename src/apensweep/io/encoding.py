"""Bytes as text: Unicode, or else a code page."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import charset_normalizer

from apensweep.errors import InputError
from apensweep.io.packed import open_bytes

_SAMPLE_BYTES = 1 << 20


def decode(content: bytes, code_page: str | None = None) -> str:
    """Without a byte order mark. `code_page` is for text that is not Unicode."""
    return str(_best_match(content, code_page))


@contextmanager
def open_text(path: Path, code_page: str | None = None) -> Iterator[io.TextIOWrapper]:
    """A file of any size, which may be packed. Its lines end in \\n."""
    with open_bytes(path) as file:
        sample = file.read(_SAMPLE_BYTES) + file.readline(_SAMPLE_BYTES)
        if b"\0" in sample:  # A wide character must not be cut in two.
            sample += file.read(-len(sample) % 4)
        match = _best_match(sample, code_page)
        encoding = "utf_8_sig" if match.encoding == "utf_8" else match.encoding
        file.seek(0)
        # A later byte that cannot be decoded does harm only in a cell that is used.
        with io.TextIOWrapper(file, encoding, "replace") as text:
            yield text


def _best_match(content: bytes, code_page: str | None) -> charset_normalizer.CharsetMatch:
    allowed = ["utf_8", "utf_16", "utf_32", code_page or "cp1252"]
    # Every byte must fit, but how the text looks must not count: a table is no prose, and by its
    # looks the library takes UTF-8 such as "0,+1 4,−2" for a code page.
    best = charset_normalizer.from_bytes(
        content, cp_isolation=allowed, steps=1, chunk_size=1, threshold=10.0
    ).best()
    if best is None:
        raise InputError(
            f"it is not text in UTF-8, UTF-16 or {allowed[-1]}. Save it as UTF-8, set `encoding`, "
            "or give it the suffix of its real format."
        )
    return best
