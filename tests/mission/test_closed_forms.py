"""Hohmann, bi-elliptic, plane-change and Edelbaum transfers, and the maximum initial mass approximation."""

import mpmath as mp
import numpy as np
import pytest

from orbits_jax import mission


@mp.workdps(40)
@pytest.mark.parametrize("radii", [(1, 6.3), (6.3, 1), (1, 1 + 1e-11), (1, 40, 15), (2, 2, 2), (3, 1, 5)])
def test_hohmann_and_bi_elliptic_transfers_match_vis_viva_to_full_precision(radii):
    def speed(r, other):
        return mp.sqrt(3 * (2 / mp.mpf(r) - 2 / (mp.mpf(r) + other)))

    path = [radii[0], *radii, radii[-1]]
    dv = [float(abs(speed(r, path[k + 2]) - speed(r, path[k]))) for k, r in enumerate(radii)]
    got = mission.hohmann(*radii, 3) if len(radii) == 2 else mission.bi_elliptic(radii[0], radii[2], radii[1], 3)
    np.testing.assert_allclose([*got.dv, got.cost], [*dv, sum(dv)], rtol=2e-15)
    assert got.tof == pytest.approx(np.pi * np.sum(np.convolve(radii, [0.5, 0.5], "valid") ** 1.5) / 3**0.5)


def test_plane_change_edelbaum_and_mima():
    assert mission.plane_change(3, 4, np.pi / 2) == pytest.approx(5)
    assert mission.plane_change(2, 2, 1e-12) == pytest.approx(2e-12, rel=1e-14, abs=0)
    assert mission.edelbaum(1, 4, 0, 0.01, 1) == pytest.approx((0.5, 50))
    assert mission.edelbaum(1, 4, 3, 0.01, 1).dv == pytest.approx(1.5)  # out to infinity, and back
    by_pykep = mission.mima([320, -345, 43], [-510, 175, 87], 150 * 86400, 0.6, 3000 * 9.80665)
    assert by_pykep == pytest.approx((4053.2366, 1.53017e-4), rel=1e-5)
    assert np.isnan(mission.hohmann([-1, 1], [1, 0], 1).cost).all()
