"""Every key of config.yaml changes an output.

A case runs a tiny study twice, with and without one changed key, and compares one output. The
study goes through `Plan` and the real steps, but only as far as that output needs. For a new key,
add a line to CASES.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple

import matplotlib.image
import mne
import numpy as np
import pandas as pd
import pytest
from in_memory import RATE, cycles, response
from vitaldb_server import VitalDBServer

from apensweep.analysis.scoring import score_patient
from apensweep.config.load import load_config, read_settings
from apensweep.config.study import Study as ConfiguredStudy
from apensweep.errors import InputError
from apensweep.installation import DEFAULTS
from apensweep.preprocessing.epochs import Cause
from apensweep.workflow import layout
from apensweep.workflow.intermediates import Batch
from apensweep.workflow.plan import Plan
from apensweep.workflow.steps import (
    agreement,
    branches,
    covariates,
    datasets,
    figures,
    population,
    prepare,
    sensitivity,
    tables,
)

# The recordings


def write_eeg_patients(folder):
    """100 s of noise: clean, with a gap, and with artifacts of which one is marked as bad."""
    time = np.arange(100 * RATE) / RATE
    eeg = np.random.default_rng(0).normal(0, 10, (2, time.size)).round(2)
    table = pd.DataFrame({"time": time, "Fp1": eeg[0], "Fp2": eeg[1]})
    table.to_parquet(folder / "clean.parquet")
    table.drop(columns="time").to_parquet(folder / "untimed.parquet")
    table.assign(Fp1=np.where(time == 50, -999, eeg[0])).to_parquet(folder / "coded.parquet")
    table[(time < 44) | (time >= 45)].to_parquet(folder / "gap.parquet")

    def bump(at, width):
        return np.exp(-(((time - at) / width) ** 2))

    spoilt = eeg[0] + 150 * bump(10, 0.1)  # a blink
    spoilt += 200 * np.sin(2 * np.pi * 9 * time) * bump(25, 0.5)  # movement
    spoilt[40 * RATE] += 250  # a pop
    spoilt += 100 * np.sin(2 * np.pi * 40 * time) * bump(55, 0.5)  # cautery
    spoilt[70 * RATE :][:10] = 280  # the rail
    raw = mne.io.RawArray([spoilt * 1e-6], mne.create_info(["Fp1"], RATE, "eeg"), verbose="error")
    raw.set_annotations(mne.Annotations([90], [2], ["BAD_touched"]))
    raw.save(folder / "spoilt_raw.fif", verbose="error")

    quiet = np.where((time > 40) & (time < 42), 0.1, 1)
    table.assign(Fp1=eeg[0] * quiet, Fp2=eeg[1] * quiet).to_parquet(folder / "suppressed.parquet")
    for name in ("clean", "untimed", "coded", "gap", "suppressed"):
        write_manifest(folder, name, "patient,eeg,trends", f"A,{name}.parquet,A.csv")
    write_manifest(folder, "spoilt", "patient,eeg,trends", "A,spoilt_raw.fif,A.csv")


def write_cohort(folder):
    """Six patients without EEG, the fewest for a bootstrap. BIS and PSI follow the effect site."""
    time, rng = np.arange(0.0, 1800, 10), np.random.default_rng(0)
    for number, name in enumerate("ABCDEF"):
        level = cycles(time, 900, number)
        truth = response(time, level, ke0=0.4 + 0.1 * number)
        bis, psi = truth + rng.normal(0, [[4], [8]], (2, time.size))
        trends = {"time": time, "concentration": level, "bis": bis, "psi": psi}
        assessed = time % 120 == 0  # while the monitor shows nothing
        trends["bis"] = np.where(assessed, np.nan, bis)
        trends["score"] = np.where(assessed, np.digitize(truth, [40, 60]), np.nan)
        trends["state"] = pd.Series(trends["score"]).map({0: "deep", 1: "light", 2: "awake"})
        table = pd.DataFrame(trends).round(2)
        table.to_csv(folder / f"{name}.csv", index=False)
    table.assign(concentration=np.where((time > 600) & (time < 800), np.nan, level)).to_csv(
        folder / "G.csv", index=False
    )
    write_manifest(folder, "cohort", "patient,trends", *(f"{name},{name}.csv" for name in "ABCDEF"))
    aged = (f"{name},{name}.csv,{30 + 7 * number}" for number, name in enumerate("ABCDEF"))
    write_manifest(folder, "aged", "patient,trends,age", *aged)
    write_manifest(folder, "one", "patient,trends", "A,A.csv")
    write_manifest(folder, "events", "patient,trends,incision", "A,A.csv,600")
    write_manifest(folder, "gas_gap", "patient,trends", "G,G.csv")
    write_manifest(folder, "absent", "patient,trends", "A,A.csv", "B,no_such_file.csv")


SMALL_TABLES = {
    "plain": "time,concentration,bis,sevoflurane gauge\n0,1,90,7\n10,2,80,8\n20,3,70,9",
    "two_gases": "time,desflurane,sevoflurane,bis\n0,6,2,90\n10,6,2,80",
    "three_gases": "time,desflurane,sevoflurane (kPa),isoflurane,bis\n0,6,2,1,90\n10,6,2,1,80",
    "in_kpa": "time,concentration (kPa),bis\n0,1,90\n10,2,80",
    "flagged": "time,concentration,bis,valid\n0,1,90,1\n10,2,80,0\n20,3,70,1",
    "no_times": "concentration,bis\n1,90\n2,80",
    "odd_times": "moment,concentration,bis\n0,1,90\n7,2,80",
    "cyrillic": "time,газ,bis\n0,1,90\n10,2,80",
    "commas": "time;concentration;bis\n0;1,234;90\n10;2,345;80",
    "dates": "time,concentration,bis\n01/02/2024 08:00,1,90\n02/02/2024 08:00,2,80",
    "stray": "time,concentration,bis\n0,1,50\n5,500,50\n10,2,50",
    "spike": "time,concentration,bis\n0,4,50\n5,4,50\n10,4,50\n15,18,50\n20,4,50\n25,4,50\n30,4,50",
}


def write_small_tables(folder):
    for name, text in SMALL_TABLES.items():
        (folder / f"{name}.tsv").write_text(f"{text}\n", "cp1251")
        write_manifest(folder, name, "patient,trends", f"A,{name}.tsv")
    (folder / "pump.csv").write_text("time,rate (ml/h),bolus (ml)\n0,60,10\n600,30,\n")
    header = "patient,trends,doses,age,sex,weight,height"
    write_manifest(folder, "doses", header, "A,A.csv,pump.csv,40,F,70,170")
    (folder / "amounts.csv").write_text("TIME,AMT\n0,20\n600,10\n")
    write_manifest(folder, "nonmem", header, "A,A.csv,amounts.csv,40,F,70,170")


def write_manifest(folder, name, *lines):
    (folder / f"{name}.csv").write_text("\n".join(lines) + "\n")


# The study, stage by stage


class Study:
    """Each step gets what its rule gives it. A stage runs once, when an output first needs it."""

    def __init__(self, settings, inputs, results, server):
        self.settings, self.inputs, self.results, self.server = settings, inputs, results, server

    @cached_property
    def plan(self):
        url = self.settings.get("vitaldb.url", "{server}").format(server=self.server.url)
        config = load_config(overrides=self.settings | {"vitaldb.url": url}, folder=self.inputs)
        return Plan(config, self.results)

    def paths(self, names):
        return [self.results / name for name in names]

    def prepare(self, group):
        plan, folder = self.plan, self.results / layout.PREPARED.format(batch=group)
        rows, preparation = plan.cohort.rows(group), plan.preparation(group)
        prepare.prepare([], folder, rows, preparation, plan.config.on_unreadable, threads=1)
        return folder

    @cached_property
    def prepared(self):
        return self.prepare("batch1")

    @cached_property
    def awake(self):
        return [self.prepare(group) for group in self.plan.cohort.awake_groups]

    @property
    def patient(self):
        return Batch(self.prepared).open(0)

    def scored(self, name):
        """The first patient's row of pk.csv for that index, and the series behind it."""
        plan, n = self.plan, self.plan.config.primary.n
        index = next(index for index in plan.indices if index.name == name)
        rows, values = score_patient(self.patient, index, n, plan.scoring)
        return rows[0], values[0]

    @cached_property
    def branches(self):
        """The files of scores, and of series."""
        plan, scores, series = self.plan, [], []
        for name in plan.branches.names:
            wildcards = {"branch": name}
            scores.append(self.results / "branches" / name / "batch1.json")
            series.append(scores[-1].with_suffix(".npy"))
            index, lengths = plan.branches.index(wildcards), plan.branches.lengths(wildcards)
            branches.score_branch(
                self.prepared, self.awake, scores[-1], series[-1], index, lengths, plan.scoring, 1
            )
        return scores, series

    @cached_property
    def gathered(self):
        path = self.results / "work/scores.parquet"
        tables.gather_scores(self.branches[0], path, self.plan.branches.primaries, self.results)
        return path

    @cached_property
    def patient_tables(self):
        plan, config, summary = self.plan, self.plan.config, self.results / "work/summary"
        tables.summarise(
            self.gathered, self.prepared, self.branches[1], summary,
            plan.indices, config.primary.n, plan.scoring, config.statistics.resolved_share,
        )  # fmt: skip
        made = self.paths(layout.csv([*layout.PATIENT_TABLES, layout.COVERAGE]))
        epochs = self.results / layout.EPOCHS
        observations = self.paths(plan.tables.observations)
        tables.patient_tables([summary], made, epochs, observations, plan.indices, False)
        return [*made, epochs, *observations]

    @cached_property
    def cohort_tables(self):
        plan, config, between = self.plan, self.plan.config, self.results / "work/between.parquet"
        scores = self.patient_tables
        tables.between_patients(
            self.branches[0], [self.prepared], self.branches[1], between, plan.indices,
            plan.branches.primaries, config.primary.n, plan.scoring, plan.bootstrap, 1,
        )  # fmt: skip
        made = self.paths(layout.csv(plan.tables.cohort))
        tables.cohort_tables(scores, between, made, plan.context, config.sweep.n, plan.bootstrap)
        return made

    @cached_property
    def population_tables(self):
        plan, folder = self.plan, self.results / "work/population"
        population.fit_population(
            [self.prepared], self.awake, *self.branches, folder, plan.lead_indices,
            plan.branches.primaries, plan.config.primary.n, plan.scoring,
            plan.population_bootstrap, plan.config.statistics.sandwich_from,
            plan.context.unit, False, 1,
        )  # fmt: skip
        return [folder / f"{name}.csv" for name in layout.POPULATION_TABLES]

    @cached_property
    def covariate_tables(self):
        plan, config = self.plan, self.plan.config
        made = self.paths(layout.csv(layout.COVARIATE_TABLES))
        covariates.covariate_tables(
            self.gathered, [self.prepared], self.branches[1], made,
            self.results / layout.COVARIATE_POINTS, plan.cohort.rows("batch1"), config.covariates,
            config.adjust_for, config.statistics.covariate_level, plan.indices, config.primary.n,
            plan.scoring, False,
        )  # fmt: skip
        return made

    def table(self, name):
        if name in layout.COVARIATE_TABLES:
            made = self.covariate_tables
        elif name in layout.POPULATION_TABLES:
            made = self.population_tables
        elif name in self.plan.tables.cohort:
            made = self.cohort_tables
        else:
            made = self.patient_tables
        return pd.read_csv(next(path for path in made if path.stem == name))

    @cached_property
    def figure(self):
        plan, path = self.plan.figures, self.results / "figures/figure1.png"
        files, given = [path.with_suffix(f".{kind}") for kind in plan.formats], plan.settings
        look = plan.formats, given.patient, given.column_mm, given.font, given.dpi
        figures.draw_figures(self.patient_tables, [], files, plan.context, *look)
        return path

    @cached_property
    def simulated(self):
        folder = self.results / layout.SIMULATED
        datasets.simulate(folder, self.plan.config.simulation, threads=1)
        return folder

    @cached_property
    def vitaldb_manifest(self):
        config, path = self.plan.config, self.results / layout.VITALDB_MANIFEST
        datasets.choose_cases(path, config.vitaldb, config.drug)
        return pd.read_csv(path)


