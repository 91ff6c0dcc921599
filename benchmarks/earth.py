"""SGP4 beside astroz and heyoka, a 20 by 20 gravity field beside heyoka, and a catalogue at every minute of a day."""

import tempfile
from pathlib import Path

import jax
import numpy as np
import sgp4.api
import sgp4.exporter

from benchmarks.files import command
from benchmarks.harness import apart, first_and_best, heading, row, timed
from benchmarks.perturbed import DAY, MU, by_batches, starts
from orbits_jax import earth, io, perturbed

EPOCH, MINUTES, SATELLITES, CATALOGUE = 60_615.0, 1440, 2000, 27_000
DEGREE, ORBITS = 20, 128
# The least and the greatest revolutions a day and eccentricity, and the share of a catalogue that is such.
FAMILIES = {
    "near-Earth": [([13, 1e-4], [15.6, 0.02], 1)],
    "deep space": [([0.99, 0], [1.01, 0.01], 0.4), ([2, 0.6], [2.01, 0.72], 0.1), ([1.7, 0], [4, 0.5], 0.5)],
}


def element_lines(family, count):
    """Seeded element sets, with epochs in the three days before `EPOCH`."""
    rng, pairs = np.random.default_rng(0), []
    for low, high, share in FAMILIES[family]:
        draws = rng.uniform([*low, 0, 0, 0, 0, 0, 0], [*high, 1.8, 6.28, 6.28, 6.28, 3e-4, 3], (int(share * count), 8))
        for revolutions, e, i, node, argp, anomaly, bstar, age in draws:
            satellite, motion = sgp4.api.Satrec(), revolutions * 2 * np.pi / 1440
            satellite.sgp4init(
                sgp4.api.WGS72,
                "i",
                len(pairs) + 1,
                EPOCH - 33_281 - age,
                bstar,
                0,
                0,
                e,
                argp,
                i,
                anomaly,
                motion,
                node,
            )
            pairs.append(sgp4.exporter.export_tle(satellite))
    return pairs


def _write(path, pairs):
    path.write_text("".join(f"{first}\n{second}\n" for first, second in pairs))
    return path


def _in_turn(ours, theirs, count):
    """The nanoseconds of each for one state, from the best of eight calls that take turns."""
    times = [[timed(side)[0] for side in (ours, theirs)] for _ in range(8)]
    mine, peer = np.min(times, axis=0) / count * 1e9
    return float(times[0][0]), float(mine), float(peer), float(peer / mine)


def _elements_and_minutes(pairs):
    with tempfile.TemporaryDirectory() as folder:
        elements = jax.tree.map(lambda x: x[:, None], io.read_tle(_write(Path(folder, "sets.tle"), pairs)).elements)
    return jax.device_put((elements, (EPOCH - elements.epoch_mjd_utc) * 1440 + np.arange(MINUTES)))


def beside_astroz(family):
    import astroz.api

    pairs = element_lines(family, SATELLITES)
    peer, given = (
        astroz.api.SatrecArray([astroz.api.Satrec.twoline2rv(*x) for x in pairs]),
        _elements_and_minutes(pairs),
    )
    dates = np.full(MINUTES, EPOCH + 2_400_000.5), np.arange(MINUTES) / 1440
    return _in_turn(lambda: earth.sgp4(*given), lambda: peer.sgp4(*dates), SATELLITES * MINUTES)


