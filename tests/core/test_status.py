"""Status codes, and `check`."""

import numpy as np
import pytest

import orbits_jax as oj


def test_check_names_the_first_rows_and_causes():
    assert oj.check(np.zeros((2, 3), int)) is None
    with pytest.raises(ValueError, match=r"(?s)7 of 8 rows.*row \(0, 1\): NO_SOLUTION.*and 2 more"):
        oj.check([[0, 2, 1, 1], [3, 3, 3, 3]])
    with pytest.raises(TypeError, match="Status"):
        oj.check([0.5])