# The outputs: each takes a Study


def patients(study):
    return [info.patient for info in Batch(study.prepared).info]


def channels(study):
    return len(study.patient.info.channels)


def samples(study):
    return study.patient.signal.steps.shape[1]


def amplitude(study):
    signal = study.patient.signal
    return np.std(signal.steps * signal.scale)


def distinct_samples(study):
    return np.unique(study.patient.signal.steps).size


def rejected(cause):
    return lambda study: np.sum(study.patient.signal.causes == cause)


def rejected_epochs(study):
    return np.count_nonzero(study.patient.rejections(study.plan.config.primary.n))


def concentration(study):
    return study.patient.trend("concentration").value.tolist()


def second_concentration(study):
    return study.patient.trend("second_concentration").value.tolist()


def second_ce(study):
    """A minute after the first dose."""
    return study.patient.second_ce(np.array([60.0])).item()


def peak_concentration(study):
    return max(concentration(study))


def trend_times(study):
    return study.patient.trend("concentration").time.tolist()


def mean_of(index):
    return lambda study: np.nanmean(study.scored(index)[1])


def smoothed_sd(study):
    return study.table("epochs")["apen.value"].std()


def score(column):
    return lambda study: study.scored("bis")[0][column]


def scores(column):
    """Its distinct values in all branches."""
    return lambda study: sorted(set(pd.read_parquet(study.gathered)[column].dropna()))


