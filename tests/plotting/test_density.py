import numpy as np
import pytest
from matplotlib.figure import Figure

from apensweep.plotting.points import scatter


def test_a_density_counts_every_point_and_rounded_values_leave_no_stripes():
    x, y = np.meshgrid(np.arange(70), np.arange(100).repeat(12))
    axes = Figure().subplots()
    scatter(axes, [*x.flat, np.nan, 70], [*y.flat, 1, 0])
    (image,), (_, bar) = axes.images, axes.figure.axes
    assert image.get_extent() == pytest.approx((-0.5, 70.5, -0.5, 99.5))
    assert bar.get_ylim() == pytest.approx((1, 12))
    cells = image.get_array()
    assert (cells[:, :70] == (1, 115, 178, 255)).all()  # the darkest shade
    shown = image.get_clip_path().get_fully_transformed_path()
    assert shown.contains_points(axes.transData.transform([(70, 0), (70, 1)])).tolist() == [1, 0]
