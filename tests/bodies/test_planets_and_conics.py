"""The ephemerides of planets, small bodies and the bodies of an SPK kernel."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jplephem.spk import SPK

import orbits_jax as oj
from orbits_jax import io, mission

from support import catalogues
from support.samples import DE421, assert_close

AU = 149_597_870.7


def test_a_kernel_body_agrees_with_jplephem_and_is_differentiable():
    mjd = np.array([20_000.25, 59_060.5])
    with SPK.open(DE421) as kernel:
        parts = [
            np.array(kernel[pair].compute_and_differentiate(2400000.5, mjd)) for pair in ((0, 3), (3, 301), (0, 10))
        ]
    cos, sin = np.cos(np.radians(84381.448 / 3600)), np.sin(np.radians(84381.448 / 3600))
    r, v = (parts[0] + parts[1] - parts[2]).transpose(0, 2, 1) @ [[1, 0, 0], [0, cos, -sin], [0, sin, cos]]
    got, rate = jax.jvp(mission.spk_body(DE421, "moon").state, (mjd,), (np.ones(2),))
    assert_close([*got, rate.r], [r, v / 86400, v], 1e-13)


@pytest.mark.parametrize(
    "name", ["mercury", "venus", "earth", "mars", "jupiter", "saturn", "uranus", "neptune", "pluto"]
)
def test_the_approximate_planets_follow_de421(name):
    mjd = np.linspace(16_000, 70_000, 9)
    assert_close(mission.planet(name).state(mjd), mission.spk_body(DE421, f"{name} barycenter").state(mjd), 5e-3)


def test_a_small_body_from_a_catalogue_row_or_from_elements(tmp_path):
    (tmp_path / "comets").write_text(catalogues.COMETS)
    elements = oj.Cometary(0.604387 * AU, 0.966180, *np.radians([162.3035, 58.2875, 111.2268]), 0)
    expected = oj.propagate(*oj.from_cometary(elements, mission.MU_SUN), 500 * 86400, mission.MU_SUN)
    catalog = io.read(tmp_path / "comets", frame="equatorial")
    for body in mission.small_body(elements, 46450.4321), mission.small_body(catalog, row="halley"):
        assert_close(body.state(46950.4321), expected, 1e-10)


def test_unknown_bodies_and_dates_outside_an_ephemeris_are_named():
    with pytest.raises(ValueError, match="unknown body 'ceres'"):
        mission.planet("ceres")
    with pytest.raises(ValueError, match=r"unknown body 'eros'.*mars"):
        mission.spk_body(DE421, "eros")
    for body in mission.planet("mars"), mission.spk_body(DE421, "mars"):
        with pytest.raises(ValueError, match="outside the ephemeris of mars"):
            body.state([60_000, 90_000])
        assert np.isnan(jax.jit(body.state)(jnp.array([60_000.0, 90_000])).r).tolist() == [[False] * 3, [True] * 3]
    with jax.enable_x64(False), pytest.raises(RuntimeError, match="jax_enable_x64"):
        mission.planet("mars")