def cells(table, column):
    return lambda study: study.table(table)[column].dropna().tolist()


def simulated_c50(study):
    return pd.read_csv(study.simulated / "truth.csv")["c50"].tolist()


def planned_tables(study):
    return len(study.plan.tables.names)


def jobs(study):
    return len(study.plan.branches.names) * len(study.plan.cohort.batches())


def patients_who_agree(study):
    plan, table = study.plan, study.results / "tables/agreement.csv"
    if not plan.context.pairs:
        return []
    agreement.agreement_tables(
        study.gathered, [study.prepared], study.branches[1], table, study.results / layout.PAIRS,
        plan.context.pairs, plan.indices, plan.config.primary.n, plan.scoring, False,
    )  # fmt: skip
    return pd.read_csv(table)["patients"].tolist()


def effect_site_trend(study):
    return study.patient.trend("effect_site").value[:5].tolist()


def variant_pk(study):
    plan, found = study.plan, []
    for variant, config in plan.variants.items():
        sensitivity.score_variant(
            study.prepared, [], study.results / variant, variant,
            plan.variant_reading(variant, "batch1"), None, plan.variant_indices(variant),
            config.primary.n, ConfiguredStudy(config).scoring, plan.config.on_unreadable,
        )  # fmt: skip
        found += pd.read_parquet(study.results / variant / "pk.parquet")["pk"].tolist()
    return found


