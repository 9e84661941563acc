import numpy as np
from matplotlib.figure import Figure

from apensweep.plotting.points import scatter


def test_a_density_counts_every_point_and_rounded_values_leave_no_stripes():
    x, y = np.meshgrid(np.linspace(0, 3, 700), np.arange(100))
    axes = Figure().subplots()
    scatter(axes, [*x.flat, np.nan], [*y.flat, 1])
    counts = axes.collections[0].get_array()
    assert counts.sum() == x.size
    assert set(counts.sum(axis=1).compressed()) == {700}
