"""LabChart records in blocks, each with its own start, rate and units."""

from dataclasses import dataclass

import numpy as np

from apensweep.errors import InputError
from apensweep.io.formats.sampling import Sampling
from apensweep.io.formats.source import StoredSeries
from apensweep.io.limits import check_size, check_span
from apensweep.io.names import fold
from apensweep.io.recording import Channel, Stretch
from apensweep.io.settings import MIN_RATE

_VOLTS = {"v": 0, "mv": -3, "uv": -6, "μv": -6, "nv": -9}
_OVERLAP = 1.0  # seconds that the start of a block may be off


@dataclass(frozen=True)
class Block:
    """What one block holds of one signal."""

    sampling: Sampling
    values: np.ndarray
    unit: str


def as_channel(label: str, blocks: list[Block], unit: str) -> Channel:
    if not blocks:
        return Channel(label, MIN_RATE, ())
    rate = blocks[0].sampling.rate
    if any(block.sampling.rate != rate for block in blocks):
        raise InputError(f"{label!r} changes its rate between blocks. Export each block alone.")
    check_size(sum(len(block.values) for block in blocks), rate)
    stretches: list[Stretch] = []
    end = -np.inf
    for number, block in enumerate(blocks, 1):
        early = max(0.0, end - float(block.sampling.starts[0]))
        if early > _OVERLAP:
            raise InputError(
                f"block {number} begins {early:.0f} s before the one before it ends. Export each "
                "block alone."
            )
        sampling = Sampling(rate, block.sampling.firsts, block.sampling.starts + early)
        stretches += sampling.channel(label, _in_unit(label, block, unit)).stretches
        end = stretches[-1].start + len(stretches[-1].samples) / rate
    check_span(end - stretches[0].start)
    return Channel(label, rate, tuple(stretches))


def as_series(label: str, blocks: list[Block], unit: str) -> StoredSeries:
    times = [block.sampling.times(len(block.values)) for block in blocks]
    values = [_in_unit(label, block, unit) for block in blocks]
    return StoredSeries(np.concatenate([[], *times]), np.concatenate([[], *values]))


def _in_unit(label: str, block: Block, unit: str) -> np.ndarray:
    own, wanted = fold(block.unit), fold(unit)
    if own == wanted:
        return block.values
    if own not in _VOLTS or wanted not in _VOLTS:
        raise InputError(
            f"{label!r} is in {unit!r} in one block and in {block.unit!r} in another. Export each "
            "block alone."
        )
    return block.values * 10.0 ** (_VOLTS[own] - _VOLTS[wanted])
