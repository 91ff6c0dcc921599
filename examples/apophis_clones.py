"""Take a cloud of Apophis's clones through its flyby of 2029, and draw them on the B-plane."""

import jax
import matplotlib.pyplot as plt
import numpy as np

import orbits_jax as oj
from orbits_jax import solar

jax.config.update("jax_enable_x64", True)
AU, DAY, EARTH_MU = 149_597_870.7, 86_400, 398_600.4355
system = solar.SolarSystem(asteroids=[])  # the large asteroids move this flyby by a few km

# JPL's solution 220, at MJD 61,000. Its real uncertainty is about a kilometre; these dispersions are far wider.
r = np.array([-0.07852649191939391, -0.7687685900181619, -0.28764009968304655])
v = np.array([0.019875102494515497, 0.0010540820244284554, 0.0008924270333966904])
rng, count = np.random.default_rng(0), 2000
clones = r + 20 / AU * rng.normal(size=(count, 3)), v + 5e-6 * DAY / AU * rng.normal(size=(count, 3))
nongrav = solar.NonGravitational(a1=5e-13, a2=rng.normal(-2.9e-14, 1e-14, count))

found = solar.close_approaches(*clones, 61_000, "2029-01-01", "2030-01-01", system, nongrav=nongrav)
plane = oj.b_plane(found.r * AU, found.v * AU / DAY, EARTH_MU)
later = solar.propagate(*clones, 61_000, "2030-04-13", system, nongrav=nongrav)
semi_major_axis = oj.to_keplerian(later.r, later.v, 2.959122e-4).a[found.row]
distance = found.distance * AU
print(f"The clones pass at {distance.mean():,.0f} km, with a standard deviation of {distance.std():,.0f} km.")
print(f"A year later they are spread over {np.linalg.norm(later.r.std(axis=0)) * AU:,.0f} km.")
assert len(found.row) == count and abs(distance.mean() - 38_011) < 100

figure, (wide, close) = plt.subplots(1, 2, figsize=(10, 4.2), layout="constrained")
capture_radius = 6.378 * np.sqrt(1 + 2 * EARTH_MU / (6378 * plane.excess_speed.mean() ** 2))
b_t, b_r, labels = plane.b_t / 1000, plane.b_r / 1000, {"xlabel": "B.T (1,000 km)", "ylabel": "B.R (1,000 km)"}
wide.add_patch(plt.Circle((0, 0), capture_radius, color="lightgray", label="would hit the Earth"))
wide.add_patch(plt.Circle((0, 0), 6.378, color="gray", label="the Earth"))
wide.plot(b_t, b_r, ".", markersize=1, label="clones of Apophis")
wide.set(**labels, title="2029 April 13")
wide.set_aspect("equal", adjustable="datalim")
wide.legend(loc="upper left")
points = close.scatter(b_t, b_r, c=semi_major_axis, s=4)
close.set(**labels, title="The cloud, enlarged")
figure.colorbar(points, label="semi-major axis after the flyby (au)")
figure.savefig("apophis_clones.png", dpi=90)
