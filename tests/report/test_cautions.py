"""What the report says of an effect before the drug."""

import pandas as pd

from apensweep.analysis.onset import SETTING
from apensweep.report.phrases import effect_before_drug


def test_the_caution_counts_patients_and_gives_the_setting():
    def caution(**columns):
        return effect_before_drug({"quality": pd.DataFrame({"patient": list("ABC")} | columns)})

    said = caution(effect_before_drug=["yes", "no", "yes"])
    assert "2 of 3 patients" in said
    assert f" {SETTING} " in said  # a full stop beside it would be copied into the config
    assert caution(effect_before_drug="no") == ""