def jacobian_beside_heyoka():
    import heyoka

    pairs = element_lines("near-Earth", SATELLITES // 4)
    peer = heyoka.model.sgp4_propagator([sgp4.api.Satrec.twoline2rv(*x) for x in pairs], diff_order=1)
    elements, minutes = _elements_and_minutes(pairs)
    by_time = np.ascontiguousarray(minutes.T)
    ours, theirs = earth.sgp4_partials(elements, minutes).r[:, 0, 0], peer(by_time[0])[peer.get_dslice(1, 0)].T
    difference = np.max(np.linalg.norm(ours - theirs, axis=0) / np.linalg.norm(theirs, axis=0))
    return *_in_turn(lambda: earth.sgp4_partials(elements, minutes), lambda: peer(by_time), minutes.size)[1:], float(
        difference
    )


def by_us(states, tolerance):
    """The field is EGM2008, as heyoka has it."""
    import heyoka

    coefficients, places = np.zeros((2, DEGREE + 1, DEGREE + 1)), np.array(np.tril_indices(DEGREE + 1))[:, 3:]
    coefficients[:, *places] = heyoka.model.get_egm2008_CS()[: places.shape[1]].T
    force = earth.geopotential(EPOCH, DEGREE, earth.GravityField("EGM2008", 398_600.4415, 6378.1363, *coefficients))

    def run():
        return np.asarray(perturbed.propagate(states[:, :3], states[:, 3:], DAY, MU, force, rtol=tolerance).r)

    return first_and_best(run, budget=0)[1], run()


def by_heyoka(states, tolerance):
    """In batch mode on every core. Its Earth only spins, which spares it the precession and the nutation."""
    import heyoka

    x, y, z, *velocity = names = heyoka.make_vars("x", "y", "z", "vx", "vy", "vz")
    cos, sin = heyoka.cos(7.292115e-5 * heyoka.time), heyoka.sin(7.292115e-5 * heyoka.time)
    fixed = heyoka.model.egm2008_acc([cos * x + sin * y, cos * y - sin * x, z], DEGREE, DEGREE, mu=MU, a=6378.1363)
    rates = [*velocity, cos * fixed[0] - sin * fixed[1], cos * fixed[1] + sin * fixed[0], fixed[2]]
    batches = states.reshape(-1, heyoka.recommended_simd_size(), 6).transpose(0, 2, 1)
    integrator = heyoka.taylor_adaptive_batch(
        [*zip(names, rates, strict=True)], batches[0].copy(), tol=tolerance, compact_mode=True
    )
    return by_batches(integrator, batches, repeats=1)


def compare_fields():
    """Each integrator's error is against its own result at the tightest tolerance."""
    states = apart(starts)[:ORBITS]

    def measured(propagate, tightest, tolerances):
        truth = apart(propagate, states, tightest)[1]
        for tolerance in tolerances:
            seconds, ends = apart(propagate, states, tolerance)
            yield tolerance, 1e3 * seconds / ORBITS, 1e3 * float(np.linalg.norm(ends - truth, axis=1).max())

    heading(
        "20 by 20 for a day", "tolerance", "ms per orbit", "worst error (m)", "heyoka's time at that error, over this"
    )
    theirs = [*measured(by_heyoka, 1e-16, (1e-9, 1e-11, 1e-13))]
    for run in theirs:
        row("heyoka", *run, "")
    law = np.polyfit(*np.log(theirs)[:, :0:-1].T, 1)
    for tolerance, milliseconds, error in measured(by_us, 1e-16, (1e-9, 1e-11, 1e-13)):
        row("orbits_jax", tolerance, milliseconds, error, float(np.exp(np.polyval(law, np.log(error))) / milliseconds))


def main():
    heading("SGP4", "first call (s)", "ns per state", "astroz", "ratio")
    for family in FAMILIES:
        row(family, *apart(beside_astroz, family))
    heading("SGP4's Jacobian", "ns per state", "heyoka", "ratio", "relative difference")
    row("near-Earth", *apart(jacobian_beside_heyoka))
    compare_fields()
    heading(f"{CATALOGUE:,} satellites at each minute of a day", "seconds", "peak memory (GB)")
    with tempfile.TemporaryDirectory() as folder:
        pairs = element_lines("near-Earth", CATALOGUE * 5 // 6) + element_lines("deep space", CATALOGUE // 6)
        path = _write(Path(folder, "catalogue.tle"), pairs)
        row("to Parquet", *apart(command, "propagate", path, "--by", "1d", "--step", "1min"))
