import re
import resource

import pytest
import yaml
from studies import apensweep

from apensweep.config.load import load_config, parse_overrides, upgrade_notes
from apensweep.errors import InputError
from apensweep.installation import DEFAULTS, ROOT


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        (tmp_path / "my.yaml").write_text(text, encoding=encoding)
        return load_config([tmp_path / "my.yaml"])

    return load


def keys(settings, above=""):
    for key, value in settings.items():
        yield from (
            keys(value, f"{above}{key}.") if isinstance(value, dict) and value else [above + key]
        )


def test_the_defaults_file_and_the_schema_agree():
    config = load_config()
    assert set(keys(yaml.safe_load(DEFAULTS.read_text("utf-8")))) == set(keys(config.model_dump()))
    assert len(config.sweep.m) * len(config.sweep.r) * len(config.sweep.n) == 120


def test_every_setting_is_explained_beside_its_default_or_in_the_manual():
    manual = "".join(page.read_text("utf-8") for page in (ROOT / "docs").glob("*.md"))
    commented = re.findall(r"^ *(\w+):.*  # ", DEFAULTS.read_text("utf-8"), re.MULTILINE)
    bare = [key for key in keys(load_config().model_dump()) if key.split(".")[-1] not in commented]
    assert [key for key in bare if f"`{key}`" not in manual] == []


@pytest.mark.parametrize(
    "path", sorted(ROOT.glob("examples/*/config.yaml")), ids=lambda path: path.parent.name
)
def test_examples_are_valid(path):
    assert load_config([path]) != load_config()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("swep: {m: [2]}", "swep is not a setting. Did you mean sweep?"),
        ("sweep: {fanout: [n]}", "Did you mean sweep.fan_out?"),
        ("fan_out: [n]", "Did you mean sweep.fan_out?"),
        ("sweep: {N: [256]}", "Did you mean sweep.n?"),
        ("sweep: {m: [0]}", "sweep.m is 0, but must be from 1 to 10."),
        ("sweep: {r: [-0.1]}", "must be from 0 to 10"),
        ("sweep: {r: [.nan]}", "sweep.r is nan"),
        ("sweep: {n: [10000000]}", "must be from 16 to 65,536"),
        ("sweep: {m: []}", "at least one value"),
        ("sweep: {m: [2, 2]}", "must not repeat"),
        ("sweep: {m: [true]}", "must be a number"),
        ("sweep: {form: pinkus}", "'paper' or 'pincus'"),
        (f"sweep: {{n: {list(range(100, 200))}}}", "3,000 configurations, and the limit is 2,000"),
        ("sweep: 3", "must hold `key: value` lines"),
        ("smoothing: {epochs: 6}", "must be odd"),
        ("signal: {band: [0.5, 70]}", "below half the rate, 62.5 Hz"),
        ("signal: {band: [32]}", "[lower, upper]"),
        ("manifest: a.csv\ninput: {rate: 1}", "must be from 50 to 50,000"),
        ("indices: {custom: [{name: bis, direction: falls, trend: x}]}", "the name bis is taken"),
        ("indices: {custom: [{name: x, trend: x}]}", "indices.custom: direction is missing"),
        ("drug: {agent: sevoflurane}", "the simulated cohort has desflurane"),
        ("reference: bis\nreference: x", "line 2: reference is given twice"),
        ("sweep.fanout: [n]", "Did you mean sweep.fan_out?"),
        ("sweep.r: [0.2]\nsweep: {r: [0.3]}", "sweep.r is given twice"),
        ("sweep: {m: [0x2]}", "sweep.m is '0x2'"),
        ("smoothing: {seconds: 1:30.5}", "smoothing.seconds is '1:30.5'"),
        ("figures: {colour: red}", "figures.colour is not a setting. Choose from "),
        ("author: me", "author is not a setting. Choose from manifest, awake"),
        ("agent: propofol", "Did you mean drug.agent or second_drug.agent?"),
        ("figures: {patient: no}", "Put it in quotes"),
        pytest.param("a: " + "[" * 5000, "nested over 20 deep", id="brackets"),
        pytest.param("a: " + "{a: " * 30 + "}" * 30, "nested over 20 deep", id="sections"),
        ("a: &a [*a]", "nested over 20 deep"),
        pytest.param("# no more\n" * 30_000, "over 200,000 characters", id="long"),
        ("sweep:\n\tm: [2]", "line 2"),
        ("- a\n- b", "is not a config"),
    ],
)
def test_mistakes_name_the_file_the_cause_and_the_fix(load, text, message):
    with pytest.raises(InputError, match=r"^my\.yaml") as error:
        load(text)
    assert message in str(error.value)


