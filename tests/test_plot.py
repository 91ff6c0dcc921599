"""The plots' labels, and their errors. The tests of `mission` draw real tours and transfers."""

import numpy as np
import pytest

import orbits_jax as oj
from orbits_jax import mission, plot


def test_distant_and_failed_points_are_left_out():
    r = np.random.default_rng(0).normal(size=(2000, 3))
    r[:2], r[2] = 1e6, np.nan
    figure = plot.positions(r, title="Cloud")
    assert figure.get_suptitle() == "Cloud (2 distant points left out)"
    assert len(figure.axes[0].lines[0].get_xdata()) == 1997


def test_a_few_names_get_a_legend():
    figure = plot.positions(oj.State(np.eye(3), np.eye(3)), "au", ["a", "b", "a"])
    assert [text.get_text() for text in figure.legends[0].get_texts()] == ["a", "b"]
    assert figure.axes[1].get_ylabel() == "z (au)"


@pytest.mark.parametrize("c3", [np.ones((1, 2)), np.full((2, 2), np.nan)])
def test_a_porkchop_plot_needs_a_grid_with_a_transfer(c3):
    grid = mission.Porkchop(c3, c3, 59_000 + np.arange(len(c3)), np.array([59_200, 59_201]))
    with pytest.raises(ValueError, match="at least two departure dates"):
        plot.porkchop(grid)


def test_the_units_of_a_transfer_set_those_of_the_axes():
    start, end = oj.State([1, 0, 0], [0, 1, 0]), oj.State([-1.2, 0.9, 0], [-0.49, -0.65, 0])
    found = mission.impulsive_transfer(start, end, 3.5, 1.0, impulses=2)
    for units, labels in ("au-day", ["x (au)", "time (days)"]), ("km-s", ["x (km)", "time (hours)"]):
        assert [axes.get_xlabel() for axes in plot.transfer(found, units).axes] == labels
    with pytest.raises(ValueError, match="`units` must be one of"):
        plot.transfer(found, "km")
