import numpy as np
import pytest

from apensweep.errors import InputError
from apensweep.io.drugs import implied_unit
from apensweep.io.scales import UNBOUNDED, no_values, scale_of


@pytest.mark.parametrize(
    ("names", "direction", "limits"),
    [
        ("MOAA/S; MOAA-S; moaa_s; MOAAS (0-5); MOAASscore; Modified OAA/S", "falls", (0, 6)),
        ("RASS; rass_total; Richmond Agitation-Sedation Scale", "falls", (-5, 4)),
        ("Ramsay; ramsey score; Ramsay Sedation Scale", "rises", (0, 8)),
        ("BIS; bis_left; BIS 2; Bispectral index; PSi", "falls", (0, 100)),
        ("SR; BSR (%); suppression ratio", "rises", (0, 100)),
        ("log SR; ln_BSR", "rises", UNBOUNDED),
        ("SEF95; SEF (Hz); median frequency", "falls", (0, 128)),
    ],
)
def test_a_scale_is_known_in_any_usual_spelling(names, direction, limits):
    for name in names.split("; "):
        assert (scale_of(name).direction, scale_of(name).range) == (direction, limits), name


@pytest.mark.parametrize("name", ["BIS change", "state", "LOC", "sedation score", ""])
def test_what_a_name_does_not_tell_is_not_guessed(name):
    assert scale_of(name) is None


@pytest.mark.parametrize(
    "values", [[12, 30, -99], [21, 35, 999], [0.2, 0.9, -1], [1, 2, 9], [-3, 4, -99], [0, 0, 9999]]
)
def test_a_likely_code_on_an_unknown_scale_is_asked_about(values):
    with pytest.raises(InputError, match=f"x is {values[-1]} in 1 of 3 values.*Say so"):
        no_values("x", np.array(values, float), UNBOUNDED, "Say so.")


@pytest.mark.parametrize("values", [[97, 98, 99], [0, 1, 2, -1], [400, 999], [-12, 3, -9], [0, 9]])
def test_the_same_numbers_among_their_like_are_values(values):
    assert not no_values("x", np.array(values, float), UNBOUNDED, "").any()


@pytest.mark.parametrize(
    ("labels", "unit"),
    [
        ("etSEV; Primus/EXP_SEVO; NOM_CONC_AWAY_DESFL_ET; AA_ET; Sevo ET; FeIso; EtSevo", "vol%"),
        ("end-tidal sevoflurane; ExpSevoflurane; SevoET", "vol%"),
        ("Primus/MAC; etMAC; sevo_mac", "MAC"),
        ("concentration; set value; target", ""),
    ],
)
def test_an_end_tidal_name_is_never_in_mac(labels, unit):
    assert {implied_unit(label, "MAC") for label in labels.split("; ")} == {unit}
    assert {implied_unit(label, "kPa") for label in labels.split("; ")} == {""}
