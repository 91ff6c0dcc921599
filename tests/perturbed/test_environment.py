"""The force model of zonal harmonics and of third bodies from an SPK kernel."""

import numpy as np
import pytest

from orbits_jax import earth, perturbed
from orbits_jax.astro.centers import CENTERS
from orbits_jax.perturbed.forces.environment import Requirement, UnmetRequirement, force_model

from support.samples import DE421, assert_close
from support.scipy_trajectories import MU, R, V


def test_the_acceleration_is_the_same_in_any_units():
    options = {"degree": 4, "spk_path": DE421}
    in_km = force_model(MU, "km-s", "equatorial", **options).acceleration_from(60_000.0)
    in_m = force_model(MU * 1e9, "m-s", "equatorial", **options).acceleration_from(60_000.0)
    assert_close(in_m(600.0, R * 1e3, V * 1e3), in_km(600.0, R, V) * 1e3, 1e-13)


def test_the_degree_counts_from_j2_and_the_pole_is_the_true_one():
    mu, radius, j = perturbed.EARTH
    acceleration = force_model(mu, "km-s", "equatorial", degree=3).acceleration_from(60_000.0)
    axes = np.asarray(earth.transform(np.eye(3), [0, 0, 0], 60_000.0, "itrs", "gcrs").r)
    assert_close(acceleration(0, R, V), perturbed.zonal(mu, radius, j[:2])(0, axes @ R, V) @ axes, 1e-13)


@pytest.mark.parametrize(
    ("center", "names", "expected"),
    [
        ("sun", ["earth", "earth"], {"earth": CENTERS["earth"], "moon": CENTERS["moon"]}),
        ("sun", ["moon", "earth"], {"earth": CENTERS["earth"], "moon": CENTERS["moon"]}),
        ("moon", None, {"earth": CENTERS["earth"], "sun": CENTERS["sun"]}),
        ("mars", None, {"sun": CENTERS["sun"]}),
    ],
)
def test_each_mass_is_counted_once(center, names, expected):
    model = force_model(CENTERS[center], "km-s", "ecliptic", spk_path=DE421, body_names=names)
    assert [(body.name, mu) for mu, body in model.third_bodies] == list(expected.items())


def test_the_planets_leave_out_the_central_one():
    model = force_model(CENTERS["mars"], "km-s", "ecliptic", spk_path=DE421, body_names=["planets"])
    names = [body.name for _, body in model.third_bodies]
    assert len(names) == 8 and "moon" in names and "mars barycenter" not in names


@pytest.mark.parametrize(
    ("mu", "frame", "options", "requirement"),
    [
        (1.0, "equatorial", {"degree": 2}, Requirement.ABOUT_THE_EARTH),
        (MU, "ecliptic", {"degree": 2}, Requirement.EQUATORIAL_FRAME),
        (1.0, "ecliptic", {"spk_path": DE421}, Requirement.KNOWN_CENTER),
        (MU, "unspecified", {"spk_path": DE421}, Requirement.J2000_FRAME),
        (MU, "ecliptic", {"spk_path": DE421, "body_names": ["vulcan"]}, Requirement.KNOWN_THIRD_BODY),
    ],
)
def test_an_unmet_requirement_is_named(mu, frame, options, requirement):
    with pytest.raises(UnmetRequirement) as error:
        force_model(mu, "km-s", frame, **options)
    assert error.value.requirement is requirement and "--" not in str(error.value)
