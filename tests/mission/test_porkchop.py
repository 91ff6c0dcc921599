"""The grid of a porkchop plot."""

import numpy as np
import pytest

from orbits_jax import mission

from support.samples import DE421


@pytest.mark.slow
def test_c3_and_arrival_v_infinity_of_the_mars_2020_window():
    mars = mission.spk_body(DE421, "mars barycenter")
    grid = mission.porkchop(mission.spk_body(DE421, "earth"), mars, [59060.5, 59300], [59263.5])
    np.testing.assert_allclose([grid.c3, grid.arrival_speed], [[[14.5626], [np.nan]], [[2.5543], [np.nan]]], atol=1e-4)
    assert mission.porkchop(mission.spk_body(DE421, 3), mars, 59060.5, 59263.5).c3 == pytest.approx(14.4864, abs=1e-4)
