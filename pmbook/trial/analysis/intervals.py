"""Confidence intervals: by inverting the test, for paired proportions, and by t."""

import math
from statistics import NormalDist

import numpy as np
from scipy.special import stdtrit

from pmbook.arguments import Floats, Ints


def proportions_interval(
    treated_only: int, control_only: int, n_pairs: int, level: float
) -> tuple[float, float]:
    """An interval for the difference in rates, from the counts of discordant pairs.

    Following Bonett and Price (2012), add one imaginary pair of each discordant
    kind, and take the mean difference plus or minus z standard errors. They divide
    the variance by all the pairs, and we divide it by the real ones. With a divisor
    larger by one or two, coverage at the 95% level dips below 93%.

    >>> low, high = proportions_interval(0, 1, 100, 0.95)
    >>> round(low, 3), round(high, 3)
    (-0.043, 0.024)
    """
    padded = n_pairs + 2
    up, down = (treated_only + 1) / padded, (control_only + 1) / padded
    centre = up - down
    # A difference is 1, -1 or 0, so its mean square is the share that are not 0.
    se = math.sqrt((up + down - centre**2) / n_pairs)
    z = -NormalDist().inv_cdf((1 - level) / 2)
    # The centre is pulled towards zero, so at a low level the interval could
    # otherwise leave out the estimate itself.
    estimate = (treated_only - control_only) / n_pairs
    low, high = min(centre - z * se, estimate), max(centre + z * se, estimate)
    return max(low, -1.0), min(high, 1.0)


def t_interval(
    estimate: float, se: float, df: float, level: float
) -> tuple[float, float]:
    """The estimate, plus or minus t standard errors, or else the whole line."""
    if math.isnan(se):
        return -math.inf, math.inf
    margin = -float(stdtrit(df, (1 - level) / 2)) * se
    return estimate - margin, estimate + margin


def padded_t_interval(
    estimate: float,
    se: float,
    df: float,
    level: float,
    events: Floats,
    counts: Ints,
) -> tuple[float, float]:
    """A t interval for a difference in rates, from each arm's events and subjects.

    The variance gains what one more event in each arm would add, so that the interval
    does not shrink to a point when events are rare. One end then moves out by as much
    as the estimate would, if each arm had one more subject with the event and one
    without. That matters when a small arm has few events.

    >>> none, counts = np.zeros(2), np.array([100, 100])
    >>> low, high = padded_t_interval(0, 0, 99, 0.95, none, counts)
    >>> round(high, 3)
    0.028
    """
    padded = math.sqrt(se**2 + np.sum(1 / counts**2))
    low, high = t_interval(estimate, padded, df, level)
    pull = (events + 1) / (counts + 2) - events / counts
    shift = float(pull[0] - pull[1])
    low, high = low + min(shift, 0), high + max(shift, 0)
    return min(max(low, -1.0), 1.0), max(min(high, 1.0), -1.0)


def inverted_interval(
    d: Floats, flipped_sums: Floats, exact: bool, rounding: float, level: float
) -> tuple[float, float]:
    """The constant effects that the sign-flip test of the differences does not reject.

    Under a constant effect t, a flip is at least as extreme as the observed allocation
    exactly when t lies between the mean of the flipped pairs and that of the others.
    """
    if not exact:  # A sample is completed by the observed allocation.
        flipped_sums = np.vstack([[0, 0], flipped_sums])
    n, (sums, counts) = len(d), flipped_sums.T
    means = np.array([sums, d.sum() - sums]) / np.maximum([counts, n - counts], 1)
    # Flipping nothing or everything is as extreme for every t.
    means[:, (counts == 0) | (counts == n)] = [[-np.inf], [np.inf]]
    means[np.abs(means) <= rounding] = 0
    rank = min(math.floor((1 - level) * len(sums) + 1e-9), len(sums) - 1)
    low, high = np.sort(means.min(axis=0)), np.sort(means.max(axis=0))
    return float(low[rank]), float(high[-1 - rank])
