"""The values that a study's trends and doses can take, and what becomes of those beyond them.

The ranges are our own, and lie well beyond clinical use: they tell a corrupt value or a wrong unit
from a true one, and not a usual value from a rare one.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from apensweep.errors import InputError
from apensweep.io.drugs import named_in
from apensweep.io.recording import Trend
from apensweep.io.scales import MOST_STRAYS, UNBOUNDED, Range, no_values, range_of
from apensweep.io.units import read_unit
from apensweep.notes import Count, Notes

# The highest concentration in plasma or breath, bolus, and rate. Each holds for units of its kind.
_HIGHEST = {
    "desflurane": "30 vol%, 30 kPa",
    "sevoflurane": "15 vol%, 15 kPa",
    "isoflurane": "15 vol%, 15 kPa",
    "enflurane": "15 vol%, 15 kPa",
    "halothane": "15 vol%, 15 kPa",
    "propofol": "100 µg/ml, 1000 mg, 20 mg/kg, 2000 mg/min, 40 mg/kg/min",
    "ciprofol": "30 µg/ml",
    "etomidate": "20 µg/ml",
    "thiopental": "500 µg/ml",
    "methohexital": "200 µg/ml",
    "ketamine": "100 µg/ml",
    "midazolam": "20 µg/ml",
    "remimazolam": "50 µg/ml",
    "dexmedetomidine": "100 ng/ml",
    "remifentanil": "500 ng/ml, 3 mg, 50 µg/kg, 6 mg/min, 100 µg/kg/min",
    "sufentanil": "200 ng/ml",
    "alfentanil": "20 µg/ml",
    "fentanyl": "1 µg/ml",
}
_OF_ANY_AGENT = "100 vol%, 110 kPa, 10 MAC, 100 ml, 5 ml/kg, 3600 ml/h, 10 ml/kg/min"
_UNCHECKED: dict[str, Range] = {
    "bis": (0, 100),
    "signal_quality": (0, 100),
    "concentration": (0, np.inf),
}

_SAMPLED_S, SHORTEST_LOG = 30.0, 20  # of a rate that a pump logs by the clock
IF_TRUE = "If the file is right, set `check_ranges` to false."
IF_CODE_OR_TRUE = f"List codes for 'no value' in `missing`. {IF_TRUE}"


def highest(agent: str, unit: str) -> float:
    """The highest concentration, bolus or rate of a drug, whichever the unit is of."""
    agents, wanted = named_in(agent), read_unit(unit)
    own = _HIGHEST.get(agents[0], "") if len(agents) == 1 else ""
    for number, its_unit in re.findall(r"(\d+) ([^,]+)", f"{own}, {_OF_ANY_AGENT}"):
        if wanted and (known := read_unit(its_unit)) and known.kind == wanted.kind:
            return float(f"{float(number) * known.size / wanted.size:.12g}")
    return np.inf


@dataclass(frozen=True)
class Ranges:
    """What a study knows of its quantities."""

    agent: str = ""
    unit: str = ""  # of a concentration whose file states none
    indices: Mapping[str, Range] = field(default_factory=dict)  # by the name of the trend
    checked: bool = True

    def of(self, name: str, unit: str = "") -> Range:
        if not self.checked:
            return _UNCHECKED.get(name, UNBOUNDED)
        if name == "concentration":
            return 0, highest(self.agent, unit if read_unit(unit) else self.unit)
        return self.indices.get(name) or range_of(name)

    def impossible(self, name: str, trend: Trend, step: float, notes: Notes) -> np.ndarray:
        """Where a trend is beyond its range, by more than the `step` in which it is stored."""
        (low, high), value = self.of(name, trend.unit), trend.value
        if self.checked:
            unit = (trend.unit or self.unit) if name == "concentration" else ""
            label = f"{name} in {unit}" if unit else name
            beyond = no_values(label, value, (low, high), IF_CODE_OR_TRUE, step)
        else:
            beyond = np.isinf(value) | (value < low) | (value > high + step)
        notes.count(Count.IMPOSSIBLE_VALUES, beyond.sum())
        return beyond

    def possible_doses(self, kind: str, doses: Trend, notes: Notes) -> Trend:
        """A pump's log can spare a stray value. Any other dose changes all that follows it."""
        time, value, most = doses.time, doses.value, highest(self.agent, doses.unit)
        beyond = value > most
        if not (self.checked and beyond.any()):
            return doses
        lasts = np.diff(time, append=np.inf)
        if kind == "rate" and len(time) >= SHORTEST_LOG and np.median(lasts) <= _SAMPLED_S:
            is_stray = (lasts[beyond] <= _SAMPLED_S) | (time[beyond] == time[-1])
            if is_stray.all() and beyond.mean() <= MOST_STRAYS:
                notes.count(Count.IMPOSSIBLE_VALUES, beyond.sum())
                return Trend(time[~beyond], value[~beyond], doses.unit)
        elif kind == "rate":  # A bolus may be written as a very short infusion.
            beyond &= value > most * _SAMPLED_S / np.maximum(lasts, 1e-3)
        if beyond.any():
            raise InputError(
                f"the {kind} can be up to {most:g} {doses.unit}, but is beyond that in "
                f"{beyond.sum():,} of {len(value):,} values, such as {value[beyond][0]:g} at "
                f"{time[beyond][0]:g} s. Correct those, or the unit in its header. {IF_TRUE}"
            )
        return doses
