"""The shape of the jobs, and what they ask for. The recordings are empty files of a real size."""

import pytest

from apensweep.config.load import load_config
from apensweep.workflow.plan import Plan
from apensweep.workflow.resources import ResourcePlan

BATCH = {"batch": "batch1"}
FOUR_HOURS_MB = 7.2
OWN_INDEX = {"custom": [{"name": "own", "function": "own.py:own", "direction": "falls"}]}


def plan_of(folder, patients, megabytes=FOUR_HOURS_MB, role="eeg", on_cluster=True, **settings):
    suffix = "edf" if role == "eeg" else "csv"
    for number in range(patients):
        with (folder / f"{number}.{suffix}").open("wb") as file:
            file.truncate(round(megabytes * 10**6))
    rows = "".join(f"p{number},{number}.{suffix}\n" for number in range(patients))
    (folder / "recordings.csv").write_text(f"patient,{role}\n{rows}")
    (folder / "own.py").write_text("def own(epoch, rate):\n    return epoch.std()\n")
    config = load_config(overrides={"manifest": "recordings.csv", **settings}, folder=folder)
    return Plan(config, folder / "results", on_cluster=on_cluster)


@pytest.mark.parametrize("rule", ["prepare", "built_in_indices", "population"])
@pytest.mark.parametrize("name", ["mem_mb", "runtime"])
def test_resources_follow_the_input_and_double_on_a_retry(tmp_path, rule, name):
    def asked(megabytes):
        need = ResourcePlan(plan_of(tmp_path, 40, megabytes)).of(rule)[name]
        return [need(BATCH, attempt) for attempt in (1, 2)]

    small, large = asked(1), asked(200)
    assert large[0] > small[0]
    assert large[1] == 2 * large[0]


def test_the_bootstrap_of_many_small_records_gets_its_time(tmp_path):
    def seconds(sandwich_from):
        statistics = {"sandwich_from": sandwich_from}
        plan = plan_of(tmp_path, 300, 0.03, "trends", statistics=statistics)
        return ResourcePlan(plan).seconds("population", {})

    assert seconds(None) > 2 * seconds(100)


@pytest.mark.parametrize(
    ("megabytes", "settings", "rule"),
    [
        (FOUR_HOURS_MB, {}, "built_in_indices"),
        (15, {"sweep": {"fan_out": ["n"]}}, "built_in_indices"),
        (2, {"sweep": {"fan_out": []}}, "built_in_indices"),
        (FOUR_HOURS_MB, {"sweep": {"r": [step / 100 for step in range(100)]}}, "built_in_indices"),
        (FOUR_HOURS_MB, {"indices": OWN_INDEX}, "custom_index"),
        (500, {}, "prepare"),
    ],
)
def test_on_a_cluster_the_longest_job_of_a_batch_is_just_long_enough(
    tmp_path, megabytes, settings, rule
):
    plan = plan_of(tmp_path, 1000, megabytes, **settings)
    needs, job = ResourcePlan(plan, on_cluster=True), BATCH | {"branch": "own"}
    assert 5 <= needs.seconds(rule, job) / 60 <= 10
    assert needs.of(rule)["runtime"](job, 1) <= 60
    threads = needs.prepare_threads, needs.branch_threads, needs.cohort_threads
    assert {count(BATCH) for count in threads} == {1}


def test_a_stated_batch_size_holds_on_a_cluster(tmp_path):
    assert len(plan_of(tmp_path, 6, sweep={"batch_size": 2}).cohort.batches()) == 3


def test_the_chosen_batch_size_is_stored_with_the_config(tmp_path):
    # Saved signals are found by it.
    plan = plan_of(tmp_path, 3, 0.03, "trends")
    stored = load_config(overrides=plan.config.model_dump(mode="json"))
    assert stored.sweep.patients_a_job(has_eeg=False) == plan.cohort.batch_size > 200


def test_the_default_study_has_a_job_for_each_setting_but_one_for_all_on_a_cluster():
    def points(branches):
        return sorted(
            (point["m"], point["r"], n)
            for branch in branches
            if branch.rule == "apen"
            for point in branch.index.configurations()
            for n in branch.lengths
        )

    alone, cluster = (Plan(load_config(), on_cluster=where).branches for where in (False, True))
    assert (len(alone.pattern("apen").split("|")), alone.shared) == (120, {})
    assert cluster.shared == cluster.by_name
    assert points(cluster.shared.values()) == points(alone.by_name.values())


@pytest.mark.parametrize(("patients", "brief"), [(12, True), (1000, False)])
def test_only_brief_work_stays_on_the_login_node(tmp_path, patients, brief):
    assert ResourcePlan(plan_of(tmp_path, patients)).is_brief("summarise") is brief
