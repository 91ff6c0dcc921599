"""Chunks, and the checks of `parallel`. `kernels/test_sharding.py` tests several devices."""

import socket
import subprocess
import sys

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


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: parallel.batched(abs, in_axes=1), "only 0 and None"),
        (lambda: parallel.batched(abs, devices=[]), "`devices` is empty"),
        (lambda: parallel.batched(abs, in_axes=(0, None))(np.ones(2)), "2 entries, for 1 arguments"),
        (lambda: parallel.batched(oj.circular_speed)(np.ones(2), np.ones(3)), "one length"),
        (lambda: parallel.batched(lambda x: x.sum())(np.ones(4)), "one row for each"),
        (lambda: parallel.join("127.0.0.1:0", 2, 2), "`process_id=` must be from 0"),
        (lambda: parallel.join("127.0.0.1", 2, 0), "must be HOST:PORT"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


PASSES_ITS_OWN_ROWS = """
import sys
import numpy as np
from orbits_jax import parallel

address, index = sys.argv[1], int(sys.argv[2])
parallel.join(address, 2, index)
try:
    parallel.batched(abs)(np.full(4, index))
except ValueError as error:
    print(error)
"""


@pytest.mark.slow
def test_joined_processes_must_pass_the_same_rows():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    command = [sys.executable, "-c", PASSES_ITS_OWN_ROWS, address]
    processes = [subprocess.Popen([*command, index], stdout=subprocess.PIPE, text=True) for index in "01"]
    try:
        for process in processes:
            assert "passed different arguments" in process.communicate(timeout=200)[0]
    finally:
        for process in processes:
            process.kill()
