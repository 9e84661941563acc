import numpy as np
import pandas as pd
import pytest

from apensweep.analysis.eeg_views import Excerpt, Spectrogram, View
from apensweep.cli.check import check
from apensweep.plotting.pages import Page, PageLayout, saved_pages, write_pages


def page(number, minutes=8, microvolts=30, cause="blink"):
    """A 10 Hz rhythm in the second half, which starts at 10 min."""
    time = 600 + 8 * np.arange(minutes * 60 // 8) + 4.0
    epochs = pd.DataFrame({"time": time, "in_window": 1, "rejected": "", "joined": 0})
    epochs = epochs.assign(reference=time, **{"apen.value": time * number, "bis.value": np.nan})
    epochs.loc[epochs.index == 3, "rejected"] = cause
    decibels = np.full((minutes * 15, 65), -20.0)
    decibels[len(decibels) // 2 :, 20] = 25
    wave, clean = microvolts * np.sin(np.arange(750) / 125 * 2 * np.pi), np.zeros(750, bool)
    excerpts = [Excerpt(name, 620, "Fp1", wave, clean) for name in ("lightest", cause)]
    spectra = Spectrogram(600, 4, 0.5, decibels, np.ones(len(decibels), bool))
    view = View(125, (0.5, 32), (0, 60), spectra, tuple(excerpts))
    return Page(number, str(number), epochs, view=view if minutes else None)


@pytest.mark.parametrize("minutes", [8, 200])
def test_the_spectrogram_lies_at_its_time_and_frequency(study_with, minutes):
    layout = PageLayout(study_with())
    layout.fill(page(1, minutes))
    reference, spectrogram = layout.figure.axes[:2]
    (image,) = spectrogram.images
    start, end, low, high = image.get_extent()
    green = image.get_array()[..., 1]
    rows, columns = np.nonzero(green > 200)
    assert low + (rows.mean() + 0.5) / len(green) * (high - low) == pytest.approx(10)
    onset = start + columns.min() / green.shape[1] * (end - start)
    assert onset == pytest.approx(10 + minutes / 2, abs=0.3)
    assert spectrogram.get_xlim() == reference.get_xlim() == pytest.approx((10, 10 + minutes))
    rejected = spectrogram.patches[0].get_path().vertices[:4, 0] * 60
    assert (rejected.min(), rejected.max()) == pytest.approx((624, 632))


@pytest.mark.parametrize(("microvolts", "label", "bar"), [(30, "20 µV", 20), (4e4, "50 mV", 5e4)])
def test_the_scale_bars_measure_the_trace(study_with, microvolts, label, bar):
    layout = PageLayout(study_with())
    layout.fill(page(1, microvolts=microvolts))
    axes = layout.figure.axes[-1]
    trace, bars = (line.get_xydata() for line in axes.lines[:2])
    second, height = np.ptp(bars, axis=0)
    assert label in [text.get_text() for text in axes.texts]
    assert np.ptp(trace, axis=0) == pytest.approx([6 * second, 2 * microvolts / bar * height], 0.01)
    assert trace[31, 1] < trace[0, 1]  # positive is up, and the axes count from the top


def test_a_page_keeps_nothing_of_the_one_before(study_with, tmp_path):
    pages = [page(1, 30, 900, "excluded_period"), page(2, 0), page(3)]
    write_pages(study_with(), pages, tmp_path / "all", [], 50)
    for one, name in zip(pages[1:], ["002_2.png", "003_3.png"], strict=True):
        write_pages(study_with(), [one], tmp_path, [], 50)
        assert (tmp_path / name).read_bytes() == (tmp_path / "all" / name).read_bytes()


def test_a_spectral_edge_that_leads_has_a_panel_for_its_fit(study_with):
    indices = study_with().tables["indices"].sort_values("index", key=lambda name: name != "sef95")
    study = study_with(tables={"indices": indices})
    layout = PageLayout(study)
    layout.fill(next(iter(saved_pages(study, slice(1)))))
    (panel,) = (axes for axes in layout.figure.axes if axes.get_ylabel().startswith("SEF95"))
    assert [line.get_linestyle() for line in panel.lines[:2]] == ["-", "--"]


def test_check_draws_each_readable_patient_even_on_a_wrong_clock(tmp_path, capsys):
    np.savetxt(tmp_path / "eeg.txt", np.random.default_rng(0).normal(0, 20, 125 * 60), "%.1f")
    (tmp_path / "late.csv").write_text("time,concentration\n3600,1\n3630,2\n3660,3\n")
    (tmp_path / "cohort.csv").write_text(
        "patient,eeg,trends\nlost,none.txt,late.csv\nlate,eeg.txt,late.csv\n"
    )
    (tmp_path / "study.yaml").write_text(
        "manifest: cohort.csv\ninput: {rate: 125}\nfigures: {dpi: 60}"
    )
    assert check(tmp_path / "study.yaml", tmp_path / "pages") == 1
    assert [path.name for path in (tmp_path / "pages").iterdir()] == ["002_late.png"]
    assert "Drew 1 page" in capsys.readouterr().out
