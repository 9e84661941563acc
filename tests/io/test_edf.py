import datetime
import tracemalloc

import edfio
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from apensweep.errors import InputError


def signal(data, rate=128, label="Fp1", unit="uV", kind=edfio.EdfSignal, **more):
    return kind(np.asarray(data, float), rate, label=label, physical_dimension=unit, **more)


@pytest.fixture
def write(tmp_path):
    def write(*signals, replace=(), **header):
        content = edfio.Edf(signals, **header).to_bytes()
        for old, new in replace:
            assert old in content
            content = content.replace(old, new, 1)
        (tmp_path / "a.edf").write_bytes(content)
        return tmp_path / "a.edf"

    return write


def test_each_channel_has_its_own_unit_and_rate(read, write, samples):
    path = write(
        signal(samples / 1e6, 128, "F3", "V"),
        signal(np.tile(samples, 2) / 1e3, 256, "F4", "mV"),
        signal(samples[:1000], 100, "Fz", "@V"),
        signal([90, -1, 0, 50, 40], 0.5, "BIS", "", physical_range=(-1, 100)),
        signal([1, 99, 0, 3, 4], 0.5, "concentration", "%", physical_range=(-7, 120)),
        data_record_duration=2,
        replace=[(b"@V", "µV".encode("latin-1"))],
    )
    recording = read(path, missing=[99])
    assert [channel.rate for channel in recording.channels] == [128, 256, 100]
    for channel in recording.channels:
        assert_allclose(channel.stretches[0].samples[:1000], samples[:1000], atol=0.01)
    assert_array_equal(recording.trends["bis"].time, [0, 2, 4, 6, 8])
    assert_allclose(recording.trends["bis"].value, [90, np.nan, np.nan, 50, 40], atol=0.01)
    assert_allclose(recording.trends["concentration"].value, [1, np.nan, 0, 3, 4], atol=0.01)
    with pytest.raises(InputError, match="not sampled at the same times"):
        read(path, channels=["F3-F4"])
    with pytest.raises(InputError, match="too slow"):
        read(path, channels=["BIS"])


def test_a_discontinuous_file_keeps_true_times(read, write, samples):
    moves = [(b"+%d\x14\x14" % old, b"+%d\x14\x14" % (old + 4)) for old in (5, 4, 3)]
    signals = signal(samples[:768]), signal(np.arange(6), 1, "concentration")
    path = write(*signals, annotations=[], replace=[(b"EDF+C", b"EDF+D"), *moves])
    recording = read(path)
    first, second = recording.channels[0].stretches
    assert (first.start, second.start) == (0, 7)
    assert_allclose(second.samples, samples[384:768], atol=0.01)
    assert_array_equal(recording.trends["concentration"].time, [0, 1, 2, 7, 8, 9])


def test_records_that_overlap_are_refused(read, write, samples):
    changes = [(b"EDF+C", b"EDF+D"), (b"+9\x14\x14", b"+2\x14\x14")]
    with pytest.raises(InputError, match="begins before"):
        read(write(signal(samples), annotations=[], replace=changes))


@pytest.mark.parametrize("date", [datetime.date(2024, 3, 14), None])
def test_the_header_aligns_a_gas_file(read, write, save, samples, date):
    path = write(
        signal(samples),
        recording=edfio.Recording(startdate=date),
        starttime=datetime.time(8, 30, 0, 250_000),
        annotations=[],
    )
    gas = save("gas.csv", "time,concentration\n14/03/2024 08:29:50,1\n14/03/2024 08:30:05,2\n")
    recording = read(path, gas)
    assert recording.channels[0].stretches[0].start == 0
    assert_array_equal(recording.trends["concentration"].time, [-10.25, 4.75])


def test_an_anonymised_start_aligns_nothing(read, write, save, samples):
    with pytest.raises(InputError, match="`offset`"):
        read(write(signal(samples)), save("gas.csv", "time,bis\n08:00:00,1\n08:00:05,2\n"))


def test_a_short_file_gives_its_whole_records(read, write, samples):
    path = write(signal(samples))
    path.write_bytes(path.read_bytes()[:-300])
    recording = read(path)
    assert_allclose(recording.channels[0].stretches[0].samples, samples[:1024], atol=0.01)
    assert "says 10 data records, and it holds 8 whole ones" in recording.warnings[0]


def test_a_blank_unit_needs_the_setting_and_a_wrong_one_yields_to_it(read, write, samples):
    with pytest.raises(InputError, match=r"has no unit.*`scale`"):
        read(write(signal(samples, unit="")))
    recording = read(write(signal(samples, unit="mV")), unit="µV")
    assert_allclose(recording.channels[0].stretches[0].samples, samples, atol=0.01)
    assert "in mV by the file" in recording.notes.remarks[0].text


