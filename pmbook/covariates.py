"""Covariates as a matrix, and the coordinates in which Mahalanobis is Euclidean."""

import numpy as np
from numpy.typing import ArrayLike

from pmbook.arguments import Floats, finite_array

# A direction whose spread is below this share of the largest is rounding error.
RANK_TOLERANCE = 1e-9


def as_matrix(X: ArrayLike) -> Floats:
    """Return finite covariates with a row per subject; a flat list is one column."""
    matrix = finite_array(X, "X")
    if matrix.ndim == 1:
        matrix = matrix[:, None]
    if matrix.ndim != 2 or len(matrix) < 2 or not matrix.shape[1]:
        raise ValueError(
            f"X has shape {matrix.shape}; give a row per subject (at least 2) and "
            "a column per covariate (at least 1)."
        )
    return matrix


def whiten(X: ArrayLike) -> Floats:
    """Centre and transform covariates so that their sample covariance is the identity.

    The squared Euclidean distance between two rows of the result is the squared
    Mahalanobis distance between the same rows of ``X``.

    Parameters
    ----------
    X : array_like
        The covariates, with a row per subject. A flat list is one covariate.

    Returns
    -------
    ndarray
        The whitened covariates, with a row per subject. Constant and collinear columns
        carry no information, so the result has one column for each direction that does.

    Examples
    --------
    The second column here is a multiple of the first, and the third is constant.

    >>> import pmbook as pm
    >>> pm.whiten([[1, 10, 7], [2, 20, 7], [6, 60, 7]]).round(3)
    array([[-0.756],
           [-0.378],
           [ 1.134]])
    """
    matrix = as_matrix(X)
    # Scaling by a power of two is exact, and keeps every later square in range.
    matrix = np.ldexp(matrix, -np.frexp(np.abs(matrix).max(axis=0))[1])
    eps = np.finfo(float).eps
    matrix = matrix[:, np.ptp(matrix, axis=0) > 4 * eps]
    if not matrix.shape[1]:
        return matrix
    matrix = matrix - matrix[0]
    matrix -= matrix.mean(axis=0)
    spread = matrix.std(axis=0, ddof=1)
    matrix /= spread
    _, lengths, axes = np.linalg.svd(matrix, full_matrices=False)
    lengths /= np.sqrt(len(matrix) - 1)
    # A column far from zero was rounded coarsely before we saw it.
    rounding = eps * (np.abs(axes) @ (1 / spread))
    keep = lengths > np.maximum(RANK_TOLERANCE * lengths[0], rounding)
    axes = axes[keep]
    # An axis and its negative are equally valid; fix one so that results repeat.
    axes *= np.where(axes[:, :1] < 0, -1, 1)
    return matrix @ (axes.T / lengths[keep])
