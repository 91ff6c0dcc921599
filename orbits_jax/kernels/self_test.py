"""Try kernels where they have not been tried before. That is done in another process, which a bad kernel may crash."""

import json
import os
import subprocess
import sys
from collections.abc import Mapping

import jax
import jaxlib

from orbits_jax.kernels import disk_cache

MOST_SECONDS = 300
PASSED = "the self-test has passed"


def failure(platform: str, identity: str, variables: Mapping[str, str] = {}) -> str | None:
    """What went wrong, or None. A pass is kept on disk for this `identity`, which names all that it depends on."""
    key = disk_cache.key_of(platform, identity, jax.__version__, jaxlib.__version__)
    if disk_cache.load(key) == PASSED.encode():
        return None
    try:
        child = _run(platform, variables)
    except subprocess.TimeoutExpired:
        return f"it did not end within {MOST_SECONDS} s"
    except OSError as error:
        return f"it could not start: {error}"
    if child.returncode == 0 and PASSED in child.stdout:
        disk_cache.save(key, PASSED.encode())
        return None
    if child.returncode < 0:
        return f"it crashed with signal {-child.returncode}"
    last_words = child.stderr.strip().splitlines() or [f"it ended with status {child.returncode}"]
    return last_words[-1][:300]


def _run(platform: str, variables: Mapping[str, str]) -> subprocess.CompletedProcess[str]:
    program = (
        "import json, sys; sys.path[:] = json.loads(sys.argv[1]); "
        "from orbits_jax.kernels.sample_kernels import compare; compare(sys.argv[2]); print(sys.argv[3])"
    )
    return subprocess.run(
        [sys.executable, "-c", program, json.dumps([*map(str, sys.path)]), platform, PASSED],
        env={
            **os.environ,
            "ORBITS_JAX_BACKEND": "fused",
            "JAX_ENABLE_X64": "1",
            "JAX_TRACEBACK_FILTERING": "off",
            **variables,
        },
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        errors="replace",
        timeout=MOST_SECONDS,
    )