def test_a_channel_without_a_range_is_refused(read, write, samples):
    path = write(signal(samples, physical_range=(-200, 200)), replace=[(b"-200", b"200 ")])
    with pytest.raises(InputError, match="no range"):
        read(path)


def test_twin_labels_can_be_chosen_by_position(read, write, samples):
    path = write(signal(samples, label="EEG"), signal(-samples, label="EEG"))
    first, second = read(path, channels=[2, 1]).channels
    assert first.label != second.label
    assert_allclose(first.stretches[0].samples, -samples, atol=0.01)


def test_a_recording_past_the_limit_is_refused_by_its_size(read, write, samples):
    path = write(signal(samples))
    with path.open("r+b") as file:
        file.truncate(512 + 256 * 86_400 * 8)  # sparse
    with pytest.raises(InputError, match="spans 8 days, and the limit is 7"):
        read(path)


def test_memory_does_not_grow_with_the_channels_left_out(read, tmp_path, samples, monkeypatch):
    monkeypatch.setattr("apensweep.io.formats.edf._BLOCK_BYTES", 100_000)
    data = np.tile(samples, 30)
    signals = [signal(data + at, label=f"E{at}", kind=edfio.BdfSignal) for at in range(64)]
    edfio.Bdf(signals).write(tmp_path / "a.bdf")
    tracemalloc.start()
    try:
        (channel,) = read(tmp_path / "a.bdf", channels=["E40"]).channels
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert_allclose(channel.stretches[0].samples, data + 40, atol=1e-4)
    assert peak < (tmp_path / "a.bdf").stat().st_size / 2


@pytest.mark.parametrize(
    ("file", "kind"), [(edfio.Edf, edfio.EdfSignal), (edfio.Bdf, edfio.BdfSignal)]
)
def test_every_bit_is_as_edfio_reads_it(read, tmp_path, samples, file, kind):
    path = tmp_path / "a.edf"
    file([signal(-samples, label="ECG", kind=kind), signal(samples, kind=kind)]).write(path)
    peer = (edfio.read_bdf if file is edfio.Bdf else edfio.read_edf)(path.read_bytes())
    assert_array_equal(read(path).channels[0].stretches[0].samples, peer.signals[1].data)


@pytest.mark.parametrize("encoding", ["utf-8", "latin-1"])
def test_a_header_that_is_not_ascii(read, write, samples, encoding):
    label, unit = "Schläfe".encode(encoding).ljust(16), "µV".encode(encoding).ljust(8)
    path = write(signal(samples), replace=[(b"Fp1".ljust(16), label), (b"uV".ljust(8), unit)])
    (channel,) = read(path).channels
    assert channel.label == "Schläfe"
    assert_allclose(channel.stretches[0].samples, samples, atol=0.01)


def test_records_of_no_duration_hold_the_values_of_moments(read, write):
    moments = [
        (b"+%d\x14\x14" % old, b"+%d\x14\x14" % new) for old, new in ((2, 9), (1, 4), (0, 3))
    ]
    no_duration = (b"3       1       2   ", b"3       0       2   ")
    values = signal([1, 2.5, 2], 1, "concentration", "%")
    path = write(values, annotations=[], replace=[(b"EDF+C", b"EDF+D"), no_duration, *moments])
    trend = read(None, path).trends["concentration"]
    assert_array_equal(trend.time, [3, 4, 9])
    assert_allclose(trend.value, [1, 2.5, 2], atol=1e-3)
    with pytest.raises(InputError, match="last 0 s"):
        read(write(signal(np.arange(384)), annotations=[], replace=[no_duration]))


def test_headers_with_zeros_for_padding_or_decimal_commas(read, write, samples):
    path = write(signal(samples, physical_range=(-200.5, 200.5)), data_record_duration=0.5)
    content = path.read_bytes()
    header = content[:512]
    for changed in (header.replace(b" ", b"\0"), header.replace(b"0.5", b"0,5")):
        path.write_bytes(changed + content[512:])
        (channel,) = read(path).channels
        assert (channel.label, channel.rate) == ("Fp1", 128)
        assert_allclose(channel.stretches[0].samples, samples, atol=0.01)


@pytest.mark.parametrize(("reach", "warned"), [(500, False), (500_000, True)])
def test_coarse_steps_are_named(read, samples, tmp_path, reach, warned):
    signal = edfio.EdfSignal(
        samples, 128, label="Fp1", physical_dimension="uV", physical_range=(-reach, reach)
    )
    edfio.Edf([signal]).write(tmp_path / "a.edf")
    assert ("steps of 15.3 µV" in " ".join(read(tmp_path / "a.edf").warnings)) == warned
