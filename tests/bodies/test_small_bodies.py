"""Bodies made from orbital elements and from catalogues, and the errors in making them."""

import numpy as np
import pytest

import orbits_jax as oj
from orbits_jax import io, mission
from orbits_jax.bodies.catalogues import CatalogLike

ELEMENTS = oj.Keplerian(2.2e8, 0.2, 0.1, 1.0, 2.0, 0.5)
CATALOG = io.Catalog(
    names=np.array(["1 Ceres", "Ceres II"]),
    epoch_mjd=np.array([60_000.0, 60_001.0]),
    r=np.array([[2e8, 0, 0], [0, 3e8, 0]]),
    v=np.array([[0, 26.0, 1], [-21, 0, 1]]),
    status=np.zeros(2, int),
    mu=mission.MU_SUN,
    units="km-s",
    frame="ecliptic",
)


def test_only_a_catalogue_is_taken_for_one():
    assert isinstance(CATALOG, CatalogLike)
    for other in mission.small_bodies(CATALOG), oj.State(CATALOG.r, CATALOG.v), ELEMENTS, "MPCORB.DAT":
        assert not isinstance(other, CatalogLike)


@pytest.mark.parametrize("row", [1, -1, "Ceres II", "ii"])
def test_a_row_is_chosen_by_index_by_name_or_by_a_part_of_the_name(row):
    body = mission.small_body(CATALOG, row=row)
    assert body.name == "Ceres II"
    np.testing.assert_allclose(body.state(60_001.0).r, CATALOG.r[1], atol=1e-5)


def test_lengths_in_au_get_a_note():
    with pytest.warns(io.Note, match="in km, not au"):
        mission.small_body(ELEMENTS._replace(a=1.5), 60_000)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: mission.Body("vulcan", 1, 1, 1, 0, 1e5).state(60_000), TypeError, "vulcan has no ephemeris"),
        (lambda: mission.small_bodies("MPCORB.DAT"), TypeError, "`catalog` must be a Catalog.*not str"),
        (lambda: mission.small_bodies(CATALOG._replace(mu=398_600.0)), ValueError, "not heliocentric"),
        (lambda: mission.small_bodies(CATALOG._replace(frame="unspecified")), ValueError, "frame is unspecified"),
        (lambda: mission.survey("earth", ELEMENTS, [60_000], [200]), TypeError, "`bodies` must be a Catalog"),
        (lambda: mission.small_body(CATALOG, row="ceres"), ValueError, "must match one name.*Ceres II"),
        (lambda: mission.small_body(CATALOG, row="Vesta"), ValueError, r"must match one name.*\[\]"),
        (lambda: mission.small_body(CATALOG), ValueError, "has 2 rows: give `row`"),
        (lambda: mission.small_body(CATALOG, 60_000), ValueError, "has its own epochs"),
        (lambda: mission.small_body(ELEMENTS), TypeError, "with its `epoch_mjd`"),
        (lambda: mission.small_body(list(ELEMENTS), 60_000), TypeError, "give a Catalog"),
        (lambda: mission.small_body(ELEMENTS, [60_000, 60_001]), ValueError, "one body, at one `epoch_mjd`"),
        (lambda: mission.small_body(ELEMENTS._replace(i=[0.1, 0.2]), 60_000), ValueError, "one body"),
        (lambda: mission.small_body(ELEMENTS._replace(e=1.5), 60_000, name="X"), ValueError, "X is no conic"),
    ],
)
def test_a_mistake_is_named(call, error, message):
    with pytest.raises(error, match=message):
        call()
