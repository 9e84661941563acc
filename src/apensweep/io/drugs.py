"""The names of the common agents, and the conversion of their concentrations."""

import re
import unicodedata
from difflib import get_close_matches
from typing import NamedTuple

from apensweep.errors import InputError
from apensweep.io.units import (
    GAS_KINDS,
    MASS_CONCENTRATION,
    are_same_unit,
    kind_of,
    kind_of_dose,
    read_unit,
)
from apensweep.notes import Exclusion, Message, Notes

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
_ADJUNCTS = {"midazolam", "dexmedetomidine", "nitrous oxide"}
_OPIOIDS = re.compile(
    r"\w*fentan[iy]l|\w*morph(ine?|one)|pethidine?|meperidine|piritramide?|oxycodone?|methadone?"
)
# In vol% at one atmosphere, at 40 years of age (Mapleson 1996).
_MAC_AT_40 = {
    "halothane": 0.75, "isoflurane": 1.17, "enflurane": 1.63, "sevoflurane": 1.80,
    "desflurane": 6.6,
}  # fmt: skip
_END_TIDAL = re.compile(
    r"(?i)(?<![a-z])((f?et|fe|exp(ired)?)(sev|des|iso|enf|hal|aa|agent|(?![a-z]))|end.?tidal)"
    r"|(sevo?|des|iso|flurane)et(?![a-z])"
)
_KPA_PER_VOL_PERCENT = 1.01325

_CONCENTRATIONS = (MASS_CONCENTRATION, "moles/volume", *GAS_KINDS)


class DrugRequest(NamedTuple):
    """A drug, as far as reading its record depends on it."""

    name: str
    unit: str = ""  # of a concentration that states none
    from_doses: bool = False
    strength: str | None = None  # of a syringe for which the doses state none
    section: str = "drug"  # of the config
    at_site: bool = False  # its trend may be an effect-site concentration, since no lag is added

    @property
    def is_second(self) -> bool:
        return self.section != "drug"


def named_in(text: str) -> list[str]:
    """The generic names of the agents in a text such as 'Diprivan 1%'."""
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode().lower()
    words = set(re.findall(r"n2o|[a-z]+", plain))
    return [
        name
        for name, others in (_INHALED | _INTRAVENOUS).items()
        if words & {name, *others.split()}
    ]


def nearest_agents(words: list[str]) -> list[str]:
    """The generic names that these words may be misspellings of."""
    return [name for word in words for name in get_close_matches(word, _INTRAVENOUS, 1, 0.7)]


def is_intravenous(text: str) -> bool:
    """False for an unknown agent, and for 'sevoflurane after propofol'."""
    names = named_in(text)
    return bool(names) and all(name in _INTRAVENOUS for name in names)


def can_induce(text: str) -> bool:
    """Whether it is a drug that anesthesia is induced with, and no opioid or premedication."""
    names = named_in(text)
    return bool(names) and not (names_opioid(text) or _ADJUNCTS & {*names})


def names_opioid(text: str) -> bool:
    return any(map(_OPIOIDS.fullmatch, [*named_in(text), *re.findall("[a-z]+", text.lower())]))


def is_mac_of_vapor(unit: str, agent: str) -> bool:
    """Whether the unit is MAC, and the agent is one vapor whose MAC is known."""
    names = named_in(agent)
    return kind_of(unit) == "mac" and len(names) == 1 and names[0] in _MAC_AT_40


def implied_unit(label: str, wanted: str) -> str:
    """Of a concentration that states none, where `wanted` would be wrong or in doubt.

    Monitors give an end-tidal value in vol% or in kPa, which differ by 1%, and never in MAC.
    """
    if kind_of(wanted) != "mac":
        return ""
    return "MAC" if "mac" in label.lower() else "vol%" if _END_TIDAL.search(label) else ""


def mac_at_age(agent: str, age: float) -> float:
    """One MAC in vol% at that age in years: MAC40 × 10^(−0.00269 (age − 40)), Mapleson 1996."""
    if age < 1:
        why = (
            f"the age is {age:.2g} years, and Mapleson's rule for MAC does not hold under 1. "
            "Leave the patient out, or set the drug's unit to that of the file."
        )
        raise InputError(Message(why, Exclusion.OUTSIDE_MODEL))
    return _MAC_AT_40[named_in(agent)[0]] * 10 ** (-0.00269 * (age - 40))


def conversion(
    stated: str, wanted: str, notes: Notes, mac: float | None = None, section: str = "drug"
) -> float:
    """The factor from the unit that a file states to `drug.unit`.

    With `mac`, the patient's own in vol%, a fraction or a pressure can become MAC.
    """
    if not stated.strip() or are_same_unit(stated, wanted):
        return 1.0
    source, target = read_unit(stated), read_unit(wanted)
    if not (source and target and {source.kind, target.kind} <= set(_CONCENTRATIONS)):
        if kind_of_dose(stated) == "rate":
            raise InputError(
                f"the concentration is in {stated}, which is a rate of dosing. Give the file "
                f"under `doses` in the manifest, with that column as `rate`, and set "
                f"{section}.model."
            )
        if "/" in stated or (source and source.kind in _CONCENTRATIONS):
            raise InputError(
                f"the concentration is in {stated!r}, which cannot be converted to {wanted}. "
                f"Correct the unit in the file, or set {section}.unit to it."
            )
        notes.tell(f"{stated!r} is no unit of concentration, so the values are read in {wanted}.")
        return 1.0
    if mac and target.kind == "mac" and source.kind in ("fraction", "pressure"):
        return source.size / (mac * (_KPA_PER_VOL_PERCENT if source.kind == "pressure" else 1))
    if source.kind != target.kind:
        raise InputError(
            f"the concentration is in {stated}, which cannot become {wanted} without such facts as "
            f"the barometric pressure or the agent's MAC. Set {section}.unit to {stated}, or "
            "convert the values and correct the unit in the file."
        )
    if (factor := float(f"{source.size / target.size:.12g}")) != 1:  # mg/l is exactly µg/ml
        notes.tell(f"The concentration was converted from {stated} to {wanted} (× {factor:.4g}).")
    return factor
