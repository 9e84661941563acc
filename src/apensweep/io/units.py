"""Every unit that a file, a header or a cell may state, in its usual spellings."""

import re
import unicodedata
from dataclasses import dataclass

MASS_CONCENTRATION = "mass/volume"
GAS_KINDS = ("fraction", "pressure", "mac")

# Grams are no mass of a drug: "g/ml" is more likely a "µg/ml" that lost its first letter.
_SPELLINGS: dict[str, dict[str, float]] = {
    "mass": {"mg": 1, "ug mcg microg microgram micrograms": 1e-3, "ng": 1e-6, "pg": 1e-9},
    "moles": {"mmol": 1, "umol": 1e-3, "nmol": 1e-6},
    "volume": {"l litre liter": 1, "dl": 0.1, "ml cc": 1e-3},
    "time": {
        "us μs": 1e-6,
        "ms msec millis milliseconds": 1e-3,
        "s sec secs second seconds": 1,
        "min mins minute minutes": 60,
        "h hr hour hours": 3600,
    },
    "weight": {"kg": 1},
    "fraction": {"% vol% %vol %v/v v/v% %atm percent": 1},
    "pressure": {"kpa": 1, "hpa mbar": 0.1, "mmhg torr": 101.325 / 760},
    "mac": {"mac": 1},
}


def _each_spelling(sizes: dict[str, float]) -> dict[str, float]:
    return {word: float(size) for words, size in sizes.items() for word in words.split()}


SECONDS_PER = _each_spelling(_SPELLINGS["time"])
MICROVOLTS_PER = _each_spelling(
    {
        "v volt volts": 1e6,
        "mv millivolt millivolts": 1e3,
        "uv μv microv microvolt microvolts": 1,
        "nv": 1e-3,
    }
)
# Of a patient. The first is the unit of a bare number.
BODY_UNITS = {
    "age": _each_spelling(
        {"years year yrs yr y a": 1, "months mo": 1 / 12, "weeks": 7 / 365.25, "days": 1 / 365.25}
    ),
    "weight": _each_spelling({"kg": 1, "g": 1e-3, "lb lbs": 0.45359237}),
    "height": _each_spelling({"cm": 1, "m": 100, "in inches": 2.54}),
}

# Patterns for the units that are known as such without brackets, as in 'time_ms'.
DOSE_UNIT = r"(?:[munµμ]|mc)g(?:/(?:kg|min|h|hr|s|ml|l))*|ml(?:/(?:kg|min|h|hr))*"
PLAIN_UNIT = (
    rf"[munµμ]?v|{'|'.join(SECONDS_PER)}|{DOSE_UNIT}|(?:vol\.?[ -]?)?%|kpa|mmhg"
    r"|(?:h?h:)?mm:ss|hh:mm"
)
_OTHER_UNIT = (
    r"[(\[].*[)\]]|[^\s(]*[/%°][^\s(]*|(?:milli|micro)?volts?|adu|counts?|lsb|a\.?u\.?|hz|db"
)
_NUMBER = r"(?<![\d.,])(\d+(?:[.,]\d+)?|\.\d+)"
STRENGTH = re.compile(
    rf"{_NUMBER}\s*(?:(%)|(mg|[µμu]g|mcg|g)\s*(?:/|in|per)\s*{_NUMBER}?\s*(?:ml|cc)\b)", re.I
)


@dataclass(frozen=True)
class Unit:
    kind: str  # such as "mass/time/weight", with the divisors in alphabetical order
    size: float  # in mg, mmol, litres, seconds, kg and kPa


_SIMPLE = {
    spelling: Unit(kind, size)
    for kind, sizes in _SPELLINGS.items()
    for spelling, size in _each_spelling(sizes).items()
}


def read_unit(text: str) -> Unit | None:
    """Reads 'mcg/kg/min', 'mg·kg⁻¹·h⁻¹' and 'ml per hour' alike. None for any other text."""
    plain = _plain(text)
    if whole := _SIMPLE.get(re.sub(r"[\s._()-]", "", plain)):
        return whole
    words = re.findall(r"[^\s/·⋅*._()]+", re.sub(r"\^?[-−]1|\bper\b", " ", plain))
    if not words or any(word not in _SIMPLE for word in words):
        return None
    first, *divisors = (_SIMPLE[word] for word in words)
    size = first.size
    for divisor in divisors:
        size /= divisor.size
    return Unit("/".join([first.kind, *sorted(divisor.kind for divisor in divisors)]), size)


def is_unit(text: str) -> bool:
    """Whether the text looks like a unit, of any quantity."""
    return re.fullmatch(f"{PLAIN_UNIT}|{_OTHER_UNIT}", text, re.IGNORECASE) is not None


def are_same_unit(first: str, second: str) -> bool:
    return (read_unit(first) or _plain(first)) == (read_unit(second) or _plain(second))


def kind_of(text: str) -> str | None:
    unit = read_unit(text)
    return unit.kind if unit else None


def kind_of_dose(unit: str) -> str | None:
    """'rate' or 'bolus'. None for a concentration, and for any other text."""
    match = re.fullmatch("(?:mass|volume)(/time)?(?:/weight)?", kind_of(unit) or "")
    return ("rate" if match[1] else "bolus") if match else None


def read_strength(text: str) -> float | None:
    """A syringe's mg per litre, from '10 mg/ml' or '1%'. None for any other text."""
    match = re.fullmatch(r"\s*(\d*\.?\d+)\s*(\D.*)", text)
    if not match or not (unit := read_unit(match[2])) or not float(match[1]):
        return None
    if match[2].strip() == "%":  # grams in 100 ml
        return float(match[1]) * 10_000
    return float(match[1]) * unit.size if unit.kind == MASS_CONCENTRATION else None


def strength_in(text: str, percent: bool = True) -> float | None:
    """In mg per litre, from '2%', '20 mg/ml' or '2 mg in 40 ml' within a text."""
    for amount, is_percent, unit, volume in STRENGTH.findall(text):
        if percent or not is_percent:
            # A vial's '1,000 mg' has thousands, and a syringe's '0,5 %' a fraction.
            amount = re.sub(r"^([1-9]\d?),(\d{3})$", r"\1\2", amount).replace(",", ".")
            grams = unit.casefold() == "g"
            stated = read_strength(amount + (is_percent or f"{'mg' if grams else unit}/ml"))
            millilitres = float(volume.replace(",", ".") or 1)
            if stated and millilitres:
                return stated * (1000 if grams else 1) / millilitres
    return None


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold().replace("μ", "u").strip()
