"""Target Barnes's (1987) lunar free return by Newton's method, differentiating through three patched conics."""

import jax
import jax.numpy as jnp
import matplotlib.pyplot as plt
import numpy as np

import orbits_jax as oj
from orbits_jax import mission

jax.config.update("jax_enable_x64", True)
EARTH, MOON = 398_601.0, 4903.0  # gravitational parameters, in km^3/s^2
DISTANCE, SPHERE = 384_400.0, 66_300.0  # the radii of the Moon's orbit and of its sphere of influence, in km
PERIGEE = 6678.0
START = [PERIGEE, 0, 0], [0, 10.848, 0]


def perigee_error(lead):
    """The error in the return's perigee radius, when the Moon's initial phase angle is `lead` degrees."""
    moon = oj.from_elements([DISTANCE, 0, 0, 0, 0, jnp.radians(lead)], EARTH)
    entry = mission.enter_sphere(*START, *moon, SPHERE, EARTH, within=5 * 86_400)
    exit_ = mission.leave_sphere(entry.r, entry.v, *oj.propagate(*moon, entry.time, EARTH), SPHERE, EARTH, MOON)
    return oj.conic(exit_.r, exit_.v, EARTH).periapsis - PERIGEE, (moon, entry, exit_)


lead, newton = 130.0, jax.jit(lambda lead: jax.jvp(perigee_error, (lead,), (1.0,), has_aux=True))
for _ in range(6):
    error, derivative, (moon, entry, exit_) = newton(lead)
    print(f"phase angle {lead:.6f} degrees: perigee error {error:.3g} km")
    lead -= float(error / derivative)
assert abs(lead - 129.6078) < 1e-4

share = np.linspace(0, 1, 2000)
moons = oj.propagate(*moon, entry.time + share * exit_.time, EARTH).r
home = oj.time_to_periapsis(exit_.r, exit_.v, EARTH)
arcs = {
    f"outbound, {entry.time / 86_400:.2f} days": oj.propagate(*START, share * entry.time, EARTH).r,
    f"sphere of influence, {exit_.time / 3600:.1f} h": moons + oj.propagate(*entry[1:], share * exit_.time, MOON).r,
    f"return, {home / 86_400:.2f} days": oj.propagate(*exit_[1:], share * home, EARTH).r,
    "the Moon during the flyby": moons,
}
figure, axes = plt.subplots(figsize=(9, 4.2), layout="constrained")
for label, arc in arcs.items():
    axes.plot(*arc.T[:2] / 1000, label=label)
axes.add_patch(plt.Circle((0, 0), 6.378, color="black"))
axes.set(
    xlabel="x (1000 km)",
    ylabel="y (1000 km)",
    aspect="equal",
    title="A lunar free return, in the Earth-centred inertial frame",
)
figure.legend(loc="outside lower center", ncols=4, frameon=False, fontsize=9)
figure.savefig("lunar_free_return.png", dpi=90)
