"""Train a neural feedback controller for a low-thrust rendezvous, by gradients through the numerical propagator."""

import jax
import jax.numpy as jnp
import matplotlib.pyplot as plt
import numpy as np
import optax

import orbits_jax as oj
from orbits_jax import perturbed

jax.config.update("jax_enable_x64", True)
MU, RADIUS = perturbed.EARTH.mu, 7000.0  # the target's orbit is circular; km and s
RATE = (MU / RADIUS**3) ** 0.5
PERIOD, REACH, MAX_ACCELERATION = 2 * np.pi / RATE, 10.0, 2e-5  # chasers start about 10 km away, with 2 cm/s^2 an axis
rng = np.random.default_rng(0)


def rtn_axes(t):
    cos, sin = jnp.cos(RATE * t), jnp.sin(RATE * t)
    return jnp.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]])


def relative_state(t, r, v):
    """In the target's radial, transverse and normal axes, scaled to be near 1."""
    position = rtn_axes(t) @ r - jnp.array([RADIUS, 0, 0])
    velocity = rtn_axes(t) @ (v - jnp.cross(jnp.array([0, 0, RATE]), r))
    return jnp.concatenate([position, velocity / RATE]) / REACH


def thrust(layers, t, r, v):
    x = relative_state(t, r, v)
    for matrix in layers:  # with no biases, the thrust is zero at the target
        x = jnp.tanh(matrix @ x)
    return MAX_ACCELERATION * x @ rtn_axes(t)


def chasers(count):
    """Initial states on neighbouring orbits."""
    a, e, i = RADIUS + rng.uniform(-2, 2, count), *rng.uniform(0, 5 / RADIUS, (2, count))
    raan, argp = rng.uniform(0, 2 * np.pi, (2, count))
    return oj.from_keplerian([a, e, i, raan, argp, rng.uniform(-REACH, REACH, count) / RADIUS - raan - argp], MU)


def relative_paths(layers, start, times):
    force = perturbed.Acceleration.of(thrust, layers)
    r, v, _ = perturbed.ephemeris(*start, times, MU, force, rtol=1e-9)
    return jax.vmap(jax.vmap(relative_state), (None, 0, 0))(times, r, v)


def loss(layers, start):
    """The logarithm keeps the gradient useful as the miss shrinks, down to about a metre."""
    return jnp.log((relative_paths(layers, start, jnp.array([PERIOD])) ** 2).sum(-1) + 1e-8).mean()


STEPS = 100
optimiser = optax.chain(optax.clip_by_global_norm(1.0), optax.adam(optax.cosine_decay_schedule(0.02, STEPS)))


@jax.jit
def train(layers, state, start):
    value, gradient = jax.value_and_grad(loss)(layers, start)
    updates, state = optimiser.update(gradient, state)
    return optax.apply_updates(layers, updates), state, value


layers = [0.3 * rng.normal(size=shape) / shape[1] ** 0.5 for shape in ((24, 6), (24, 24), (3, 24))]
state, misses = optimiser.init(layers), []
for _ in range(STEPS):
    layers, state, value = train(layers, state, chasers(16))
    misses.append(1e3 * REACH * np.exp(value / 2))

paths = REACH * relative_paths(layers, chasers(24), jnp.linspace(0, PERIOD, 100))
final_distance = 1e3 * np.linalg.norm(paths[:, -1, :3], axis=1)
print(f"24 new chasers end within {final_distance.max():.2f} m of the target, after one revolution.")

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
left.semilogy(misses)
left.set(xlabel="training step", ylabel="final error of the relative state (m)", title="Training")
right.plot(paths[:, :, 1].T, paths[:, :, 0].T, linewidth=1)
right.plot(paths[:, 0, 1], paths[:, 0, 0], "k.", label="start")
right.plot(0, 0, "r*", markersize=12, label="target")
right.set(xlabel="along-track (km)", ylabel="radial (km)", title="New chasers under the trained controller")
right.legend()
figure.savefig("neural_rendezvous.png", dpi=90)
assert final_distance.max() < 5
