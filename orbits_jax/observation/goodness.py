"""Whether the residuals of a fit agree with their sigmas."""

import numpy as np


def is_too_large(chi2: np.ndarray, dof: np.ndarray, sigmas: float) -> np.ndarray:
    """Whether chi-squared is as improbable as so many sigmas of a normal variable, after Wilson and Hilferty (1931)."""
    variance = 2 / (9 * np.maximum(dof, 1))
    return chi2 > np.maximum(dof, 1) * (1 - variance + sigmas * np.sqrt(variance)) ** 3
