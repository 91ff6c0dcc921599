"""Chunks. `kernels/test_sharding.py` has several devices."""

import numpy as np
import pytest

import orbits_jax as oj
from orbits_jax import parallel

from support.samples import assert_close, batch


@pytest.mark.parametrize("count", [0, 1, 7])
def test_any_length_will_do(count):
    r, v, _ = batch(count)
    got = parallel.batched(oj.conic, chunk=3)(r, v, mu=1.0)
    assert_close(got.momentum, np.cross(r, v), 1e-14)


def test_mistakes_are_named():
    with pytest.raises(ValueError, match="only 0 and None"):
        parallel.batched(abs, in_axes=1)
    with pytest.raises(ValueError, match="one length"):
        parallel.batched(oj.circular_speed)(np.ones(2), np.ones(3))
    with pytest.raises(ValueError, match="one row for each"):
        parallel.batched(lambda x: x.sum())(np.ones(4))
