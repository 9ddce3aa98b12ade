"""The four ways to score a design. Smaller is better under each."""

import numpy as np
from scipy.special import ndtri

from pmbook.allocations import BlockDesign, Design, has_formulas, warn_of_unequal_arms
from pmbook.arguments import Seed, finite_array, level, positive
from pmbook.exact import common_size, exact_moments
from pmbook.responses import Outcomes
from pmbook.simulate import mse_draws, squared_errors


def worst_case_mse(design: Design, radius: float = 1) -> float:
    """Compute the largest mean squared error over all outcomes of a given size.

    The maximum is over all vectors v = y_T + y_C whose root mean square is at most
    ``radius``. A design that minimizes it is minimax.

    Parameters
    ----------
    design : Design
        The distribution of the allocation W. A subclass of your own must list its
        allocations or give their covariance matrix.
    radius : float, default 1
        The bound on the root mean square of v.

    Returns
    -------
    float
        The maximum, which is radius² / N times the largest eigenvalue of Σ.

    Examples
    --------
    >>> import pmbook as pm
    >>> pm.worst_case_mse(pm.blocks([0, 0, 1, 1]))
    0.5
    """
    radius = positive(radius, "radius")
    if has_formulas(design) and isinstance(design, BlockDesign):
        largest = design.sizes.min() / (design.sizes.min() - 1)
    else:
        covariance = design.covariance()
        warn_of_unequal_arms(design, float(np.sum(covariance)))
        largest = np.linalg.eigvalsh(covariance)[-1]
    return float(radius**2 * largest / design.n_subjects)


def mean_mse(design: Design, outcomes: Outcomes) -> float:
    """Compute the mean squared error over the allocation and the noise, exactly.

    Parameters
    ----------
    design : Design
        The distribution of the allocation W. A subclass of your own must list its
        allocations or give their covariance matrix.
    outcomes : Outcomes
        The distribution of the potential outcomes of the same subjects.

    Returns
    -------
    float
        The expected squared error of the difference in means, as an estimator of the
        sample average treatment effect.

    Examples
    --------
    >>> import pmbook as pm
    >>> model = pm.outcomes("continuous", [0] * 4, [0] * 4)
    >>> pm.mean_mse(pm.complete(4), model)
    0.5
    """
    count = common_size(design, outcomes)
    if has_formulas(design):
        return exact_moments(design, outcomes).mean
    # The mean needs only the covariance matrix, which a design may know without a list.
    return float(design.mse(outcomes.mu) + outcomes.rho.sum() / count**2)


def single_quantile(
    design: Design,
    outcomes: Outcomes,
    q: float = 0.95,
    *,
    draws: int = 100_000,
    rng: Seed = None,
) -> float:
    """Estimate a quantile, over the noise, of the mean squared error over W.

    The mean over W is exact for each draw of the noise, and the quantile is estimated
    by Monte Carlo.

    Parameters
    ----------
    design : Design
        The distribution of the allocation W. A subclass of your own must list its
        allocations or give their covariance matrix.
    outcomes : Outcomes
        The distribution of the potential outcomes of the same subjects.
    q : float, default 0.95
        The level of the quantile, strictly between 0 and 1.
    draws : int, default 100000
        The number of Monte Carlo draws.
    rng : int or numpy.random.Generator, optional
        A seed or a random number generator. By default a fresh seed is used.

    Returns
    -------
    float
        The sample q-quantile of :func:`mse_draws`.

    Examples
    --------
    >>> import pmbook as pm
    >>> model = pm.outcomes("incidence", [0.5, 0.5], [0.5, 0.5])
    >>> pm.single_quantile(pm.complete(2), model, 0.95, rng=0)
    1.0
    """
    q = level(q)
    values = mse_draws(design, outcomes, draws, rng)
    return float(np.quantile(values, q, method="inverted_cdf"))


def simultaneous_quantile(
    design: Design,
    outcomes: Outcomes,
    q: float = 0.95,
    *,
    draws: int = 100_000,
    rng: Seed = None,
) -> float:
    """Estimate a quantile of the squared error over W and the noise together.

    The estimate is by Monte Carlo. :func:`tail_quantile` computes the same quantile
    without simulation.

    Parameters
    ----------
    design : Design
        The distribution of the allocation W.
    outcomes : Outcomes
        The distribution of the potential outcomes of the same subjects.
    q : float, default 0.95
        The level of the quantile, strictly between 0 and 1.
    draws : int, default 100000
        The number of Monte Carlo draws.
    rng : int or numpy.random.Generator, optional
        A seed or a random number generator. By default a fresh seed is used.

    Returns
    -------
    float
        The sample q-quantile of :func:`squared_errors`.

    Examples
    --------
    >>> import pmbook as pm
    >>> treated, control = [0.1, 0.3, 0.6, 0.9], [0.2, 0.2, 0.5, 0.7]
    >>> model = pm.outcomes("incidence", treated, control)
    >>> pm.simultaneous_quantile(pm.complete(4), model, 0.95, rng=0)
    0.5625
    """
    q = level(q)
    values = squared_errors(design, outcomes, draws, rng)
    return float(np.quantile(values, q, method="inverted_cdf"))


def approximate_quantile(
    design: Design, outcomes: Outcomes, q: float = 0.95, *, c: float | None = None
) -> float:
    """Compute the paper's criterion Q, which approximates the simultaneous quantile.

    Parameters
    ----------
    design : Design
        The distribution of the allocation W. A subclass of your own must list its
        allocations.
    outcomes : Outcomes
        The distribution of the potential outcomes of the same subjects.
    q : float, default 0.95
        The level of the quantile, strictly between 0 and 1.
    c : float, optional
        The number of standard deviations. By default it is the paper's choice, the
        q-quantile of the standard normal distribution, which understates the upper
        tail. :func:`chi_square_constant` gives an alternative.

    Returns
    -------
    float
        The mean of the squared error plus c standard deviations. Both moments are
        exact.

    Examples
    --------
    >>> import pmbook as pm
    >>> model = pm.outcomes("continuous", [0] * 4, [0] * 4)
    >>> round(pm.approximate_quantile(pm.complete(4), model), 3)
    1.663
    """
    q = level(q)
    constant = ndtri(q) if c is None else finite_array(c, "c").item()
    moments = exact_moments(design, outcomes)
    return float(moments.mean + constant * moments.sd)


def chi_square_constant(q: float = 0.95) -> float:
    """Compute the constant c that makes Q the true quantile when the error is normal.

    If the error is normal with mean zero, the squared error is a multiple of a χ²
    variable with one degree of freedom.

    Parameters
    ----------
    q : float, default 0.95
        The level of the quantile, strictly between 0 and 1.

    Returns
    -------
    float
        The number of standard deviations by which the q-quantile of that χ²
        distribution exceeds its mean.

    Examples
    --------
    >>> import pmbook as pm
    >>> round(pm.chi_square_constant(0.95), 4)
    2.0092
    """
    return float((ndtri((1 + level(q)) / 2) ** 2 - 1) / np.sqrt(2))
