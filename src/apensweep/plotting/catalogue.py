"""Each figure by its file's name."""

from matplotlib.figure import Figure

from apensweep.plotting.agreement import agreement
from apensweep.plotting.cohort import figure4, figure7, heatmap, ranking, sensitivity
from apensweep.plotting.covariates import covariates
from apensweep.plotting.fits import figure1, figure2, figure5, figure6
from apensweep.plotting.flow import flow
from apensweep.plotting.population import figure3, goodness_of_fit
from apensweep.plotting.saved_study import SavedStudy
from apensweep.plotting.spectrum import spectrum
from apensweep.plotting.states import states
from apensweep.plotting.surface import surface
from apensweep.plotting.vpc import vpc

_FIGURES = {
    function.__name__: function
    for function in (
        figure1, figure2, figure3, figure4, figure5, figure6, figure7,
        agreement, covariates, flow, goodness_of_fit, ranking, sensitivity, spectrum, states, vpc,
        surface,
    )
}  # fmt: skip


def draw(name: str, study: SavedStudy) -> Figure:
    """The figure whose file has that name, such as `figure4` or `heatmap_<index>`."""
    sweeps = {sweep.named("heatmap"): sweep for sweep in study.context.sweeps}
    return heatmap(study, sweeps[name]) if name in sweeps else _FIGURES[name](study)
