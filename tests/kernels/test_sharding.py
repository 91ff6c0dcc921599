"""Rows on four devices. JAX counts its devices once, so the checks run as a script of their own."""

import os
import subprocess
import sys

import jax
import numpy as np
import pytest
from jax.sharding import AxisType, NamedSharding, PartitionSpec

import orbits_jax as oj
from orbits_jax import parallel

from support.backends import is_fused, lowered
from support.emulator import backend
from support.samples import batch


@pytest.mark.slow
@pytest.mark.parametrize("kernels", ["cpu", "gpu"])
def test_four_devices_give_the_values_and_gradients_of_one(kernels):
    variables = {"JAX_PLATFORMS": "cpu", "JAX_NUM_CPU_DEVICES": "4", "JAX_ENABLE_X64": "1"}
    variables["PYTHONPATH"] = os.pathsep.join(sys.path)
    subprocess.run([sys.executable, __file__, kernels], check=True, env=os.environ | variables)


def with_gradients(function):
    def loss(*x):
        r = function(*x).r
        return (r**2).sum(), r

    return jax.grad(loss, (0, 1, 2, 3), has_aux=True)


def assert_agrees(function, arguments, placed=None):
    """Return the text of the compiled program."""
    program = lowered("fused", with_gradients(function), *placed or arguments)
    assert is_fused(program) and ("emulated" in program.as_text()) == (sys.argv[1] == "gpu")
    compiled = program.compile()
    got, expected = compiled(*placed or arguments), with_gradients(oj.propagate)(*arguments)
    jax.tree.map(lambda a, b: np.testing.assert_allclose(a, b, rtol=1e-11), got, expected)
    return compiled.as_text()


if __name__ == "__main__":
    assert jax.device_count() == 4
    if sys.argv[1] == "gpu":
        backend.install()
    r, v, dt = batch(24)
    dt[-1] = np.nan
    one_velocity, rows, whole = (r, v[0], dt, 1.0), PartitionSpec("rows"), PartitionSpec()
    assert_agrees(parallel.batched(oj.propagate, in_axes=(0, None, 0, None), chunk=4), (r[1:], v[0], dt[1:], 1.0))

    for kind in AxisType.Auto, AxisType.Explicit:
        mesh = jax.make_mesh((4,), ("rows",), axis_types=(kind,))
        placed = [
            jax.device_put(x, NamedSharding(mesh, s)) for x, s in zip(one_velocity, [rows, whole] * 2, strict=True)
        ]
        with jax.set_mesh(mesh):
            assert "all-gather" not in assert_agrees(oj.propagate, one_velocity, placed)

    mesh = jax.make_mesh((4,), ("rows",), axis_types=(AxisType.Auto,))
    by_time = jax.shard_map(oj.propagate, mesh=mesh, in_specs=(whole, whole, rows, whole), out_specs=rows)
    assert_agrees(by_time, (r[0], v[0], dt, 1.0))

    # The first axis does not divide among the devices, so XLA answers.
    radii = jax.device_put(np.full((3, 4), 4.0), NamedSharding(mesh, PartitionSpec(None, "rows")))
    with pytest.warns(RuntimeWarning, match="does not divide"):
        np.testing.assert_allclose(oj.circular_speed(radii, 1.0), 0.5, rtol=1e-15)

    # And so it does within a `shard_map` over only some axes of a mesh.
    grid = jax.make_mesh((2, 2), ("rows", "others"), axis_types=(AxisType.Auto,) * 2)
    partly = jax.shard_map(oj.escape_speed, mesh=grid, in_specs=(rows, whole), out_specs=rows, axis_names={"rows"})
    with pytest.warns(RuntimeWarning, match="only some of its mesh's axes"):
        np.testing.assert_allclose(jax.jit(partly)(np.full(4, 8.0), 1.0), 0.5, rtol=1e-15)
