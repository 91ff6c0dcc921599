"""Problems, bodies and forces reach a worker process whole, though it has not turned on 64-bit mode."""

import os
import pickle
import subprocess
import sys
from operator import methodcaller

import jax
import numpy as np
import pytest

from orbits_jax import mission, perturbed

from support.samples import DE421

WORKER = """
import pickle, sys, jax, numpy as np
problems, bodies, force = pickle.load(sys.stdin.buffer)
points = [(problem.lower + problem.upper) / 2 for problem in problems]
answers = [problem.fitness(x) for problem, x in zip(problems, points)] + [problems[0].gradient(points[0])]
jax.config.update("jax_enable_x64", True)
answers += [body.state(59000.3).r for body in bodies] + [force(30.0, [6600.1, 0, 0], [0, 7.5, 1])]
pickle.dump([*map(np.asarray, answers)], sys.stdout.buffer)
"""


@pytest.mark.slow
def test_a_worker_gets_the_same_answers():
    bodies = [mission.planet("mars"), mission.spk_body(DE421, "mars")]
    bodies.append(mission.small_body(bodies[0].state(59100.0), 59100.0))
    problems = [mission.mga(["earth", bodies[1]], [59000, 150], [59120, 260]), mission.problems.gtop("cassini1")]
    problems += [
        mission.problems.cassini2(),
        mission.Problem(methodcaller("prod", axis=-1), [0.1, 0.2], [0.3, 0.7]),
    ]
    force = perturbed.zonal(*perturbed.EARTH) + perturbed.thrust([0, 60], [[1e-3 / 3, 0, 0]], frame="vnb")
    force += perturbed.drag(2.2e-8, perturbed.exponential_atmosphere(6378.137, 120, 24.4, 9.5))

    points = [(problem.lower + problem.upper) / 2 for problem in problems]
    expected = [problem.fitness(x) for problem, x in zip(problems, points, strict=True)]
    expected += [problems[0].gradient(points[0]), *(body.state(59000.3).r for body in bodies)]
    expected.append(force(30.0, [6600.1, 0, 0], [0, 7.5, 1]))
    environment = os.environ | {"JAX_ENABLE_X64": "0"}
    sent = pickle.dumps((problems, bodies, force))
    got = pickle.loads(subprocess.check_output([sys.executable, "-c", WORKER], input=sent, env=environment))
    jax.tree.map(lambda a, b: np.testing.assert_allclose(a, b, rtol=1e-14, equal_nan=False), got, expected)
