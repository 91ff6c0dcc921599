"""Draw ten minutes of the ground tracks of a Walker constellation, by SGP4."""

import jax
import matplotlib.pyplot as plt
import numpy as np

import orbits_jax as oj
from orbits_jax import earth, io

jax.config.update("jax_enable_x64", True)
EPOCH_UTC, INCLINATION = 60_676.0, 53.0  # 2025 January 1

# Six planes of eight satellites, along the first two axes. The last axis is for the times.
plane, slot = np.ogrid[:6, :8]
node, anomaly = 2 * np.pi * plane[..., None] / 6, 2 * np.pi * (slot + plane / 6)[..., None] / 8
elements = earth.MeanElements(
    EPOCH_UTC, 15.05 * 2 * np.pi / 1440, 1e-4, np.radians(INCLINATION), node, 0, anomaly, 1e-4
)
minutes = np.linspace(0, 10, 96)

teme = earth.sgp4(elements, minutes)
fixed = earth.transform(teme.r, teme.v, io.mjd_of(f"{EPOCH_UTC} UTC") + minutes / 1440, "teme", "itrs")
longitude, latitude = np.degrees(oj.to_ra_dec(fixed.r))  # the latitude is geocentric
print(f"The tracks reach {latitude.max():.2f} degrees north.")
assert abs(latitude.max() - INCLINATION) < 0.1

figure, axes = plt.subplots(figsize=(9, 4), layout="constrained")
for k in range(6):
    axes.scatter(
        (longitude[k] + 180) % 360 - 180, latitude[k], s=np.tile(0.2 + 6 * (minutes / 10) ** 8, 8), color=f"C{k}"
    )
axes.set(
    xlabel="east longitude (degrees)", ylabel="latitude (degrees)", xlim=(-180, 180), ylim=(-70, 70), aspect="equal"
)
axes.set_title("Ten minutes of 48 satellites, with a colour for each plane")
axes.grid(alpha=0.25)
figure.savefig("ground_tracks.png", dpi=90)