@pytest.mark.parametrize("level", ["[{}]", "{{<<: [{}]}}"])
def test_aliases_that_multiply_are_refused_under_a_cap_on_memory_and_time(tmp_path, level):
    lines = [f"a{i + 1}: &a{i + 1} " + level.format(f"*a{i}," * 20) for i in range(8)]
    (tmp_path / "my.yaml").write_text("\n".join(["a0: &a0 {x: 1}", *lines]))

    def cap():
        resource.setrlimit(resource.RLIMIT_DATA, (2**31, 2**31))
        resource.setrlimit(resource.RLIMIT_CPU, (30, 30))

    shown = apensweep("check", tmp_path / "my.yaml", succeeds=False, preexec_fn=cap)
    assert "over 100,000 values" in shown


@pytest.mark.parametrize(
    "variants",
    [
        "[{name: old, signal: {trend_hold_s: 9}}, {name: raw, smoothing: {epochs: 1}}]",
        "{old: {signal: {trend_hold_s: 9}}, raw: {smoothing: {epochs: 1}}}",
    ],
)
def test_retired_settings_are_dropped_and_named(load, tmp_path, variants):
    stored = load(f"model.within_range: false\nsensitivity: {variants}")
    (note,) = upgrade_notes([tmp_path / "my.yaml"])
    assert note.endswith("model.within_range, signal.trend_hold_s, the variant 'old'.")
    assert stored == load("sensitivity: {raw: {smoothing: {epochs: 1}}}")
    assert upgrade_notes([tmp_path / "my.yaml"]) == []


def test_deep_json_is_refused(tmp_path):
    (tmp_path / "my.json").write_text('{"a":' * 5000 + "1" + "}" * 5000)
    with pytest.raises(InputError, match=r"my\.json: it is nested too deeply"):
        load_config([tmp_path / "my.json"])


def test_yes_and_no_in_a_list_are_words_except_for_a_users_function(load):
    config = load(
        "manifest: a.csv\ncovariates: [{name: smoker, groups: [no, yes]}]\n"
        "reference_trend: {words: [On, FALSE]}\nrejection: {enabled: no}\nindices: {custom: "
        "[{name: f, function: f.py:f, direction: falls, sweep: {detrend: [no, true]}}]}"
    )
    assert config.covariates[0].groups == ("no", "yes")
    assert (config.reference_trend.words, config.rejection.enabled) == (("On", "FALSE"), False)
    assert config.indices.custom[0].sweep == {"detrend": [False, True]}


def test_all_mistakes_come_at_once(load):
    with pytest.raises(InputError, match=r"(?s)sweep\.m.*figures\.dpi"):
        load("sweep: {m: [0]}\nfigures: {dpi: 1}")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_paths_are_relative_to_the_config_however_it_is_saved(load, tmp_path, encoding):
    config = load("manifest: Müller/a.csv\nfigures: {patient: 010}\nsweep:\n  # m: [1]\n", encoding)
    assert (config.manifest, config.figures.patient) == (tmp_path / "Müller" / "a.csv", "010")
    assert config.sweep == load_config().sweep


def test_leading_zeros_are_no_octal_and_stay_in_an_id(load):
    words = ["manifest=a.csv", "input.offset=-030", "figures.patient=007", "sweep.n=[0256]"]
    for config in (
        load_config(overrides=parse_overrides(words)),
        load("\n".join(word.replace("=", ": ") for word in words)),
    ):
        assert (config.input.offset, config.figures.patient, config.sweep.n) == (-30, "007", (256,))


def test_a_key_with_a_dot_is_a_setting_only_where_one_has_that_name(load):
    config = load("manifest: a.csv\nmodel: {bounds.ke0: [1, 2]}\ninput.trend_names: {a.b: c}")
    assert (config.model.bounds.ke0, config.input.trend_names) == ((1, 2), {"a.b": "c"})


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["sweep=3", "sweep.r=[0.2]"], "sweep is given twice"),
        (["sweep.r=[0.2]", "sweep=3"], "sweep is given twice"),
        (["sweep.r=[0.2"], "write key=value"),
        (["sweep.r.x=1"], "sweep.r"),
    ],
)
def test_mistakes_on_the_command_line_are_named(words, message):
    with pytest.raises(InputError, match=message):
        load_config(overrides=parse_overrides(words))


def test_bis_is_known_in_any_case(load):
    assert [load(f"reference: {name}").reference for name in ("BIS", "Effect-site", "OAAS")] == [
        "bis",
        "effect_site",
        "OAAS",
    ]
