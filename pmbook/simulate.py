"""Monte Carlo over whole experiments, in batches so that memory stays bounded."""

from collections.abc import Iterator, Sequence

import numpy as np

from pmbook.allocations import Design, checked_sample
from pmbook.arguments import Floats, Seed, generator, whole_number
from pmbook.designs import batches
from pmbook.exact import common_size
from pmbook.responses import Outcomes


def squared_errors(
    design: Design, outcomes: Outcomes, draws: int, rng: Seed = None
) -> Floats:
    """Simulate the squared error of the difference in means.

    Each simulated experiment draws a new allocation and new potential outcomes.

    Parameters
    ----------
    design : Design
        The distribution of the allocation W.
    outcomes : Outcomes
        The distribution of the potential outcomes of the same subjects.
    draws : int
        The number of experiments to simulate.
    rng : int or numpy.random.Generator, optional
        A seed or a random number generator. By default a fresh seed is used.

    Returns
    -------
    ndarray of shape (draws,)
        The squared error (W'v)² / N² of each experiment, where v = y_T + y_C.

    Examples
    --------
    >>> import pmbook as pm
    >>> model = pm.outcomes("count", [1, 2, 3, 4], [1, 2, 3, 4])
    >>> errors = pm.squared_errors(pm.complete(4), model, draws=100_000, rng=1)
    >>> round(float(errors.mean()), 1), round(pm.mean_mse(pm.complete(4), model), 1)
    (2.9, 2.9)
    """
    return shared_squared_errors([design], outcomes, draws, rng)[0]


def shared_squared_errors(
    designs: Sequence[Design], outcomes: Outcomes, draws: int, rng: Seed = None
) -> Floats:
    """Simulate the squared errors of several designs on the same draws of the noise.

    This is the method of common random numbers. The noise is independent of W, so each
    row of the result has the same distribution as :func:`squared_errors`. The rows are
    dependent, so compare them draw by draw, and not as independent samples.

    Parameters
    ----------
    designs : sequence of Design
        The designs to compare.
    outcomes : Outcomes
        The distribution of the potential outcomes of the same subjects.
    draws : int
        The number of experiments to simulate under each design.
    rng : int or numpy.random.Generator, optional
        A seed or a random number generator. By default a fresh seed is used.

    Returns
    -------
    ndarray of shape (len(designs), draws)
        The squared errors, with a row per design.

    Examples
    --------
    >>> import pmbook as pm
    >>> model = pm.outcomes("count", [1, 2, 3, 4], [1, 2, 3, 4])
    >>> designs = [pm.complete(4), pm.blocks([0, 0, 1, 1])]
    >>> pm.shared_squared_errors(designs, model, 1000, rng=0).shape
    (2, 1000)
    """
    draws, rng = whole_number(draws, "draws"), generator(rng)
    for design in designs:
        common_size(design, outcomes)
    errors = np.empty((len(designs), draws))
    for span, v in _outcome_batches(outcomes, draws, rng):
        for row, design in zip(errors, designs, strict=True):
            contrast = np.einsum("ij,ij->i", checked_sample(design, len(v), rng), v)
            row[span] = _finite(np.square(contrast) / outcomes.n_subjects**2)
    return errors


def mse_draws(
    design: Design, outcomes: Outcomes, draws: int, rng: Seed = None
) -> Floats:
    """Simulate the noise, and compute the exact mean squared error over W each time.

    Parameters
    ----------
    design : Design
        The distribution of the allocation W. A subclass of your own must list its
        allocations or give their covariance matrix.
    outcomes : Outcomes
        The distribution of the potential outcomes of the same subjects.
    draws : int
        The number of draws of the noise.
    rng : int or numpy.random.Generator, optional
        A seed or a random number generator. By default a fresh seed is used.

    Returns
    -------
    ndarray of shape (draws,)
        The mean squared error v'Σv / N² for each draw of v = y_T + y_C.

    Examples
    --------
    These outcomes have no noise, so every draw gives the same value.

    >>> import pmbook as pm
    >>> model = pm.outcomes("incidence", [1, 0], [1, 0])
    >>> pm.mse_draws(pm.complete(2), model, draws=3)
    array([1., 1., 1.])
    """
    common_size(design, outcomes)
    values = np.empty(whole_number(draws, "draws"))
    for span, v in _outcome_batches(outcomes, len(values), generator(rng)):
        values[span] = _finite(design.mse(v))
    return values


def _outcome_batches(
    outcomes: Outcomes, draws: int, rng: np.random.Generator
) -> Iterator[tuple[slice, Floats]]:
    done = 0
    for size in batches(draws, outcomes.n_subjects):
        yield slice(done, done + size), outcomes.sample_sum(size, rng)
        done += size


def _finite(values: Floats) -> Floats:
    if not np.isfinite(values).all():
        raise ValueError(
            "A squared error overflows; measure the outcome in larger units."
        )
    return values
