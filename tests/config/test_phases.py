import numpy as np
import pandas as pd
from in_memory import Study

from apensweep.analysis.settings import Window
from apensweep.config.study import Study as ConfiguredStudy
from apensweep.workflow.steps.sensitivity import _lost


def test_a_variant_with_another_window_is_a_phase():
    config = Study(
        window={"start": "drug", "after_min": 30},
        sensitivity={
            "early": {"window": {"end": "incision"}},
            "emergence": {"window": {"start": "gas_off"}},
            "late": {"window": {"start": "incision", "after_min": 5}},
            "unsmoothed": {"smoothing": {"epochs": 1}},
        },
    ).config
    assert [
        ConfiguredStudy(one).preparation().window
        for one in ConfiguredStudy(config).variants.values()
    ] == [
        Window("drug", "incision", 30),
        Window("gas_off", "end", 0),  # the study's wait does not move to another start
        Window("incision", "end", 5),
        Window("drug", "end", 30),
    ]
    assert ConfiguredStudy(config).context(False).phases == ("early", "emergence", "late")


def test_a_patient_who_still_counts_in_the_pooled_pk_is_not_lost():
    study = pd.DataFrame({"patient": ["A", "B"], "index": "bis", "primary": True})
    study = study.assign(pk=0.9, epochs=4)
    phase = study.assign(pk=np.nan, epochs=[1, 0], reason="too few")
    assert _lost(study, phase, by_state=True) == {"bis": "B (too few)"}
    assert _lost(study, phase, by_state=False) == {"bis": "A (too few); B (too few)"}
