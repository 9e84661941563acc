"""Each figure by its file's name. A job imports only the modules of the figures that it draws."""

from importlib import import_module

from matplotlib.figure import Figure

from apensweep.plotting.saved_study import SavedStudy

# Any other figure is drawn by the module of its own name.
_MODULES = {
    **dict.fromkeys(["figure1", "figure2", "figure5", "figure6"], "fits"),
    **dict.fromkeys(["figure3", "surface", "goodness_of_fit", "vpc"], "population"),
    **dict.fromkeys(["figure4", "figure7", "ranking", "sensitivity"], "cohort"),
}


def draw(name: str, study: SavedStudy) -> Figure:
    """The figure whose file has that name, such as `figure4` or `heatmap_<index>`."""
    sweep = [one for one in study.context.sweeps if one.named("heatmap") == name]
    function = "heatmap" if sweep else name
    module = import_module(f"apensweep.plotting.{_MODULES.get(function, function)}")
    return getattr(module, function)(study, *sweep)