def page_formats(study):
    plan, folder = study.plan.figures, study.results / "pages"
    limit = plan.settings.vector_pages_up_to
    figures.draw_pages(study.patient_tables, [], folder, plan.context, (0, 1), ("pdf",), limit, 50)
    return sorted(path.suffix for path in folder.iterdir())


def figure_formats(study):
    return sorted(path.suffix for path in study.figure.parent.iterdir())


def figure_width(study):
    return matplotlib.image.imread(study.figure).shape[1]


def figure_pixels(study):
    return matplotlib.image.imread(study.figure).tobytes()


def simulated_files(pattern):
    return lambda study: len(list(study.simulated.glob(pattern)))


def simulated_size(name):
    return lambda study: (study.simulated / name).stat().st_size


def simulated_truth(study):
    return pd.read_csv(study.simulated / "truth.csv")["ke0"].tolist()


def chosen_cases(study):
    return study.vitaldb_manifest["patient"].tolist()


def reads_eeg(study):
    return "eeg" in study.vitaldb_manifest


def cached_downloads(study):
    assert chosen_cases(study)
    return len(list(study.inputs.glob("kept/*/cases")))


def requests(study):
    """For a case that the server never has ready."""
    study.server.requests.clear()
    source = study.plan.config.vitaldb.for_downloads()
    with suppress(InputError):
        datasets.download_case(study.results / "1180.txt", source, study.results, "stop")
    return list(study.server.requests)


def planned_wait(study):
    return study.plan.config.vitaldb.for_downloads().retry_wait


# What a change does to an output


class Refused(NamedTuple):
    """The output of a study that stops with a message for the user."""

    message: str


def rises(before, after):
    return after > before


def falls(before, after):
    return after < before


def changes(before, after):
    return not any(isinstance(one, Refused) for one in (before, after))


def becomes(expected):
    return lambda before, after: after == expected


def is_near(expected):
    return lambda before, after: after == pytest.approx(expected, rel=0.01)


def is_refused(words):
    return lambda before, after: isinstance(after, Refused) and words in after.message


# The studies that cases start from


def on(manifest, **more):
    return {"manifest": f"{manifest}.csv", "indices.compare": ["bis"], **more}


def comparing(index, manifest="clean"):
    return on(manifest) | {"indices.compare": [index]}


