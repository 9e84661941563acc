import struct
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose

from apensweep.errors import InputError
from apensweep.io import limits

bioread = pytest.importorskip("bioread")  # It needs a newer NumPy than our lowest.
# NumPy 2.5 warns of how bioread sets a dtype.
pytestmark = pytest.mark.filterwarnings("ignore:Setting the dtype:DeprecationWarning")


def write_acq(path, samples, segments=(0,)):
    """Revision 38, as bioread's headers lay it out: EEG at 128 Hz, and BIS at half of that."""
    counts = np.rint(samples * 100).astype("<i2").reshape(-1, 2)
    content = struct.pack("<hIihhhd", 0, 38, 2000, 2, 0, 0, 1000 / 128).ljust(2000, b"\0")
    for number, (name, unit, gain) in enumerate([(b"EEG", b"mV", 1e-5), (b"bis", b"", 0.5)]):
        length = len(samples) // (number + 1)
        fields = (252, number, name, unit, length, gain, 0, number, number + 1)
        content += struct.pack("<ih40s22x20siddh140xh", *fields)
    content += struct.pack("<6h", 4, 0, 2, 2, 2, 2)
    bis = np.full(len(counts), 80, "<i2")
    content += np.column_stack([counts[:, 0], bis, counts[:, 1]]).tobytes()
    content += struct.pack("<ii", 22 * len(segments), len(segments))
    for number, first in enumerate(segments, 1):
        content += struct.pack("<i4h10s", first, 0, 0, 0, 9, b"Segment %d" % number)
    path.write_bytes(content + struct.pack("<Ihi", 0x11223344, 0, 0))
    return path


def test_each_channel_has_its_own_rate_and_scale(read, samples, tmp_path):
    recording = read(write_acq(tmp_path / "a.acq", samples), ask=["bis"])
    (channel,) = recording.channels
    assert (channel.label, channel.rate) == ("EEG", 128)
    assert_allclose(channel.stretches[0].samples, samples)
    assert_allclose(recording.trends["bis"].time, np.arange(10))
    assert set(recording.trends["bis"].value) == {40}


def test_a_pause_is_kept_or_named(read, samples, tmp_path, monkeypatch):
    path = write_acq(tmp_path / "a.acq", samples, segments=(0, 640))
    assert "pause of unknown length at 5 s" in " ".join(read(path).warnings)
    header = bioread.read_headers(str(path))
    for at, marker in enumerate(header.event_markers):  # as later revisions date them
        marker.date_created_utc = datetime(2024, 3, 4, tzinfo=UTC) + timedelta(minutes=at)
    monkeypatch.setattr(bioread, "read_headers", lambda _: header)
    stretches = read(path).channels[0].stretches
    assert [(each.start, len(each.samples)) for each in stretches] == [(0, 640), (60, 640)]


def test_a_marker_before_the_first_sample_is_no_pause(read, samples, tmp_path):
    assert read(write_acq(tmp_path / "a.acq", samples, segments=(-300,)), ask=[]).warnings == ()


@pytest.mark.parametrize("kept", [10, 2100, 4000])
def test_a_cut_file_is_refused(read, samples, tmp_path, kept):
    path = write_acq(tmp_path / "a.acq", samples)
    path.write_bytes(path.read_bytes()[:kept])
    with pytest.raises(InputError, match=r"not a whole \.acq file"):
        read(path)


def test_a_file_past_the_limit_is_never_loaded(read, samples, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_SAMPLES", 1000)
    monkeypatch.setattr(bioread, "read", None)
    with pytest.raises(InputError, match="limit"):
        read(write_acq(tmp_path / "a.acq", samples))
