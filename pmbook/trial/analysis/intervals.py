"""Confidence intervals: by inverting the test, for paired proportions, and by t."""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr, stdtrit

from pmbook.arguments import Floats, Ints


def proportions_interval(
    treated_only: int, control_only: int, n_pairs: int, level: float
) -> tuple[float, float]:
    """A confidence interval for a difference in rates, from the discordant pairs.

    Following Bonett and Price (2012), add one imaginary pair of each discordant
    kind, and take the mean difference plus or minus z standard errors. They divide
    the variance by all the pairs, and we divide it by the real ones. With a divisor
    larger by one or two, coverage at the 95% level dips below 93%.

    Parameters
    ----------
    treated_only, control_only : int
        The numbers of pairs in which only that subject had the event.
    n_pairs : int
        The number of all pairs, discordant or not.
    level : float
        The confidence level, such as 0.95.

    Returns
    -------
    tuple of float
        The lower and upper confidence limits.

    Examples
    --------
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


class TDistribution(NamedTuple):
    """What a t interval and a t test share, so that they always agree about zero.

    The lower limit is measured from ``low`` and the upper from ``high``. Both are the
    estimate, unless it was padded.
    """

    low: float
    high: float
    se: float
    df: float

    def interval(self, level: float) -> tuple[float, float]:
        """The estimate, plus or minus t standard errors, or else the whole line."""
        if math.isnan(self.se):
            return -math.inf, math.inf
        margin = -float(stdtrit(self.df, (1 - level) / 2)) * self.se
        return self.low - margin, self.high + margin

    def p_value(self, alternative: str) -> float:
        """The t test of a zero average effect; NaN if the data show no variance."""
        if not self.se > 0:
            return math.nan
        greater = float(stdtr(self.df, -self.low / self.se))
        less = float(stdtr(self.df, self.high / self.se))
        two_sided = min(1.0, 2 * min(greater, less))
        return {"greater": greater, "less": less}.get(alternative, two_sided)

    def padded(self, events: Floats, counts: Ints) -> "TDistribution":
        """For a difference in rates, given each arm's events and subjects.

        The variance gains what one more event in each arm would add, so that the
        interval does not shrink to a point when events are rare. Giving each arm one
        more subject with the event and one without would shift the estimate, and the
        limit on that side moves by as much. That matters for a small arm.

        >>> no_events = TDistribution(0, 0, se=0, df=99)
        >>> padded = no_events.padded(np.zeros(2), np.array([100, 100]))
        >>> round(padded.interval(0.95)[1], 3)
        0.028
        """
        se = math.sqrt(self.se**2 + np.sum(1 / counts**2))
        pull = (events + 1) / (counts + 2) - events / counts
        shift = float(pull[0] - pull[1])
        low, high = self.low + min(shift, 0), self.high + max(shift, 0)
        return TDistribution(low, high, se, self.df)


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