PSI = [{"name": "psi", "trend": "psi", "direction": "falls"}]
EEG, PLAIN, ONE = on("clean"), on("plain"), on("one")
AS_SAMPLES = {"input.between_samples": "linear"}
SPOILT = on("spoilt") | {"rejection.skip_share": 0}
GRID = EEG | {"sweep.m": [2], "sweep.r": [0.2], "sweep.n": [1024], "indices.compare": []}
DOSES = on("doses") | {
    "drug.agent": "propofol",
    "drug.unit": "µg/ml",
    "drug.model": "eleveld",
    "drug.opioids": False,
    "window.after_min": 0,
    "drug.strength": "10 mg/ml",
}
SECOND_DOSES = on("doses") | {
    key.replace("drug", "second_drug"): value for key, value in DOSES.items() if "drug" in key
}
SECOND_GAS = on("three_gases") | {"second_drug.agent": "sevoflurane", "second_drug.unit": "kPa"}
AGAINST_PSI = ONE | {"reference": "psi"}
AGAINST_SCORE = ONE | {"reference": "score", "reference_trend.direction": "falls"}
ASSESSED = AGAINST_SCORE | {"reference_trend.kind": "assessments"}
IN_WORDS = ONE | {"reference": "state", "reference_trend.kind": "assessments"}
IN_WORDS |= {"reference_trend.words": ["awake", "light", "deep"]}
COHORT = on("cohort") | {
    "statistics.resamples": 100,
    "statistics.population_resamples": 0,
    "figures.dpi": 72,
    "figures.patient": "A",
}
SIMULATION = {
    "simulation.patients": 1,
    "simulation.minutes": 5,
    "simulation.volunteers": 1,
    "simulation.volunteer_minutes": 0.5,
}
VITALDB = {
    "drug.unit": "kPa",
    "vitaldb.accept_terms": True,
    "vitaldb.filter": ["age > 0"],
    "vitaldb.count": 2,
    "vitaldb.retries": 0,
    "vitaldb.retry_wait": 0,
}


class Case(NamedTuple):
    """With `key` set to `value` in the study `start`, `output` differs as `effect` says."""

    key: str
    value: Any
    start: dict
    output: Callable
    effect: Callable


