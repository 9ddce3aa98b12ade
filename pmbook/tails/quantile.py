"""The distribution of the squared error over W and the noise, without simulation."""

from bisect import bisect_left
from typing import overload

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from pmbook.allocations import Design
from pmbook.arguments import Floats, finite_array, level
from pmbook.exact import common_size
from pmbook.responses import Outcomes
from pmbook.tails.characteristic import LATTICE
from pmbook.tails.inversion import Series, expansions
from pmbook.tails.refusal import refusal

QUANTILE_TOLERANCE = 1e-4
PROBABILITY_TOLERANCE = 1e-6
LATTICE_TOLERANCE = 1e-10


def tail_quantile(design: Design, outcomes: Outcomes, q: float = 0.95) -> float:
    """Compute a quantile of the squared error over W and the noise, without simulation.

    Parameters
    ----------
    design : Design
        The distribution of the allocation W. A subclass of your own must list its
        allocations.
    outcomes : Outcomes
        The distribution of the potential outcomes of the same subjects.
    q : float, default 0.95
        The level of the quantile, strictly between 0 and 1.

    Returns
    -------
    float
        The smallest t with P(squared error ≤ t) ≥ q.

    Raises
    ------
    OutOfReach
        If the tolerances below cannot be met. That happens when the means are spread
        thousands of times more widely than the noise, when the distribution function is
        too flat or too steep at the quantile, or when ``q`` is within rounding error of
        0 or 1. It is also raised for a subclass that cannot list its allocations.

    Notes
    -----
    For incidence and counts, t is exactly k² / N² for a whole number k. A probability
    that falls short of ``q`` by no more than its rounding error (about 1e-13 for a
    hundred subjects, and never above 1e-10) counts as reaching it. For the other
    responses, the relative error of t is below 1e-4.

    The method inverts the characteristic function by a series of at most 262,144 terms.
    The limit is lower where each term is costly, so that 96 subjects take about half a
    second at worst. The other limits are ten million integration weights (some
    thousands of beta or Weibull subjects), ``phi`` from 1e-6 to 1e6, and ``shape`` from
    0.1 to 1e6.

    Examples
    --------
    >>> import pmbook as pm
    >>> treated, control = [0.1, 0.3, 0.6, 0.9], [0.2, 0.2, 0.5, 0.7]
    >>> model = pm.outcomes("incidence", treated, control)
    >>> pm.tail_quantile(pm.complete(4), model, 0.95)
    0.5625
    """
    n, q = common_size(design, outcomes), level(q)
    target = _target(outcomes, max(min(q, 1 - q), 1e-30))
    solve = _lattice_root if outcomes.response in LATTICE else _root
    for series in expansions(design, outcomes, target):
        if (x := solve(series, q)) is not None:
            return x * x / n**2
    raise refusal(
        f"the probabilities near q = {q!r} are not precise enough to fix the quantile, "
        "because q is too near 0 or 1, or the distribution function is too flat or "
        "too steep there"
    )


@overload
def tail_probability(design: Design, outcomes: Outcomes, t: float) -> float: ...
@overload
def tail_probability(design: Design, outcomes: Outcomes, t: ArrayLike) -> Floats: ...
def tail_probability(
    design: Design, outcomes: Outcomes, t: ArrayLike
) -> float | Floats:
    """Compute the distribution function of the squared error, without simulation.

    Parameters
    ----------
    design : Design
        The distribution of the allocation W. A subclass of your own must list its
        allocations.
    outcomes : Outcomes
        The distribution of the potential outcomes of the same subjects.
    t : float or array_like
        The values of the squared error at which to evaluate the distribution function.

    Returns
    -------
    float or ndarray
        P(squared error ≤ t) over W and the noise, in the shape of ``t``. The absolute
        error is below 1e-10 for incidence and counts, and below 1e-6 for the other
        responses.

    Raises
    ------
    OutOfReach
        If that accuracy cannot be reached within the limits of :func:`tail_quantile`,
        or a subclass cannot list its allocations.

    Examples
    --------
    >>> import pmbook as pm
    >>> treated, control = [0.1, 0.3, 0.6, 0.9], [0.2, 0.2, 0.5, 0.7]
    >>> model = pm.outcomes("incidence", treated, control)
    >>> pm.tail_probability(pm.complete(4), model, [0.5625, 0.9, 1]).round(6)
    array([0.972148, 0.972148, 1.      ])
    """
    n, limits = common_size(design, outcomes), finite_array(t, "t")
    x, tolerance = n * np.sqrt(np.clip(limits, 0, 1e290)), PROBABILITY_TOLERANCE
    if outcomes.response in LATTICE:
        # Compare as squared_errors computes, so that a t at a jump includes the jump.
        k = np.rint(x)
        x, tolerance = k - (k * k / n**2 > limits) + 0.5, LATTICE_TOLERANCE
    points, position = np.unique(np.maximum(x, 0), return_inverse=True)
    for series in expansions(design, outcomes, _target(outcomes, 1)):
        unsure = next((x for x in points if x and series.error(x) > tolerance), 0.0)
        if not unsure:
            values = np.clip([series.probability(x) for x in points], 0, 1)
            values = np.maximum.accumulate(values)[position].reshape(limits.shape)
            return values if limits.ndim else float(values)
    raise refusal(
        f"the probability near t = {(unsure / n) ** 2:.6g} does not settle to within "
        f"{tolerance:g}, because the distribution function is too steep there or the "
        "rounding error is too large"
    )


def _target(outcomes: Outcomes, tail: float) -> float:
    """The error to aim for: looser where the series converges only like a power."""
    return tail * (1e-8 if outcomes.response in ("proportion", "survival") else 1e-16)


def _lattice_root(series: Series, q: float) -> float | None:
    """The least whole k with P(|S| ≤ k) ≥ q, unless rounding leaves it in doubt."""
    top = int(series.reach)
    slack = series.error(top - 0.5) if top else 0
    k = bisect_left(range(top), q - slack, key=lambda k: series.probability(k + 0.5))
    tied = k < top and series.probability(k + 0.5) < q + slack
    if slack > LATTICE_TOLERANCE or (tied and min(q, 1 - q) < 1000 * slack):
        return None
    return float(k)


def _root(series: Series, q: float) -> float | None:
    """The x with P(|S| ≤ x) = q, if the errors confine x² to within the tolerance."""
    x = brentq(
        lambda x: series.probability(x) - q, 0, series.reach, xtol=1e-300, disp=False
    )
    low, high = x / np.sqrt([1 + QUANTILE_TOLERANCE, 1 - QUANTILE_TOLERANCE])
    below = series.probability(low) + series.error(low)
    above = series.probability(high) - series.error(high)
    return float(x) if below < q < above and x > 1e-145 else None
