"""A user's function of the whole recording, and the example of coherence."""

from pathlib import Path

import numpy as np
import pytest
from in_memory import Study

from apensweep.analysis.preparation import prepare, with_users_trends
from apensweep.errors import InputError
from apensweep.indices.index import Index
from apensweep.indices.whole_recording import trend_from
from apensweep.io.recording import Channel, Recording, Stretch, Trend

COHERENCE = f"{Path(__file__).parents[2]}/examples/coherence/coherence.py:alpha_coherence"
GAPPED = (
    Channel("Fp1", 100, (Stretch(50.0, np.full(200, 7.0)), Stretch(53.0, np.full(100, 8.0)))),
    Channel("Fp2", 100, (Stretch(51.0, np.full(300, 9.0)),)),
)


def index_of(tmp_path, body, **rest):
    (tmp_path / "mine.py").write_text(f"\ndef f(eeg, rate, channels):\n    {body}\n")
    return Index("mine", "", function=f"{tmp_path}/mine.py:f", trend="mine()", **rest)


def test_it_gets_the_raw_channels_with_their_gaps_on_the_recordings_clock(tmp_path):
    body = "return [0, 1, 2, 3], eeg[:, ::rate].sum(axis=0) + channels.index('Fp2')"
    trend = trend_from(GAPPED, index_of(tmp_path, body))
    assert (trend.time.tolist(), trend.value.tolist()) == ([51, 53], [7 + 9 + 1, 8 + 9 + 1])


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("return eeg[5]", "line 3: IndexError"),
        ("raise SystemExit", "line 3: SystemExit"),
        ("return eeg[0]", "line 2: f returned no pair"),
        ("return [1, 2], [1]", r"line 2: f returned the shapes \(2,\) and \(1,\)"),
        ("return [1], [1j]", "real numbers"),
        ("return [2, 1], [0, 1]", "do not always rise"),
        ("return [0, 399], [0, 1]", "for a recording of 4 s. Give them in seconds"),
        ("return [0, 1], [0, 101]", "returned 101. Keep it within `range`"),
    ],
)
def test_a_failure_names_the_users_file_and_line(tmp_path, body, message):
    with pytest.raises(InputError, match=f"^mine.py, .*{message}"):
        trend_from(GAPPED, index_of(tmp_path, body, range=(0, 100)))


def test_channels_of_two_rates_are_refused(tmp_path):
    other = Channel("F7", 250, GAPPED[1].stretches)
    with pytest.raises(InputError, match="Fp1 100 Hz, F7 250 Hz"):
        trend_from((GAPPED[0], other), index_of(tmp_path, "pass"))


def test_a_planted_coherence_is_found_and_scored_as_a_recorded_index_is():
    rng, time = np.random.default_rng(0), np.arange(600 * 125) / 125
    share = 0.3 + time / 1000  # of each channel's power that both have; coherence is its square
    common, *own = rng.normal(0, 10, (3, time.size))
    pair = [np.sqrt(share) * common + np.sqrt(1 - share) * one for one in own]
    channels = tuple(Channel("Fp", 125, (Stretch(0.0, one),)) for one in pair)
    made = {"name": "made", "function": COHERENCE, "takes": "recording", "direction": "rises"}
    made["settings"] = {"step_s": 15}
    recorded = {"name": "recorded", "trend": "copy", "direction": "rises"}
    study = Study(indices={"custom": [made, recorded]}, reference="bis")
    trend = trend_from(channels, study.indices["made"])
    assert np.mean(trend.value - np.interp(trend.time, time, share) ** 2) == pytest.approx(
        0, abs=0.04
    )

    recording = Recording(channels, {"copy": trend, "bis": Trend(time[::625], -share[::625])})
    settings = study.preparation()
    patient = with_users_trends(prepare("P", recording, settings), recording, settings)
    assert study.score(patient, "made")[0]["pk"] == study.score(patient, "recorded")[0]["pk"] > 0.85
