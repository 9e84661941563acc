import pytest

from apensweep.config.load import load_config
from apensweep.workflow.plan import Plan
from apensweep.workflow.resources import ResourcePlan


class Wildcards(dict):
    __getattr__ = dict.get


WILDCARDS = Wildcards(group="batch1", batch="batch1", m="all", r="all", n="1024")


def resources(folder, megabytes, rule):
    with (folder / "a.edf").open("wb") as file:
        file.truncate(megabytes * 10**6)
    (folder / "recordings.csv").write_text("patient,eeg\na,a.edf\n")
    plan = Plan(load_config(overrides={"manifest": "recordings.csv"}, folder=folder))
    asked = getattr(ResourcePlan(plan), rule)()
    return {name: [need(WILDCARDS, attempt) for attempt in (1, 2)] for name, need in asked.items()}


@pytest.mark.parametrize("rule", ["prepare", "apen", "population"])
@pytest.mark.parametrize("name", ["mem_mb", "runtime"])
def test_resources_follow_the_input_and_double_on_a_retry(tmp_path, rule, name):
    small, large = (resources(tmp_path, size, rule)[name] for size in (1, 200))
    assert large[0] > small[0]
    assert large[1] == 2 * large[0]


@pytest.mark.parametrize(("sandwich_from", "least"), [(100, 8), (None, 25)])
def test_many_small_records_get_time_for_the_population_model(tmp_path, sandwich_from, least):
    for number in range(1000):
        (tmp_path / f"{number}.csv").write_text("time,concentration,bis\n")
    rows = "".join(f"p{number},{number}.csv\n" for number in range(1000))
    (tmp_path / "recordings.csv").write_text("patient,trends\n" + rows)
    given = {"manifest": "recordings.csv", "statistics": {"sandwich_from": sandwich_from}}
    asked = ResourcePlan(Plan(load_config(overrides=given, folder=tmp_path))).population()
    assert least <= asked["runtime"](WILDCARDS, 1) < 2 * least
