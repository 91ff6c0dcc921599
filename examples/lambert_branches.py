"""Draw every prograde solution of one Lambert problem, and the time of flight against the semi-major axis."""

import jax
import matplotlib.pyplot as plt
import numpy as np

import orbits_jax as oj

jax.config.update("jax_enable_x64", True)
r1, r2, tof = np.array([1.0, 0, 0]), np.array([-0.6, 1.3, 0]), 24.0
labels = ["revs=0", *(f"revs={k}, long_period={long}" for k in (1, 2) for long in (False, True))]

v1, _ = oj.lambert_all(r1, r2, tof, 1.0, max_revs=2)
arcs = oj.propagate(r1, v1[:, None], np.linspace(0, tof, 3000), 1.0).r
figure, (plane, chart) = plt.subplots(1, 2, figsize=(11, 4.8), layout="constrained")
for arc, a, label in zip(arcs, oj.conic(r1, v1, 1.0).a, labels, strict=True):
    plane.plot(*arc.T[:2], linewidth=1)
    chart.plot(a, tof, "o", label=label, zorder=3)
for name, point in ("r1", r1), ("r2", r2), ("centre", 0 * r1):
    plane.plot(*point[:2], "k.")
    plane.annotate(name, point[:2], xytext=(5, 4), textcoords="offset points")
plane.set(xlabel="x / |r1|", ylabel="y / |r1|", aspect="equal", title=f"Prograde solutions, time of flight {tof:g}")

triangle = np.linalg.norm(r2 - r1), 1 + np.linalg.norm(r2), 1.0
a = oj.minimum_energy_transfer(*triangle).a * (1 + np.linspace(1e-7, 1.3, 300) ** 2)
for revs in range(4):
    chart.plot(a, oj.lambert_time(a[:, None], *triangle, revs=revs, slow=np.array([False, True])), "0.5", linewidth=1)
chart.axhline(tof, color="black", linestyle=":")
chart.set(xlabel="semi-major axis / |r1|", ylabel="time of flight (mu = |r1| = 1)", ylim=(0, 36))
chart.set(title="Lambert's theorem, 0 to 3 revolutions")
chart.legend(loc="lower right", bbox_to_anchor=(1, 0.08))
figure.savefig("lambert_branches.png", dpi=90)
assert np.allclose(arcs[:, -1], r2)
