"""The names of the common agents, and the units of their concentrations and doses."""

import re
import unicodedata
from dataclasses import dataclass

from apensweep.errors import InputError

_INHALED = {
    "desflurane": "desfluran desflurano des suprane",
    "sevoflurane": "sevofluran sevoflurano sevo sev sevorane ultane sojourn",
    "isoflurane": "isofluran isoflurano iso forane forene aerrane",
    "enflurane": "enfluran ethrane",
    "halothane": "halothan halotano fluothane",
    "nitrous oxide": "nitrous n2o",
    "xenon": "",
}
_INTRAVENOUS = {
    "propofol": "ppf diprivan disoprivan propoven fresofol recofol lipuro",
    "ciprofol": "cipepofol",
    "etomidate": "etomidat amidate hypnomidate",
    "thiopental": "thiopentone pentothal trapanal",
    "methohexital": "methohexitone brevital",
    "ketamine": "ketamin esketamine esketamin ketalar ketanest",
    "midazolam": "dormicum hypnovel versed",
    "remimazolam": "byfavo anerem",
    "dexmedetomidine": "dexmedetomidin precedex dexdor",
    "remifentanil": "remifentanyl remifentanilo remi rftn ultiva",
    "sufentanil": "sufenta",
    "alfentanil": "alfenta rapifen",
    "fentanyl": "sublimaze",
}
# In vol% at one atmosphere, at 40 years of age (Mapleson 1996).
_MAC_AT_40 = {
    "halothane": 0.75, "isoflurane": 1.17, "enflurane": 1.63, "sevoflurane": 1.80,
    "desflurane": 6.6,
}  # fmt: skip
_KPA_PER_VOL_PERCENT = 1.01325

MASS_CONCENTRATION = "mass/volume"
GAS_KINDS = ("fraction", "pressure", "mac")
_CONCENTRATIONS = (MASS_CONCENTRATION, "moles/volume", *GAS_KINDS)
# Grams are left out: "g/ml" is more likely a "µg/ml" that lost its first letter.
_SPELLINGS: dict[str, dict[str, float]] = {
    "mass": {"mg": 1, "ug mcg microg microgram micrograms": 1e-3, "ng": 1e-6, "pg": 1e-9},
    "moles": {"mmol": 1, "umol": 1e-3, "nmol": 1e-6},
    "volume": {"l litre liter": 1, "dl": 0.1, "ml cc": 1e-3},
    "time": {"s sec": 1, "min minute": 60, "h hr hour": 3600},
    "weight": {"kg": 1},
    "fraction": {"% vol% %vol %v/v v/v% %atm percent": 1},
    "pressure": {"kpa": 1, "hpa mbar": 0.1, "mmhg torr": 101.325 / 760},
    "mac": {"mac": 1},
}


def named_in(text: str) -> list[str]:
    """The generic names of the agents in a text such as 'Diprivan 1%'."""
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode().lower()
    words = set(re.findall(r"n2o|[a-z]+", plain))
    return [
        name
        for name, others in (_INHALED | _INTRAVENOUS).items()
        if words & {name, *others.split()}
    ]


def is_intravenous(text: str) -> bool:
    """False for an unknown agent, and for 'sevoflurane after propofol'."""
    names = named_in(text)
    return bool(names) and all(name in _INTRAVENOUS for name in names)


@dataclass(frozen=True)
class Unit:
    kind: str  # such as "mass/time/weight", with the divisors in alphabetical order
    size: float  # in mg, mmol, litres, seconds, kg and kPa


_SIMPLE = {
    spelling: Unit(kind, size)
    for kind, sizes in _SPELLINGS.items()
    for spellings, size in sizes.items()
    for spelling in spellings.split()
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


def kind_of(text: str) -> str | None:
    unit = read_unit(text)
    return unit.kind if unit else None


def kind_of_dose(unit: str) -> str | None:
    """'rate' or 'bolus'. None for a concentration, and for any other text."""
    first, *divisors = (kind_of(unit) or "").split("/")
    if first not in ("mass", "volume") or "volume" in divisors:
        return None
    return "rate" if "time" in divisors else "bolus"


def read_strength(text: str) -> float | None:
    """A syringe's mg per litre, from '10 mg/ml' or '1%'. None for any other text."""
    match = re.fullmatch(r"\s*(\d*\.?\d+)\s*(\D.*)", text)
    if not match or not (unit := read_unit(match[2])) or not float(match[1]):
        return None
    if match[2].strip() == "%":  # grams in 100 ml
        return float(match[1]) * 10_000
    return float(match[1]) * unit.size if unit.kind == MASS_CONCENTRATION else None


def is_mac_of_vapor(unit: str, agent: str) -> bool:
    """Whether the unit is MAC, and the agent is one vapor whose MAC is known."""
    names = named_in(agent)
    return kind_of(unit) == "mac" and len(names) == 1 and names[0] in _MAC_AT_40


def mac_at_age(agent: str, age: float) -> float:
    """One MAC in vol% at that age in years: MAC40 × 10^(−0.00269 (age − 40)), Mapleson 1996."""
    if age < 1:
        raise InputError(
            f"the age is {age:.2g} years, and Mapleson's rule for MAC does not hold under 1. "
            "Leave the patient out, or set drug.unit to the unit of the file."
        )
    return _MAC_AT_40[named_in(agent)[0]] * 10 ** (-0.00269 * (age - 40))


def conversion(stated: str, wanted: str, mac: float | None = None) -> tuple[float, tuple[str, ...]]:
    """The factor from the unit that a file states to `drug.unit`, and what to tell the user.

    With `mac`, the patient's own in vol%, a fraction or a pressure can become MAC.
    """
    if not stated.strip() or _plain(stated) == _plain(wanted):
        return 1.0, ()
    source, target = read_unit(stated), read_unit(wanted)
    if not (source and target and {source.kind, target.kind} <= set(_CONCENTRATIONS)):
        if source and source.kind.startswith(("mass/time", "volume/time")):
            raise InputError(
                f"the concentration is in {stated}, which is a rate of dosing. Give the file "
                "under `doses` in the manifest, with that column as `rate`, and set drug.model."
            )
        return 1.0, (
            f"The concentration's unit is given as {stated!r}, which could not be compared with "
            f"drug.unit. The values are taken to be in {wanted}.",
        )
    if mac and target.kind == "mac" and source.kind in ("fraction", "pressure"):
        return source.size / (mac * (_KPA_PER_VOL_PERCENT if source.kind == "pressure" else 1)), ()
    if source.kind != target.kind:
        raise InputError(
            f"the concentration is in {stated}, but drug.unit is {wanted}"
            f"{_why_unlike({source.kind, target.kind})}. Set drug.unit to {stated}, or convert "
            "the values and correct the unit in the file."
        )
    factor = float(f"{source.size / target.size:.12g}")  # so that mg/l is exactly µg/ml
    if factor == 1:
        return 1.0, ()
    return factor, (f"The concentration was converted from {stated} to {wanted} (× {factor:.4g}).",)


def _why_unlike(kinds: set[str]) -> str:
    if kinds == {"fraction", "pressure"}:
        return ", and the conversion depends on the barometric pressure"
    if "mac" in kinds and kinds <= set(GAS_KINDS):
        return (
            ", and a MAC depends on the patient's age. Only one of "
            f"{', '.join(_MAC_AT_40)} can be converted, and only into MAC"
        )
    return ""


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold().replace("μ", "u").strip()
