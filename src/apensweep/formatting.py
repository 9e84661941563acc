"""Numbers and lists as a reader sees them. What is missing shows as a dash."""

import math
from collections.abc import Callable, Collection, Sequence
from typing import Any

DASH = "–"
Format = Callable[[float], str]


def fixed(value: float, decimals: int = 3) -> str:
    shown = f"{value:z.{decimals}f}".replace("-", "−").replace("inf", "∞")
    return DASH if math.isnan(value) else shown


def hundredths(value: float) -> str:
    return fixed(value, 2)


def whole(count: float) -> str:
    return DASH if math.isnan(count) else f"{count:,.0f}"


def significant(value: float) -> str:
    """Three digits, and no more than four decimals."""
    size = math.floor(math.log10(abs(value))) if math.isfinite(value) and value else 0
    return f"{value:.2e}" if size > 5 else fixed(value, min(4, max(0, 2 - size)))


def span(low: float, high: float, show: Format = fixed) -> str:
    """A range, as in "0.81 to 0.89"."""
    return DASH if math.isnan(low) else f"{show(low)} to {show(high)}"


def extent(values: Collection[float], show: Format = fixed) -> str:
    """From the lowest to the highest, or the one value if they show alike."""
    known = [value for value in values if not math.isnan(value)] or [math.nan]
    return " to ".join(dict.fromkeys([show(min(known)), show(max(known))]))


def interval(row: Any, name: str = "pk", show: Format = fixed) -> str:
    """The span from a row's `<name>_low` to its `<name>_high`."""
    return span(getattr(row, f"{name}_low"), getattr(row, f"{name}_high"), show)


def estimate(row: Any, name: str, show: Format = fixed, prefix: str = "") -> str:
    """A row's value with its interval, if it has one, as in "0.85 (0.81 to 0.89)"."""
    value, ends = show(getattr(row, name)), interval(row, name, show)
    return value if ends == DASH else f"{value} ({prefix}{ends})"


def quoted(row: Any, name: str, show: Format = fixed) -> str:
    """The same for a sentence: "0.85 (95% CI 0.81 to 0.89)"."""
    return estimate(row, name, show, "95% CI ")


def mean_sd(row: Any, name: str = "pk", decimals: int = 3) -> str:
    mean, sd = getattr(row, name), getattr(row, f"{name}_sd")
    return fixed(mean, decimals) + ("" if math.isnan(sd) else f" ± {fixed(sd, decimals)}")


def p_value(p: float) -> str:
    return "< 0.001" if p < 0.001 else fixed(p)


def p_relation(p: float) -> str:
    """What follows "p" in a sentence: "= 0.032" or "< 0.001"."""
    return p_value(p) if p < 0.001 else f"= {p_value(p)}"


def counted(count: float, noun: str) -> str:
    return f"{count:,.0f} {noun}{'' if count == 1 else 's'}"


def first_few(items: Sequence[str], most: int) -> str:
    """As in "a, b, c and 12 more"."""
    named, others = ", ".join(items[:most]), len(items) - most
    return f"{named} and {others:,} more" if others > 0 else named


def listed(words: Sequence[str]) -> str:
    """As in "a, b and c"."""
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def paragraph(*sentences: Any) -> str:
    """Those that apply, since each can be given as `condition and sentence`."""
    return " ".join(filter(None, sentences))