# fmt: off
CASES = [Case(*line) for line in [
    # Reading
    ("manifest", "cohort.csv", ONE, patients, becomes(list("ABCDEF"))),
    ("on_unreadable", "exclude", on("absent"), patients, becomes(["A", "B"])),
    ("input.channels", ["Fp2"], EEG, channels, becomes(1)),
    ("input.rate", 250, on("untimed") | {"input.rate": 125}, samples, becomes(50 * RATE)),
    ("input.unit", "mV", EEG, amplitude, is_refused("SD")),
    ("input.scale", 2, EEG, amplitude, rises),
    ("input.missing", [2], PLAIN, concentration, becomes([1, 3])),
    ("input.eeg_missing", [-999], on("coded"), rejected(Cause.MISSING), rises),
    ("input.trend_names", {"concentration": "sevoflurane gauge"}, PLAIN, concentration,
        becomes([7, 8, 9])),
    ("input.trend_interval", 5, on("no_times"), trend_times, becomes([0, 5])),
    ("input.trend_time_unit", "min", PLAIN | AS_SAMPLES, trend_times, becomes([0, 600, 1200])),
    ("input.time_column", "moment", on("odd_times"), trend_times, becomes([0, 7])),
    ("input.offset", 3, PLAIN, trend_times, becomes([3, 13, 23])),
    ("input.dose_offset", 60, DOSES, score("pk"), changes),
    ("input.dose_unit", "mg", DOSES | on("nonmem") | {"input.dose_unit": "ml",
     "input.dose_time_unit": "s"}, peak_concentration, falls),
    ("input.dose_time_unit", "min", DOSES, concentration, changes),
    ("input.ignore_columns", ["valid"], on("flagged"), concentration, becomes([1, 2, 3])),
    ("input.between_samples", "hold", PLAIN, concentration, becomes([1, 1, 2, 2, 3])),
    ("input.encoding", "cp1251", on("cyrillic") | {"input.trend_names": {"concentration": "газ"}},
        concentration, becomes([1, 2])),
    ("input.decimal", ",", on("commas") | {"input.decimal": "."}, concentration,
        becomes([1.234, 2.345])),
    ("input.check_ranges", False, on("stray") | {"model.clean_gas": False}, concentration,
        becomes([1, 500, 2])),
    ("input.date_order", "dmy", on("dates") | AS_SAMPLES, trend_times, becomes([0, 86400])),

    # The concentration
    ("drug.agent", "sevoflurane", on("two_gases"), concentration, becomes([2, 2])),
    ("drug.unit", "mmHg", on("in_kpa") | {"drug.unit": "kPa"}, concentration, is_near([7.5, 15])),
    ("drug.model", "marsh", DOSES, peak_concentration, falls),
    ("drug.strength", "20 mg/ml", DOSES, peak_concentration, rises),
    ("drug.opioids", True, DOSES, concentration, changes),
    ("second_drug.agent", "isoflurane", SECOND_GAS, second_concentration, becomes([1, 1])),
    ("second_drug.unit", "mmHg", SECOND_GAS, second_concentration, is_near([15, 15])),
    ("second_drug.model", "marsh", SECOND_DOSES, second_ce, changes),
    ("second_drug.strength", "20 mg/ml", SECOND_DOSES, second_ce, rises),
    ("second_drug.opioids", True, SECOND_DOSES, second_concentration, changes),
    ("second_drug.ke0", 1, SECOND_DOSES, second_ce, rises),
    ("model.clean_gas", False, on("spike"), peak_concentration, becomes(18)),

    # The prepared EEG
    ("signal.rate", 100, EEG, samples, becomes(100 * 100)),
    ("signal.band", [0.5, 16], EEG, amplitude, falls),
    ("signal.filter_order", 1, EEG, amplitude, falls),
    ("signal.resolution_uv", 1, EEG, distinct_samples, falls),
    ("signal.bridge_gaps_s", 2, on("gap"), rejected_epochs, becomes(0)),
    ("rejection.enabled", False, SPOILT, rejected_epochs, becomes(0)),
    ("rejection.flat_uv", 2, on("suppressed"), rejected(Cause.FLAT), rises),
    ("rejection.clipped_s", 1, SPOILT, rejected(Cause.CLIPPED), becomes(0)),
    ("rejection.noise_uv", 1000, SPOILT, rejected(Cause.NOISE), becomes(0)),
    ("rejection.amplitude_uv", 100, SPOILT, rejected(Cause.AMPLITUDE), rises),
    ("rejection.blink_ratio", 1000, SPOILT, rejected(Cause.BLINK), becomes(0)),
    ("rejection.pop_ratio", 1000, SPOILT | {"rejection.noise_uv": 1000,
        "rejection.movement_ratio": None}, rejected(Cause.POP), becomes(0)),
    ("rejection.movement_ratio", 1000, SPOILT, rejected(Cause.MOVEMENT), becomes(0)),
    ("rejection.skip_share", 0.5, SPOILT, rejected_epochs, falls),
    ("rejection.marked_bad", False, SPOILT, rejected(Cause.MARKED_BAD), becomes(0)),

    # An index's values
    ("primary.m", 3, EEG, mean_of("apen"), falls),
    ("primary.r", 0.9, EEG, mean_of("apen"), falls),
    ("primary.n", 256, EEG, mean_of("apen"), falls),
    ("sweep.form", "pincus", EEG, mean_of("apen"), changes),
    ("indices.sample_entropy.m", 1, comparing("sample_entropy"), mean_of("sample_entropy"), rises),
    ("indices.sample_entropy.r", 0.5, comparing("sample_entropy"), mean_of("sample_entropy"),
        falls),
    ("indices.permutation_entropy.order", 5, comparing("permutation_entropy"),
        mean_of("permutation_entropy"), falls),
    ("indices.permutation_entropy.delay", 3, comparing("permutation_entropy"),
        mean_of("permutation_entropy"), rises),
    ("indices.suppression.threshold_uv", 0.1, comparing("suppression_ratio", "suppressed"),
        mean_of("suppression_ratio"), becomes(0)),
    ("indices.suppression.shortest_s", 4, comparing("suppression_ratio", "suppressed"),
        mean_of("suppression_ratio"), becomes(0)),
    ("indices.power_fast_slow.band", [20, 47], comparing("power_fast_slow"),
        mean_of("power_fast_slow"), rises),
    ("indices.power_fast_slow.fast_from_hz", 30, comparing("power_fast_slow"),
        mean_of("power_fast_slow"), rises),
    ("indices.spectral_slope.band", [5, 20], comparing("spectral_slope"),
        mean_of("spectral_slope"), changes),
    ("indices.higuchi_dimension.k_max", 3, comparing("higuchi_dimension"),
        mean_of("higuchi_dimension"), falls),
    ("indices.permutation_entropy.tie_uv", 10, comparing("permutation_entropy"),
        mean_of("permutation_entropy"), falls),
    ("indices.beta_ratio.band", [11, 35], comparing("beta_ratio"), mean_of("beta_ratio"), falls),
    ("indices.beta_ratio.slow_to_hz", 14, comparing("beta_ratio"), mean_of("beta_ratio"), rises),
    ("indices.beta_ratio.fast_from_hz", 40, comparing("beta_ratio"), mean_of("beta_ratio"), falls),
    ("indices.weighted_median_frequency.band", [8, 47], comparing("weighted_median_frequency"),
        mean_of("weighted_median_frequency"), rises),
    ("indices.weighted_median_frequency.exponent", 4, comparing("weighted_median_frequency"),
        mean_of("weighted_median_frequency"), changes),
    ("indices.band_power.band", [1, 45], comparing("relative_alpha_power"),
        mean_of("relative_alpha_power"), falls),
    *((f"indices.band_power.{rhythm}", [1, 30], comparing(f"{rhythm}_power"),
        mean_of(f"{rhythm}_power"), rises) for rhythm in ("delta", "theta", "alpha", "beta")),
    ("indices.shannon_entropy.bin_uv", 5, comparing("shannon_entropy"),
        mean_of("shannon_entropy"), falls),

    # A patient's score
    ("reference", "concentration", ONE, score("pk"), falls),
    ("reference_trend.delay_s", 200, AGAINST_PSI, score("pk"), falls),
    ("reference_trend.direction", "rises", AGAINST_PSI, score("pk"), falls),
    ("reference_trend.kind", "assessments", AGAINST_SCORE, score("epochs"), rises),
    ("reference_trend.words", ["deep", "light", "awake"], IN_WORDS, score("pk"), falls),
    ("reference_trend.window_s", 5, ASSESSED, score("epochs"), falls),
    ("smoothing.epochs", 1, GRID, smoothed_sd, rises),
    ("smoothing.seconds", 20, GRID, smoothed_sd, rises),
    ("indices.bis.delay_s", 40, ONE, score("ke0"), rises),
    ("indices.bis.baseline", 97, ONE, score("e0"), becomes(97)),
    ("indices.effect_site.ke0", 0.5, ONE | {"reference": "psi", "indices.compare": [],
        "indices.effect_site.ke0": 0.05}, effect_site_trend, changes),
    ("window.start", "incision", on("events"), score("epochs"), falls),
    ("window.end", "incision", on("events"), score("epochs"), falls),
    ("window.after_min", 10, ONE, score("epochs"), falls),
    ("model.ke0", "published", ONE, score("ke0"), becomes(0.61)),
    ("model.bounds.ke0", [2, 10], ONE, score("ke0"), is_near(2)),
    ("model.bounds.c50", [1.1, 20], ONE, score("c50"), rises),
    ("model.bounds.gamma", [8, 20], ONE, score("gamma"), is_near(8)),
    ("model.initial_ce", "zero", ONE, score("r2"), falls),
    ("model.longest_gap_s", 100, on("gas_gap"), score("epochs"), falls),
    ("statistics.fewest_epochs", 1000, ONE, scores("pk"), becomes([])),

    # The branches
    ("awake", "clean.csv", GRID, scores("e0_source"), becomes(["awake"])),
    ("sweep.m", [1, 2], GRID, scores("m"), becomes([1, 2])),
    ("sweep.r", [0.2, 0.5], GRID, scores("r"), becomes([0.2, 0.5])),
    ("sweep.n", [512, 1024], GRID, scores("n"), becomes([512, 1024])),
    ("indices.compare", ["sef95"], GRID, scores("index"), becomes(["apen", "sef95"])),
    ("indices.lead", "sef95", GRID | {"indices.compare": ["sef95"]},
        lambda study: study.table("wilcoxon")["index"].tolist(), becomes(["apen"])),
    ("indices.custom", PSI, ONE, scores("index"), becomes(["bis", "psi"])),

    # Tables and figures
    ("statistics.resolved_share", 0.5, COHORT, cells("pk", "pk_resolved"), rises),
    ("statistics.seed", 1, COHORT, cells("pk_by_index", "pk_low"), changes),
    ("statistics.resamples", 300, COHORT, cells("pk_by_index", "pk_low"), changes),
    ("statistics.population_resamples", 10, COHORT, cells("table1", "estimate_low"), changes),
    ("statistics.sandwich_from", 2, COHORT | {"statistics.population_resamples": 10},
        cells("table1", "estimate_low"), changes),
    ("covariates", ["age"], on("aged"), planned_tables, rises),
    ("adjust_for", ["age"], on("aged") | {"covariates": ["age"]},
        lambda run: run.table("covariates").shape[1], rises),
    ("statistics.covariate_level", 5.5, on("aged") | {"covariates": ["age"]},
        cells("covariates", "reference_level"), changes),
    ("figures.vector_pages_up_to", 1, COHORT, page_formats, becomes([".png"])),
    ("figures.formats", ["tiff", "eps"], COHORT, figure_formats,
        becomes([".eps", ".png", ".tiff"])),
    ("figures.column_mm", [85, 190], COHORT, figure_width, rises),
    ("figures.font", "DejaVu Serif", COHORT, figure_pixels, changes),
    ("figures.dpi", 100, COHORT, figure_width, rises),
    ("figures.patient", "B", COHORT, figure_pixels, changes),

    # Simulated and downloaded cohorts
    ("simulation.seed", 2, SIMULATION, simulated_truth, changes),
    ("simulation.patients", 2, SIMULATION, simulated_files("sim0?.edf"), becomes(2)),
    ("simulation.minutes", 6, SIMULATION, simulated_size("sim01.edf"), rises),
    ("simulation.volunteers", 2, SIMULATION, simulated_files("simawake*.edf"), becomes(2)),
    ("simulation.volunteer_minutes", 1, SIMULATION, simulated_size("simawake01.edf"), rises),
    ("simulation.age_effect", 0.2, SIMULATION, simulated_c50, changes),
    ("vitaldb.accept_terms", False, VITALDB, chosen_cases, is_refused("use agreement")),
    ("vitaldb.cases", [2036], VITALDB, chosen_cases, becomes([2036])),
    ("vitaldb.filter", ["age > 89"], VITALDB, chosen_cases, becomes([300])),
    ("vitaldb.count", 1, VITALDB, chosen_cases, becomes([183])),
    ("vitaldb.eeg", False, VITALDB, reads_eeg, becomes(False)),
    ("vitaldb.url", "{server}/mirror", VITALDB, requests, becomes(["mirror/1.0.1/1180.vital"])),
    ("vitaldb.cache", "kept", VITALDB, cached_downloads, becomes(1)),
    ("vitaldb.retries", 2, VITALDB, requests, becomes([1180] * 3)),
    ("agreement", [["psi", "bis"]],
        COHORT | {"indices.custom": [{"name": "psi", "trend": "psi", "direction": "falls"}],
                  "window.after_min": 0},
        patients_who_agree, becomes([6])),
    ("sensitivity", [{"name": "late", "indices": {"bis": {"delay_s": 200}}}], ONE, variant_pk,
        changes),

    # The plan alone: these keys change how the work is done, and no result
    ("sweep.fan_out", ["n"], GRID | {"sweep.m": [1, 2]}, jobs, becomes(1)),
    ("sweep.batch_size", 2, COHORT, jobs, becomes(3)),
    ("vitaldb.retry_wait", 5, VITALDB, planned_wait, becomes(5)),
]]
# fmt: on


