"""The test against other patients' records, for clinical states, as a run makes it."""

import itertools
import math

import numpy as np
from model_cohort import TYPICAL, cycles, drift, respond

from apensweep.analysis.between import Scored, against_others
from apensweep.analysis.patient import PatientInfo, without_eeg
from apensweep.analysis.preparation import consciousness_record
from apensweep.analysis.references import Assessments, Consciousness, States
from apensweep.analysis.series import Series
from apensweep.indices.index import Index
from apensweep.io.recording import Trend
from apensweep.pkpd.model import Observations, effect_site
from calibrations.rates import ALPHA, BOOTSTRAP, PATIENTS, rate

STUDIES, MINUTES = 200, (30, 45)
INDEX = Index("", "", "falls")
SCORE, CONSCIOUSNESS = (
    kind("state", 1, 60, 0, "rises", ()) for kind in (Assessments, Consciousness)
)


def states(rng: np.random.Generator, record: Observations, reference: States) -> Trend:
    """A score every 2 to 4 minutes, or the times at which Ce first rises and then falls past 6."""
    ce, seconds = effect_site(record, TYPICAL["ke0"]), 60 * record.time
    if reference is SCORE:
        at = np.cumsum(rng.uniform(120, 240, 30))
        at = at[at < seconds[-1]]
        return Trend(at, np.round(np.interp(at, seconds, ce) / 1.5 + rng.normal(0, 0.5, at.size)))
    crossings = seconds[1:][np.diff(ce > 6)]
    return consciousness_record(crossings[1:2].tolist(), crossings[2:3].tolist())


def patient(rng: np.random.Generator, reference: States, index: str, name: str) -> Scored:
    record = cycles(rng, rng.uniform(*MINUTES))
    size, source = record.time.size, record if index == "own EEG" else cycles(rng, MINUTES[1] + 1)
    values = respond(rng, source, 0.1).effect[:size]
    if index == "drifting noise":
        values = drift(rng, size, 0.05, 0.99) - rng.normal(0.1, 0.1) * np.arange(size) / 440
    person = without_eeg(PatientInfo(name), {"state": states(rng, record, reference)})
    aligned = reference.align(person, Series(60 * record.time, values, 7, epoch_s=8.192))
    return Scored(aligned, not reference.why_no_pk(aligned), math.nan, math.nan, math.nan)


def swapped_states(rng: np.random.Generator) -> None:
    for reference, index in itertools.product(
        (SCORE, CONSCIOUSNESS), ("swapped EEG", "drifting noise", "own EEG")
    ):
        studies = (
            [patient(rng, reference, index, str(number)) for number in range(PATIENTS)]
            for _ in range(STUDIES)
        )
        found = [against_others(one, INDEX, reference, BOOTSTRAP) for one in studies]
        print(
            f"{type(reference).__name__}, {index}, {STUDIES} studies:",
            f"own PK {np.mean([one['pk_own'] for one in found]):.3f},",
            f"swapped {np.mean([one['pk_swapped'] for one in found]):.3f},",
            f"p < {ALPHA} in {rate([one['p_swapped'] < ALPHA for one in found])}",
        )
