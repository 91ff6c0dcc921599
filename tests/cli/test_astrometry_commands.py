"""`ephemeris` and `fit`."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.linalg import norm

import orbits_jax as oj
from orbits_jax import io, solar
from orbits_jax.astro.dates import MJD_ZERO_DAY
from orbits_jax.astro.frames import rotated
from orbits_jax.astro.time_scales import to_utc
from orbits_jax.solar.forces import SUN_MU

from support import command_line
from support.astrometry import EPOCH, observed, population, visits
from support.solar_reference import heliocentric, planets_only

run = command_line.run


@pytest.fixture
def states(run):
    """The last of them hits the Earth after a day, and the one before it outgasses."""
    rng = np.random.default_rng(0)
    falling = heliocentric("earth", EPOCH) + np.array([0.01, 0, 0, -0.01, 0, 0])
    states = np.vstack([population(rng, 250), population(rng, 50, "near-Earth"), falling])
    names, zeros = np.arange(301).astype(str), np.zeros(301, int)
    catalog = io.Catalog(names, zeros + EPOCH, *np.hsplit(states, 2), zeros, SUN_MU, "au-day", "equatorial")
    io.write("bodies.csv", catalog.with_parameters(h=15.0, a2=1e-7 * (names == "299")))
    return states


def expected(states, dates):
    nongrav = solar.NonGravitational(a2=1e-7 * (np.arange(301) == 299)[:, None])
    return solar.sky(states[:, None, :3], states[:, None, 3:], EPOCH, dates, "X05", planets_only(), nongrav=nongrav)


@pytest.mark.slow
def test_an_ephemeris_is_the_sky_at_each_date(run, states):
    dates = "--from 2023-02-25T04:00Z --to 2023-06-25T04:00Z --step 30d"
    code, _, error = run(f"ephemeris bodies.csv --observer X05 {dates} --asteroids none -o sky.parquet")
    table = pd.read_parquet("sky.parquet")
    seen = expected(states, table.mjd_tdb[:5].to_numpy())
    assert code == 1 and "'300': IMPACT" in error and "note" not in error and str(table.utc[4]) == "2023-06-25 04:00:00"
    np.testing.assert_allclose(table.dec_deg, np.degrees(seen.dec).ravel(), atol=1e-7)
    np.testing.assert_allclose(table.magnitude, solar.apparent_magnitude(seen, 15.0).ravel(), atol=1e-6)
    assert table.status.tolist() == seen.status.ravel().tolist()


@pytest.mark.slow
def test_a_field_has_just_the_bodies_that_a_full_propagation_finds(run, states):
    seen = expected(states, EPOCH + np.array([300.0, 330]))
    centre = np.degrees([seen.ra[299, 0], seen.dec[299, 0]])
    flags = f"--from {EPOCH + 300} --to {EPOCH + 330} --step 30 --field {centre[0]},{centre[1]},20 --asteroids none"
    _, _, error = run(f"ephemeris bodies.csv --observer -70.749417,-30.244639,2663 {flags} -o field.csv")
    table = pd.read_csv("field.csv").query("status == 0")
    cosines = oj.from_ra_dec(seen.ra, seen.dec) @ oj.from_ra_dec(*np.radians(centre))
    assert table.name.tolist() == np.nonzero(cosines > np.cos(np.radians(20)))[0].tolist() and 10 < len(table) < 150
    assert "taken as TDB" in error


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--observer ZZZZ", "not an observatory code"),
        ("--observer 10,100,0", "--observer must be"),
        ("--observer 500 --field 1,2", "--field must be"),
        ("--observer 500 --field 1,2,0", "--field must be"),
        ("--observer 500 --to 2020-01-01", "must not be later"),
        ("--observer 500 --to 2090-01-01 --step 1s", "limit"),
    ],
)
def test_a_wrong_flag_is_named(run, flags, words):
    code, _, error = run(f"ephemeris comets.txt --from 2023-01-01 {flags}")
    assert code == 2 and words in error


@pytest.mark.slow
def test_a_fit_prints_its_elements_and_writes_what_other_commands_read(run):
    rng = np.random.default_rng(3)
    states = population(rng, 2)
    seen, _ = observed(rng, states, visits(rng, 2, 8, 300), planets_only())
    times = MJD_ZERO_DAY + (to_utc(seen.mjd) * 86_400e3).astype("timedelta64[ms]")
    columns = {
        "provID": seen.names,
        "stn": "X05",
        "obsTime": times,
        "ra": np.degrees(seen.ra),
        "dec": np.degrees(seen.dec),
    }
    frame = pd.DataFrame(columns)[:26]
    frame.loc[5, "dec"] += 0.01
    frame.to_csv("night.csv", index=False)
    code, text, error = run(f"fit night.csv --epoch {EPOCH} --asteroids none --residuals r.csv --covariance c.parquet")
    assert code == 1 and "'1': NO_SOLUTION" in error and "Rejected lines: 7." in text and Path("orbits.png").exists()
    true = oj.to_keplerian(*(rotated(x, "equatorial", "ecliptic")[0] for x in np.hsplit(states, 2)), SUN_MU)
    elements = pd.read_parquet("c.parquet").iloc[0]
    assert (
        abs(elements.a - true.a) < 4 * elements.sigma_a < 1e-2
        and abs(elements.i - np.degrees(true.i)) < 4 * elements.sigma_i
    )
    assert float(text.split("a (au)")[1].split()[0]) == pytest.approx(elements.a, abs=elements.sigma_a)
    assert pd.read_csv("r.csv").dec_arcsec[5] == pytest.approx(36, abs=1)
    assert norm(io.read("orbits.csv").r[0] - states[0, :3]) < 1e-3


@pytest.mark.parametrize("flags", ["-o states.csv", "--residuals orbits.csv", "-o orbits.txt", "--plot no/x.png"])
def test_a_fit_refuses_an_output_that_would_be_lost(run, flags):
    code, _, error = run(f"fit states.csv {flags}")
    assert code == 2 and flags.split()[1] in error
