"""How many patients a comparison of two indices needs, from its spread in this study."""

import itertools
import math

import pandas as pd

from apensweep.analysis.comparison import ALPHA, Comparison
from apensweep.stats.paired import FEWEST_PATIENTS
from apensweep.stats.power import patients_needed

DIFFERENCES = (0.01, 0.02, 0.03, 0.05, 0.1)
POWERS = (0.8, 0.9)
COLUMNS = [
    "index", "label", "test", "patients", "difference_sd", "comparisons", "power",
    "smallest_difference", "smallest_difference_alone", "difference", "patients_needed",
    "patients_needed_alone",
]  # fmt: skip
_NO_SPREAD = 1e-9


def sample_size(results: Comparison, tests: pd.DataFrame) -> pd.DataFrame:
    """sample_size.csv, for each comparison in wilcoxon.csv.

    Holm's correction asks at most for `ALPHA` over the number of comparisons in the family.
    The columns that end in `_alone` are for a study with this one comparison.
    """
    (name, reach), rows = results.of_indices.test, []
    comparisons = tests.groupby("family")["p"].transform("count")
    for test, in_family in zip(tests.itertuples(), comparisons, strict=True):
        sd = results.of_indices.spread(results.lead, test.index)
        is_known = test.patients >= FEWEST_PATIENTS and sd > _NO_SPREAD
        levels = {"": ALPHA / in_family, "_alone": ALPHA} if is_known else {}
        for power, difference in itertools.product(POWERS, DIFFERENCES):
            row = {"index": test.index, "label": test.label, "test": name}
            row |= {"patients": test.patients, "difference_sd": sd, "comparisons": in_family}
            row |= {"power": power, "difference": difference}
            for end, alpha in levels.items():
                smallest = sd * reach(test.patients, alpha, power)
                row[f"smallest_difference{end}"] = smallest if smallest <= 1 else math.nan
                row[f"patients_needed{end}"] = patients_needed(reach, difference / sd, alpha, power)
            rows.append(row)
    return pd.DataFrame(rows, columns=COLUMNS)
