"""The test against other patients' records: through the real fit, or against a recorded trend."""

import itertools
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from model_cohort import BOUNDS, PROTOCOLS, TYPICAL, cycles, drift, respond

from apensweep.analysis.references import score_against_model
from apensweep.pkpd.model import Observations, effect_site
from apensweep.stats.pk import prediction_probability
from apensweep.stats.swapped import (
    TOO_ALIKE,
    Swapped,
    mean_swapped,
    swap_blocks,
    swap_matrix,
    swap_test,
)
from calibrations.rates import ALPHA, BOOTSTRAP, PATIENTS, coverage, rate

MODEL_STUDIES, TREND_STUDIES, POWER_STUDIES = 200, 400, 50
NOISES = (0.1, 0.3)
EQUAL, UNEQUAL = (45, 45), (20, 90)  # minutes
Protocol = Callable[[np.random.Generator, float], Observations]
Scorer = Callable[[Observations], float]


def against_model(laid: Observations) -> float:
    return score_against_model(laid, "falls", BOUNDS, None, 0.0).pk


def against_trend(laid: Observations) -> float:
    trend = np.interp(laid.time, laid.drug_time, laid.concentration)
    return prediction_probability(laid.effect[~np.isnan(trend)], trend[~np.isnan(trend)])


def with_trend(rng: np.random.Generator, one: Observations) -> Observations:
    """The record becomes a monitor's whole numbers, with a gap in which no epoch is scored."""
    trend = np.round(60 * respond(rng, one, 0.1).effect)
    gap = np.abs(one.time - rng.uniform(0, one.time[-1])) < 2
    return Observations(one.time, np.where(gap, np.nan, trend), one.time[~gap], one.effect[~gap])


def matrices(
    patients: list[Observations], scorer: Scorer = against_model, same_start: bool = True
) -> list[np.ndarray]:
    def of_block(block: list[Observations]) -> np.ndarray:
        def score(index: int, record: int, time: np.ndarray) -> float:
            effect = block[index].effect[: time.size]
            return scorer(replace(block[record], time=time, effect=effect))

        starts = [one.drug_time[0] for one in block] if same_start else None
        return swap_matrix([one.time for one in block], score, starts)

    blocks = swap_blocks(np.array([np.ptp(one.time) for one in patients]))
    return [of_block([patients[place] for place in block]) for block in blocks]


def records(
    rng: np.random.Generator, protocol: Protocol, minutes: tuple[int, int]
) -> list[Observations]:
    return [protocol(rng, length) for length in rng.uniform(*minutes, PATIENTS)]


def null_study(
    rng: np.random.Generator, protocol: Protocol, index: str, minutes: tuple[int, int], trend: bool
) -> Swapped:
    def effect(size: int) -> np.ndarray:
        if index == "swapped EEG":
            return respond(rng, protocol(rng, minutes[1] + 1), 0.1).effect[:size]
        return 1 + drift(rng, size, 0.05, 0.99) - rng.normal(0.1, 0.1) * np.arange(size) / 440

    study = [replace(one, effect=effect(one.time.size)) for one in records(rng, protocol, minutes)]
    if trend:
        return swap_test(
            matrices([with_trend(rng, one) for one in study], against_trend), BOOTSTRAP
        )
    return swap_test(matrices(study), BOOTSTRAP)


def _false_positives(rng: np.random.Generator, trend: bool, studies: int) -> None:
    print(f"Indices that know nothing of their own record, {studies} studies each")
    every = []
    for name, index, minutes in itertools.product(
        ("cycles", "ramp"), ("swapped EEG", "drifting noise"), (EQUAL, UNEQUAL)
    ):
        found = [null_study(rng, PROTOCOLS[name], index, minutes, trend) for _ in range(studies)]
        chance = float(np.mean([one.swapped.value for one in found]))
        every += [one.p < ALPHA for one in found]
        print(
            f"{name}, {index}, {minutes} min: own PK {np.mean([one.own for one in found]):.3f},",
            f"swapped {chance:.3f} covered {coverage([one.swapped for one in found], chance)},",
            f"false positives {rate(every[-studies:])}",
        )
    print(f"In all: false positives {rate(every)}")


def swapped_model(rng: np.random.Generator) -> None:
    _false_positives(rng, False, MODEL_STUDIES)


def swapped_trend(rng: np.random.Generator) -> None:
    _false_positives(rng, True, TREND_STUDIES)


def swapped_start(rng: np.random.Generator) -> None:
    """Swapped EEG under cycles, without its first 0 to 5 minutes."""

    def late(record: Observations) -> Observations:
        kept, other = record.time > rng.uniform(0, 5), respond(rng, cycles(rng, EQUAL[0]), 0.1)
        return replace(record, time=record.time[kept], effect=other.effect[kept])

    studies = [list(map(late, records(rng, cycles, EQUAL))) for _ in range(MODEL_STUDIES)]
    for same_start, cause in ((True, "Rejected"), (False, "Not recorded")):
        p = [swap_test(matrices(one, same_start=same_start), BOOTSTRAP).p for one in studies]
        print(f"{cause}, {MODEL_STUDIES} studies: false positives {rate(np.less(p, ALPHA))}")


def swapped_power(rng: np.random.Generator) -> None:
    def perfect(one: Observations) -> Observations:
        return replace(one, effect=20 - effect_site(one, TYPICAL["ke0"]))

    print(f"Indices that follow the drug, {POWER_STUDIES} studies each")
    every = []
    for name, protocol in PROTOCOLS.items():
        studies = [records(rng, protocol, (40, 60)) for _ in range(POWER_STUDIES)]
        likeness = np.array([mean_swapped(matrices(list(map(perfect, one)))) for one in studies])
        print(
            f"{name}: a perfect index's swapped PK is {likeness.mean():.3f},",
            f"too alike in {rate(likeness >= TOO_ALIKE)}",
        )
        for noise in NOISES:
            found = [
                swap_test(matrices([respond(rng, one, noise) for one in study]), BOOTSTRAP)
                for study in studies
            ]
            own, beaten = np.mean([one.own for one in found]), [one.p < ALPHA for one in found]
            every += [(noise, *pair) for pair in zip(likeness, beaten, strict=True)]
            print(f"  own PK {own:.2f}: power {rate(beaten)}")
    noise, likeness, beaten = np.transpose(every)
    for level in NOISES:
        warned, unwarned = (
            beaten[(noise == level) & side]
            for side in (likeness >= TOO_ALIKE, likeness < TOO_ALIKE)
        )
        print(f"Noise {level}: power {rate(unwarned)} without the warning, {rate(warned)} with it")
