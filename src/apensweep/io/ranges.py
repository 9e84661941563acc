"""The highest concentrations and doses that a record of each drug can hold.

The limits are our own, and lie well beyond clinical use: they tell a corrupt value or a wrong unit
from a true one, and not a usual value from a rare one.
"""

import re

import numpy as np

from apensweep.io.drugs import named_in
from apensweep.io.units import read_unit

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