@pytest.fixture(scope="module")
def study_with(tmp_path_factory):
    """Cases that start from the same settings share that study."""
    inputs, studies = tmp_path_factory.mktemp("inputs"), {}
    write_eeg_patients(inputs)
    write_cohort(inputs)
    write_small_tables(inputs)

    def study_with(settings):
        if (name := repr(settings)) not in studies:
            studies[name] = Study(settings, inputs, tmp_path_factory.mktemp("results"), server)
        return studies[name]

    with VitalDBServer(faults={1180: ["503"] * 99}) as server:
        yield study_with


def outcome(output, study):
    try:
        return output(study)
    except InputError as error:
        return Refused(str(error))


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.key)
def test_a_key_changes_an_output(case, study_with):
    before = outcome(case.output, study_with(case.start))
    after = outcome(case.output, study_with(case.start | {case.key: case.value}))
    # Unlike !=, this takes NaN for equal to NaN.
    assert repr(after) != repr(before), f"{case.key} is wired to nothing"
    assert case.effect(before, after), f"from {before} to {after}"


def leaves(section, above=""):
    for key, value in section.items():
        if isinstance(value, dict) and value:
            yield from leaves(value, f"{above}{key}.")
        else:
            yield f"{above}{key}"


def test_every_key_has_a_case():
    assert {case.key for case in CASES} == set(leaves(read_settings(DEFAULTS)))
