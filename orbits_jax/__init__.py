"""Exact, fast, differentiable two-body orbits in JAX."""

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
