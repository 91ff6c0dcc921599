"""The rules that every numerical function follows, checked for each: failed rows, gradients, float32 and types."""

import typing
from functools import partial
from operator import attrgetter

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import orbits_jax as oj
import orbits_jax.mission

R, V, R2 = [1.0, 0.2, -0.1], [-0.3, 1.5, 0.4], [-0.5, 1.2, 0.3]
ANGLES = 0.5, 1.0, 2.0, 0.3


def with_separate_elements(function):
    """A `from_` function that takes each element as an argument of its own."""
    return lambda *x: function(x[:-1], x[-1])


CALLS = {
    **{name: (R, V, 1.0) for name in ("conic", "time_to_periapsis", "to_elements", "to_keplerian")},
    **{name: (R, V, 1.0) for name in ("to_cometary", "to_equinoctial", "series.convergence_time")},
    **{name: (R, V, 1.5, 1.0) for name in ("time_to_radius", "time_to_anomaly", "turn_within", "propagate_by_angle")},
    **{name: (R, V, 0.3, 1.0) for name in ("transition_matrix", "integrals.time_integrals", "series.f_and_g")},
    **{name: (0.4, 0.3) for name in ("mean_to_true", "true_to_mean", "dimensionless_groups", "escape_speed")},
    **{name: (0.4, 0.3) for name in ("universal_functions", "integrals.energy_derivatives", "series.fourier_bessel")},
    **{f"from_{name}": (1.2, 0.3, *ANGLES, 1.0) for name in ("elements", "keplerian", "cometary", "equinoctial")},
    **{name: (1.0, 2.5, 1.0) for name in ("parabolic_time", "minimum_energy_transfer")},
    "from_vectors": ([0.0, 0.0, 1.2], [0.1, 0.2, 0.0], 1.0, 1.0),
    "lambert": (R, R2, 2.0, 1.0),
    "lambert_time": (2.0, 1.0, 2.5, 1.0),
    "least_transfer_time": (R, R2, 1.0),
    "propagate_pair": (R, V, R2, R, 1.0, 0.4, 0.6),
    **{f"mission.{name}": (1.0, 2.5, 1.2) for name in ("hohmann", "plane_change")},
    "mission.bi_elliptic": (1.0, 2.5, 4.0, 1.2),
    "mission.edelbaum": (1.0, 2.5, 0.4, 0.1, 1.2),
    "moid": (R, [-0.3, 0.9, 0.4], R2, [-0.8, -0.3, 0.1], 1.0),
    "closest_approach": (R, V, R2, [0.8, -0.3, 0.1], 3.0, 1.0),
    "b_plane": (R, V, 0.5),
    "observe": (R, V, 0.3, R2, 1.0),
    "gibbs": ([1.0, -0.5, 0.1], [1.0, 0.3, 0.1], [0.5, 0.9, 0.05], 1.0),
    "to_ra_dec": (R,),
    "mission.mima": (R, V, 2.0, 0.5, 3.0),
}
STATIC = {"series.f_and_g": {"order": 5}, "series.fourier_bessel": {"terms": 5}}


def function_of(name):
    function = partial(attrgetter(name)(oj), **STATIC.get(name, {}))
    return with_separate_elements(function) if name.startswith("from_") and name != "from_vectors" else function


def has_type(result, hint):
    """Whether a result of `jax.eval_shape` is what an annotation declares."""
    if typing.get_origin(hint) is not tuple:
        return isinstance(result, jax.ShapeDtypeStruct if hint is jax.Array else hint)
    hints = typing.get_args(hint)
    if type(result) is tuple and hints[-1] is ...:
        hints = hints[:1] * len(result)
    return type(result) is tuple and len(result) == len(hints) and all(map(has_type, result, hints))


@pytest.mark.parametrize("name", CALLS)
def test_bad_rows_gradients_and_single_precision(name, strict):
    """Row 0 is valid, and each other row has one NaN argument. The gradient is compared with a float64 difference."""
    function, good = function_of(name), [np.array(x) for x in CALLS[name]]
    rows = [
        np.stack([x * (np.nan if row == index + 1 else 1) for row in range(len(good) + 1)])
        for index, x in enumerate(good)
    ]

    def loss(*rows):
        parts = jax.tree.leaves(function(*rows))
        table = jnp.concatenate([part.reshape(len(part), -1) for part in parts], axis=1)
        return jnp.where(jnp.isinf(table), 0, table).sum(), table

    def shifted(step):
        return loss(*(x * (1 + step * (index + 1)) for index, x in enumerate(rows)))[1][0]

    single = [x.astype(np.float32) for x in rows]
    gradients, table = jax.jit(jax.grad(loss, range(len(rows)), has_aux=True))(*single)
    assert table.dtype == np.float32 and np.isnan(table[1:]).all()
    np.testing.assert_allclose(table[0], shifted(0.0), rtol=2e-5, atol=2e-6)
    assert all(np.all(gradient[1:] == 0) for gradient in gradients)
    finite = np.isfinite(table[0])
    difference = (np.asarray(shifted(1e-6))[finite] - np.asarray(shifted(-1e-6))[finite]).sum() / 2e-6
    slope = sum(
        (index + 1) * np.sum(np.asarray(g[0]) * x) for index, (g, x) in enumerate(zip(gradients, good, strict=True))
    )
    assert slope == pytest.approx(difference, rel=1e-3, abs=1e-4)

    empty = jax.eval_shape(function, *(x[:0] for x in single))
    assert all(part.shape[0] == 0 for part in jax.tree.leaves(empty))
    text = jax.export.export(jax.jit(function), platforms=["tpu"])(*single).mlir_module()
    assert "custom_call" not in text and "xf64" not in text
    assert has_type(empty, typing.get_type_hints(attrgetter(name)(oj))["return"])
