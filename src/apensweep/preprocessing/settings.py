"""The config's `signal` and `rejection` sections. Their defaults are in config.yaml."""

from dataclasses import dataclass
from typing import Annotated

from apensweep.validation import Range, Real, Whole, within

LONGEST_BRIDGE_S = 5.0
Ratio = Annotated[Real, within(1, 1000)]


@dataclass(frozen=True)
class Conditioning:
    rate: Annotated[Real, within(20, 2000)]
    band: Range
    filter_order: Annotated[Whole, within(1, 10)]
    resolution_uv: Annotated[Real, within(0, 10)]
    bridge_gaps_s: Annotated[Real, within(0, LONGEST_BRIDGE_S)]

    def __post_init__(self) -> None:
        if self.band[1] >= self.rate / 2:
            raise ValueError(f"band must end below half the rate, {self.rate / 2:g} Hz")


@dataclass(frozen=True)
class Rejection:
    enabled: bool
    flat_uv: Annotated[Real, within(0, 100)]
    clipped_s: Annotated[Real, within(0, 2)]
    noise_uv: Annotated[Real, within(0.1, 100_000)]
    amplitude_uv: Annotated[Real, within(10, 100_000)]
    blink_ratio: Ratio | None  # None turns the rule off
    pop_ratio: Ratio | None
    movement_ratio: Ratio | None
    marked_bad: bool
    skip_share: Annotated[Real, within(0, 0.75)]
