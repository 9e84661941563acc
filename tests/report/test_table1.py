import pandas as pd
import pytest

from apensweep.report.paper_tables import _mixed_notes


@pytest.mark.parametrize(
    ("pooled", "flags", "advice"),
    [(1.5, "", None), (0.6, "", "For γ, the pooled"), (0.6, "ke0 at bound", "quote neither")],
)
def test_the_note_says_which_values_to_quote(pooled, flags, advice):
    row = {"parameter": "gamma", "estimate": pooled, "emax": 0, "mixed_emax": 0}
    row |= {"mixed": 1.6, "mixed_low": 1.4, "mixed_high": 1.8, "mixed_flags": flags}
    note = " ".join(_mixed_notes(pd.DataFrame([row])))
    assert advice in note if advice else "quote" not in note.lower()
    assert ("Quote the mixed model" in note) == (pooled < 1.4 and not flags)
    assert "Quote" not in " ".join(_mixed_notes(pd.DataFrame([row]), quotable=False))
