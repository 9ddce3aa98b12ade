"""Exact means and variances of the squared error, with no simulation.

Throughout, A = W'c for a fixed vector c, and the squared error is (W'v)² / N².
Block designs take O(N) time and memory.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from typing import ParamSpec

import numpy as np
from numpy.typing import ArrayLike

from pmbook.allocations import (
    BlockDesign,
    Design,
    FiniteDesign,
    centred,
    has_formulas,
    standard_form,
)
from pmbook.arguments import Floats, same_length, subject_vector
from pmbook.responses import Outcomes

P = ParamSpec("P")


@dataclass(frozen=True)
class Moments:
    """The mean and the variance of a random variable.

    Attributes
    ----------
    mean : float
        The mean.
    variance : float
        The variance.

    Examples
    --------
    >>> import pmbook as pm
    >>> moments = pm.conditional_moments(pm.blocks([0, 0, 1, 1]), [1, 2, 4, 8])
    >>> moments.mean, moments.variance, moments.sd
    (1.0625, 0.25, 0.5)
    """

    mean: float
    variance: float

    @property
    def sd(self) -> float:
        """The standard deviation."""
        return self.variance**0.5

    def __repr__(self) -> str:
        return f"Moments(mean={self.mean:.6g}, variance={self.variance:.6g})"


def _refusing_overflow(function: Callable[P, Moments]) -> Callable[P, Moments]:
    @wraps(function)
    def checked(*args: P.args, **kwargs: P.kwargs) -> Moments:
        with np.errstate(over="ignore", invalid="ignore"):
            result = function(*args, **kwargs)
        if not np.isfinite([result.mean, result.variance]).all():
            raise ValueError(
                "The variance of the squared error overflows; measure the outcome "
                "in larger units."
            )
        # Rounding can leave a variance of exactly zero a hair below it.
        return Moments(float(result.mean), max(float(result.variance), 0.0))

    return checked


@_refusing_overflow
def conditional_moments(design: Design, v: ArrayLike) -> Moments:
    """Compute the moments of the squared error over W, for fixed potential outcomes.

    These are design-based moments, because only the allocation is random.

    Parameters
    ----------
    design : Design
        The distribution of the allocation W. A subclass of your own must list its
        allocations.
    v : array_like
        The sum y_T + y_C of each subject's potential outcomes.

    Returns
    -------
    Moments
        The exact mean and variance of the squared error (W'v)² / N².

    Examples
    --------
    >>> import pmbook as pm
    >>> pm.conditional_moments(pm.complete(8), [1, 4, 2, 7, 0, 6, 3, 5])
    Moments(mean=0.75, variance=0.8625)
    """
    vector = subject_vector(v, "v")
    same_length("v", len(vector), "the design", design.n_subjects)
    mean, variance = _square_of_contrast(standard_form(design), vector)
    return Moments(mean / len(vector) ** 2, variance / len(vector) ** 4)


@_refusing_overflow
def exact_moments(design: Design, outcomes: Outcomes) -> Moments:
    """Compute the moments of the squared error over W and the noise together.

    Parameters
    ----------
    design : Design
        The distribution of the allocation W. A subclass of your own must list its
        allocations.
    outcomes : Outcomes
        The distribution of the potential outcomes of the same subjects.

    Returns
    -------
    Moments
        The exact mean and variance of the squared error (W'v)² / N².

    Examples
    --------
    >>> import pmbook as pm
    >>> treated, control = [0.1, 0.3, 0.6, 0.9], [0.2, 0.2, 0.5, 0.7]
    >>> model = pm.outcomes("incidence", treated, control)
    >>> pm.exact_moments(pm.blocks([0, 0, 1, 1]), model)
    Moments(mean=0.10625, variance=0.0203172)
    """
    count = common_size(design, outcomes)
    design = standard_form(design)
    signal, signal_variance = _square_of_contrast(design, outcomes.mu)
    noise = outcomes.rho.sum()
    variance = (
        signal_variance
        + 4 * noise * signal
        + 4 * design.times_covariance(outcomes.mu) @ outcomes.kappa3
        + 2 * noise**2
        + outcomes.kappa4.sum()
    )
    return Moments((signal + noise) / count**2, variance / count**4)


@_refusing_overflow
def mse_moments(design: Design, outcomes: Outcomes) -> Moments:
    """Compute the moments, over the noise, of the mean squared error over W.

    Parameters
    ----------
    design : Design
        The distribution of the allocation W. A subclass of your own must list its
        allocations or give their covariance matrix.
    outcomes : Outcomes
        The distribution of the potential outcomes of the same subjects.

    Returns
    -------
    Moments
        The exact mean and variance of v'Σv / N². The mean is that of
        :func:`exact_moments`, but the variance leaves out the variation over W.

    Examples
    --------
    >>> import pmbook as pm
    >>> treated, control = [0.1, 0.3, 0.6, 0.9], [0.2, 0.2, 0.5, 0.7]
    >>> model = pm.outcomes("incidence", treated, control)
    >>> pm.mse_moments(pm.blocks([0, 0, 1, 1]), model)
    Moments(mean=0.10625, variance=0.00959219)
    """
    count, rho = common_size(design, outcomes), outcomes.rho
    if has_formulas(design) and isinstance(design, BlockDesign):
        # Within a block of size m, the entries of Σ off the diagonal are -1/(m - 1).
        trace = rho @ rho + sum(
            2 * _cross_products(rho[g]).sum() / (g.shape[1] - 1) ** 2
            for g in design.groups
        )
    else:
        trace = rho @ np.square(design.covariance()) @ rho
    pull = design.times_covariance(outcomes.mu)
    variance = (
        4 * rho @ pull**2
        + 4 * pull @ outcomes.kappa3
        + outcomes.kappa4.sum()
        + 2 * trace
    )
    mean = float(design.mse(outcomes.mu)) + rho.sum() / count**2
    return Moments(mean, variance / count**4)


def common_size(design: Design, outcomes: Outcomes) -> int:
    """The number of subjects, on which a design and its outcomes must agree."""
    if not isinstance(design, Design) or not isinstance(outcomes, Outcomes):
        raise ValueError(
            "Give a design, such as matched_pairs(X), and then the result of "
            f"outcomes(); got {type(design).__name__} and {type(outcomes).__name__}."
        )
    same_length("outcomes", outcomes.n_subjects, "the design", design.n_subjects)
    return design.n_subjects


def _square_of_contrast(
    design: BlockDesign | FiniteDesign, c: Floats
) -> tuple[float, float]:
    """The mean and variance of A²."""
    if isinstance(design, FiniteDesign):
        squares = np.square(design.rows @ centred(c))
        return squares.mean(), squares.var()
    means, within = [], 0.0
    for group in design.groups:
        m = group.shape[1]
        squares = np.square(centred(c[group]))
        s2, s4 = squares.sum(axis=1), np.square(squares).sum(axis=1)
        means.append(m * s2 / (m - 1))
        if m > 2:  # A pair's squared difference is the same under either sign.
            fourth = m * (3 * (m - 2) * s2**2 - 2 * m * s4) / ((m - 1) * (m - 3))
            within += np.sum(fourth - means[-1] ** 2)
    block_means = np.concatenate(means)
    return block_means.sum(), within + 4 * float(_cross_products(block_means))


def _cross_products(a: Floats) -> Floats:
    """The sum of a_i a_j over i < j along the last axis, free of cancellation."""
    return np.sum(a[..., 1:] * np.cumsum(a[..., :-1], axis=-1), axis=-1)
