"""Each figure, and its caption, by its file's name."""

from matplotlib.figure import Figure

from apensweep.plotting.cohort import figure4, figure7, heatmap, ranking, sensitivity
from apensweep.plotting.patient import figure1, figure2, figure5, figure6
from apensweep.plotting.population import figure3, goodness_of_fit
from apensweep.plotting.saved_study import SavedStudy
from apensweep.plotting.spectrum import spectrum
from apensweep.plotting.states import states


def caption_file(figure: str) -> str:
    return "heatmap.rst" if figure.startswith("heatmap_") else f"{figure}.rst"


_FIGURES = {
    function.__name__: function
    for function in (
        figure1, figure2, figure3, figure4, figure5, figure6, figure7,
        goodness_of_fit, ranking, sensitivity, spectrum, states,
    )
}  # fmt: skip


def draw(name: str, study: SavedStudy) -> Figure:
    sweeps = {sweep.named("heatmap"): sweep for sweep in study.context.sweeps}
    return heatmap(study, sweeps[name]) if name in sweeps else _FIGURES[name](study)
