import pytest

from apensweep.analysis.references import Consciousness, RecordedTrend
from apensweep.config.load import load_config
from apensweep.config.study import Study
from apensweep.errors import InputError


def config(**settings):
    return load_config(overrides=settings)


def test_a_list_is_swept_and_its_first_value_is_primary():
    given = config(indices={"permutation_entropy": {"order": [4, 3], "delay": [1, 2]}})
    index = {index.name: index for index in Study(given).indices}["permutation_entropy"]
    assert len(index.configurations()) == 4
    assert index.primary.configurations() == [{"order": 4, "delay": 1}]
    assert [sweep.index for sweep in Study(given).context(True).sweeps] == [
        "apen",
        "permutation_entropy",
    ]
    assert given.model_dump()["indices"]["sample_entropy"] == {"m": 2, "r": 0.2}


def test_an_own_index_keeps_a_name_that_a_built_in_has_too():
    own = {"name": "spectral_slope", "trend": "slope", "direction": "falls"}
    found = Study(config(indices={"custom": [own]})).indices
    assert [index.trend for index in found if index.name == "spectral_slope"] == ["slope"]


@pytest.mark.parametrize(
    "sweep",
    [{"k": ["../x"]}, {"k": [[1, 2]]}, {"k": []}, {"k": [1, 1]}, {"pk": [1, 2]}, {"a b": [1]}],
)
def test_a_sweep_holds_only_what_can_name_a_file_and_a_column(sweep):
    own = {"name": "own", "function": "own.py:own", "direction": "falls", "sweep": sweep}
    with pytest.raises(InputError, match="sweep"):
        config(indices={"custom": [own]})


@pytest.mark.parametrize(
    "given",
    [{"raw": {"smoothing": {"epochs": 1}}}, [{"name": "raw", "smoothing": {"epochs": 1}}]],
)
def test_a_variant_changes_only_what_it_names(given):
    ((name, variant),) = Study(config(sensitivity=given, primary={"m": 3})).variants.items()
    assert (name, variant) == ("raw", config(smoothing={"epochs": 1}, primary={"m": 3}))


def test_the_standard_list_leaves_out_what_would_change_nothing():
    assert len(Study(config(sensitivity="standard")).variants) == 5
    assert (
        "No smoothing"
        not in Study(config(sensitivity="standard", smoothing={"epochs": 1})).variants
    )
    assert not Study(config(sensitivity="standard"), has_eeg=False).variants


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("standrad", "must be standard"),
        ([{"name": "a"}], "a: it changes nothing"),
        ([{"name": "a", "smoothing": {"epoch": 1}}], "Did you mean smoothing.epochs"),
        ([{"name": "a", "indices": {"compare": []}}], "indices.compare cannot differ"),
        (["standard", {"name": "No smoothing", "primary": {"m": 3}}], "is taken"),
    ],
)
def test_a_bad_variant_is_refused(given, message):
    with pytest.raises(InputError, match=message):
        Study(config(sensitivity=given)).context(True)


def test_consciousness_is_a_trend_unless_the_manifest_has_its_loss_or_return(tmp_path):
    for column, kind in (("loc", Consciousness), ("note", RecordedTrend)):
        (tmp_path / "m.csv").write_text(f"patient,eeg,{column}\nP,a.edf,120\n")
        given = config(manifest=str(tmp_path / "m.csv"), reference="consciousness")
        assert type(Study(given).reference) is kind


def test_only_desflurane_at_the_effect_site_is_like_the_paper():
    propofol = {"agent": "propofol", "unit": "µg/ml", "model": "schnider"}
    contexts = [
        Study(config(manifest="m.csv", **settings)).context(False)
        for settings in ({}, {"reference": "bis"}, {"drug": propofol})
    ]
    assert [context.like_paper for context in contexts] == [True, False, False]
    description = contexts[-1].reference
    assert all(
        "Schnider" in text
        for text in (description.name, description.level_axis, description.method)
    )


@pytest.mark.parametrize(
    ("as_index", "as_reference", "used"), [(0, None, 30), (20, None, 20), (20, 0, 0)]
)
def test_a_delay_of_bis_is_never_ignored(as_index, as_reference, used):
    given = config(
        reference="bis",
        reference_trend={"delay_s": as_reference},
        indices={"bis": {"delay_s": as_index}},
    )
    assert Study(given).reference.delay_s == used


def test_saved_results_give_their_context_without_the_manifest():
    settings = {
        "manifest": "absent.csv",
        "reference": "consciousness",
        "agreement": [["sef95", "compensated_sef95"]],
        "sensitivity": "standard",
    }
    context = Study(load_config(overrides=settings), True, events=True).context(False)
    assert (context.by_state, len(context.pairs), len(context.variants)) == (True, 1, 5)
