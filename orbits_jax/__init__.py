"""Exact, fast, differentiable two-body orbits in JAX.

Every function takes one orbit or a batch of them, on any conic, and supports automatic differentiation.
Turn on JAX's 64-bit mode first, or the results have only single precision:

>>> import jax
>>> import orbits_jax as oj
>>> jax.config.update("jax_enable_x64", True)
>>> state = oj.propagate([7000.0, 0, 0], [0, 7.5, 1.0], 3600.0, 398600.4418)  # km, km/s, s and km^3/s^2
>>> print(state.r.round(1))
[-5400.9 -4517.5  -602.3]

**Conventions**

- Any consistent units will do: lengths, velocities and times follow the gravitational parameter `mu`.
  Angles are in radians.
- Vectors have shape `(..., 3)` and scalars `(...)`. The leading axes are the batch, and broadcast as in NumPy.
  One case of a batch is called a row. Numbers, lists, NumPy arrays and JAX arrays are all accepted.
- A row that has no answer is NaN, and affects no other row. `Status` lists the causes.
  An argument of the wrong shape raises `ValueError`, and one that is not numeric raises `TypeError`.
- The functions are already compiled with `jax.jit`, so the first call with each shape is slow.
  They also work inside `jax.jit`, `jax.vmap` and `jax.grad`.

**Where to start**

- Kepler's problem: `propagate`, `lagrange_coefficients`, `propagate_by_angle`.
- State transition matrix and covariance: `transition_matrix`, `propagate_covariance`.
- Lambert's problem: `lambert`, and `lambert_all` for every multi-revolution solution.
- Orbital elements: `to_keplerian`, `to_elements`, `to_cometary`, `to_equinoctial`, and a `from_` function for each.
- Anomalies: `mean_to_true` and the other conversions between mean, eccentric and true anomaly.
- Geometry and times of flight: `conic`, `time_to_periapsis`, `time_to_anomaly`, `time_to_radius`.
- Encounters: `moid` (minimum orbit intersection distance), `closest_approach`, `b_plane`.
- Observation and orbit determination: `observe`, `gibbs`, `orbits_from_angles`, `fit_orbit`.
- Classical expansions and closed-form integrals: the modules `series` and `integrals`.

**Submodules**

Import these by name, as in `from orbits_jax import mission`.

- `perturbed`: numerical propagation with oblateness, drag, third bodies, solar radiation pressure and thrust.
- `mission`: planets, porkchop plots, gravity assists, and optimal impulsive and low-thrust transfers.
- `io`: reading and writing catalogues of orbits.
- `parallel`: very large batches, on several devices or hosts.
- `plot`: matplotlib figures.

The same work can be done from a shell: see `orbits-jax --help`.
"""

from orbits_jax import former_modules
from orbits_jax.core.batching import fused_vmap
from orbits_jax.core.status import Status, check
from orbits_jax.core.universal import stumpff, universal_functions
from orbits_jax.core.version import VERSION
from orbits_jax.observation.angles_only import orbits_from_angles
from orbits_jax.observation.gibbs_method import gibbs
from orbits_jax.observation.line_of_sight import RaDec, Sighting, from_ra_dec, observe, to_ra_dec
from orbits_jax.observation.orbit_determination import Fit, Residuals, fit_orbit
from orbits_jax.twobody import integrals, series
from orbits_jax.twobody.anomalies import (
    eccentric_to_mean,
    eccentric_to_true,
    mean_to_eccentric,
    mean_to_true,
    true_to_eccentric,
    true_to_mean,
)
from orbits_jax.twobody.elements import (
    Cometary,
    Elements,
    Keplerian,
    from_cometary,
    from_elements,
    from_keplerian,
    from_vectors,
    to_cometary,
    to_elements,
    to_keplerian,
)
from orbits_jax.twobody.encounters.close_approach import Approach, BPlane, b_plane, closest_approach
from orbits_jax.twobody.encounters.moid import Moid, moid
from orbits_jax.twobody.equinoctial import Equinoctial, from_equinoctial, to_equinoctial
from orbits_jax.twobody.events import propagate_by_angle, time_to_anomaly, time_to_periapsis, time_to_radius
from orbits_jax.twobody.geometry import (
    Conic,
    Groups,
    circular_speed,
    conic,
    dimensionless_groups,
    escape_speed,
    turn_within,
)
from orbits_jax.twobody.kepler.propagation import (
    LagrangeCoefficients,
    lagrange_coefficients,
    propagate,
    propagate_pair,
    propagate_status,
    universal_anomaly,
)
from orbits_jax.twobody.lambert.theorem import MinimumEnergy, lambert_time, minimum_energy_transfer, parabolic_time
from orbits_jax.twobody.lambert.transfers import (
    Transfer,
    lambert,
    lambert_all,
    lambert_status,
    least_transfer_time,
    max_revolutions,
)
from orbits_jax.twobody.sensitivities import propagate_covariance, transition_matrix
from orbits_jax.twobody.state import State

__version__ = VERSION

former_modules.install()

__all__ = [
    "Approach",
    "BPlane",
    "Cometary",
    "Conic",
    "Elements",
    "Equinoctial",
    "Fit",
    "Groups",
    "Keplerian",
    "LagrangeCoefficients",
    "MinimumEnergy",
    "Moid",
    "RaDec",
    "Residuals",
    "Sighting",
    "State",
    "Status",
    "Transfer",
    "b_plane",
    "check",
    "circular_speed",
    "closest_approach",
    "conic",
    "dimensionless_groups",
    "eccentric_to_mean",
    "eccentric_to_true",
    "escape_speed",
    "fit_orbit",
    "from_cometary",
    "from_elements",
    "from_equinoctial",
    "from_keplerian",
    "from_ra_dec",
    "from_vectors",
    "fused_vmap",
    "gibbs",
    "integrals",
    "lagrange_coefficients",
    "lambert",
    "lambert_all",
    "lambert_status",
    "lambert_time",
    "least_transfer_time",
    "max_revolutions",
    "mean_to_eccentric",
    "mean_to_true",
    "minimum_energy_transfer",
    "moid",
    "observe",
    "orbits_from_angles",
    "parabolic_time",
    "propagate",
    "propagate_by_angle",
    "propagate_covariance",
    "propagate_pair",
    "propagate_status",
    "series",
    "stumpff",
    "time_to_anomaly",
    "time_to_periapsis",
    "time_to_radius",
    "to_cometary",
    "to_elements",
    "to_equinoctial",
    "to_keplerian",
    "to_ra_dec",
    "transition_matrix",
    "true_to_eccentric",
    "true_to_mean",
    "turn_within",
    "universal_anomaly",
    "universal_functions",
]
