"""The settings of the paper's simulations, and the book's running example."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pmbook import designs
from pmbook.allocations import Design
from pmbook.arguments import (
    Floats,
    Seed,
    generator,
    subject_vector,
    whole_number,
)
from pmbook.covariates import as_matrix
from pmbook.responses import Outcomes, inverse_link, known_response, outcomes

N_SUBJECTS = 96
BLOCK_COUNTS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 48)
COVARIATE_COUNTS = (1, 2, 5)
INTERCEPT = -1.0
COEFFICIENTS = (1.0, -1.0, 1.0, -1.0, 1.0)
EFFECT = 0.001
HALF_WIDTH = {
    "continuous": 1,
    "incidence": 10,
    "proportion": 1,
    "count": 5,
    "survival": 1,
}
BLOCK_STUDY_DRAWS = 100_000
DESIGN_STUDY_DRAWS = 30_000
GREEDY_STARTS = 10_000


def paper_covariates(
    response: str,
    p: int = 1,
    *,
    n_subjects: int = N_SUBJECTS,
    distribution: str = "uniform",
    rng: Seed = None,
) -> Floats:
    """Draw independent covariates with the spread that the paper gives a response.

    Parameters
    ----------
    response : str
        One of "continuous", "incidence", "proportion", "count" and "survival".
    p : int, default 1
        The number of covariates.
    n_subjects : int, default 96
        The number of subjects.
    distribution : str, default "uniform"
        Either "uniform", or "exponential" for a shifted exponential distribution with
        the same mean and variance.
    rng : int or numpy.random.Generator, optional
        A seed or a random number generator. By default a fresh seed is used.

    Returns
    -------
    ndarray of shape (n_subjects, p)
        The covariates, drawn from a distribution with mean zero.

    Examples
    --------
    >>> import pmbook as pm
    >>> pm.paper_covariates("count", p=2, rng=0).shape
    (96, 2)
    """
    width, rng = HALF_WIDTH[known_response(response)], generator(rng)
    size = (whole_number(n_subjects, "n_subjects", 2), whole_number(p, "p"))
    if distribution == "uniform":
        return rng.uniform(-width, width, size)
    if distribution == "exponential":
        return (rng.standard_exponential(size) - 1) * width / np.sqrt(3)
    raise ValueError(
        f"Unknown distribution {distribution!r}; choose uniform or exponential."
    )


def paper_outcomes(
    response: str,
    X: ArrayLike,
    *,
    coefficients: ArrayLike | None = None,
    intercept: float = INTERCEPT,
    effect: float = EFFECT,
) -> Outcomes:
    """Specify the potential outcomes by the paper's generalized linear model.

    The linear predictor is intercept + x'coefficients + effect under treatment, and
    intercept + x'coefficients - effect under control. :func:`inverse_link` converts it
    to a mean.

    Parameters
    ----------
    response : str
        One of "continuous", "incidence", "proportion", "count" and "survival".
    X : array_like
        The covariates, with a row per subject. A flat list is one covariate.
    coefficients : array_like, optional
        One coefficient per covariate. By default they are the first p of (1, -1, 1, -1,
        1).
    intercept : float, default -1
        The intercept of the linear predictor.
    effect : float, default 0.001
        Half the difference between the linear predictors of the two arms.

    Returns
    -------
    Outcomes
        The distribution of the potential outcomes.

    Examples
    --------
    >>> import pmbook as pm
    >>> pm.paper_outcomes("continuous", [0, 2]).mean_treated
    array([-0.999,  1.001])
    """
    matrix = as_matrix(X)
    p = matrix.shape[1]
    beta = subject_vector(
        COEFFICIENTS[:p] if coefficients is None else coefficients, "coefficients"
    )
    if len(beta) != p:
        raise ValueError(
            f"X has {p} columns but there are {len(beta)} coefficients; pass "
            "coefficients with one number per column."
        )
    eta = intercept + matrix @ beta
    treated, control = (inverse_link(response, eta + e) for e in (effect, -effect))
    return outcomes(response, treated, control)


@dataclass(frozen=True)
class Example:
    """The subjects, outcomes and designs that :func:`pmbook.running_example` returns.

    Attributes
    ----------
    X : ndarray
        The covariates, with a row per subject.
    outcomes : Outcomes
        The distribution of the potential outcomes.
    designs : dict
        The designs, by name.

    Examples
    --------
    >>> import pmbook as pm
    >>> example = pm.running_example(n_subjects=16)
    >>> example.X.shape, example.designs["8 blocks"].n_blocks
    ((16, 1), 8)
    """

    X: Floats
    outcomes: Outcomes
    designs: dict[str, Design]


def running_example(
    *,
    response: str = "continuous",
    n_subjects: int = N_SUBJECTS,
    p: int = 1,
    rng: Seed = 0,
) -> Example:
    """Build the book's running example, with the paper's model and four designs.

    By default there are 96 subjects, one uniform covariate and a linear response.

    Parameters
    ----------
    response : str, default "continuous"
        The kind of response, which is one of :data:`RESPONSES`.
    n_subjects : int, default 96
        The number of subjects. One design has eight equal blocks, so the number must be
        a multiple of 16.
    p : int, default 1
        The number of covariates, each of which is uniformly distributed.
    rng : int or numpy.random.Generator, default 0
        A seed or a random number generator. The default gives the book's subjects.

    Returns
    -------
    Example
        The covariates ``X``, the distribution of the ``outcomes``, and the ``designs``
        by name.

    Examples
    --------
    >>> import pmbook as pm
    >>> list(pm.running_example().designs)
    ['complete randomization', '8 blocks', 'matched pairs', 'perfect balance']
    """
    if whole_number(n_subjects, "n_subjects") % 16:
        raise ValueError(
            f"n_subjects is {n_subjects}, but the running example has eight blocks "
            "with equal arms in each; give a multiple of 16."
        )
    rng = generator(rng)
    X = paper_covariates(response, p, n_subjects=n_subjects, rng=rng)
    candidates: dict[str, Design] = {
        "complete randomization": designs.complete(n_subjects),
        "8 blocks": designs.sorted_blocks(X, 8),
        "matched pairs": designs.matched_pairs(X),
        "perfect balance": designs.perfect_balance(X, GREEDY_STARTS, rng),
    }
    return Example(X, paper_outcomes(response, X), candidates)
