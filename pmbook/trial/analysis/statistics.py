"""The test statistics. Each is computed for a whole batch of allocations at once."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pmbook.arguments import Floats
from pmbook.trial.analysis.comparison import Comparison
from pmbook.trial.analysis.estimates import pooled_residuals
from pmbook.trial.randomization.designs import Flags


@dataclass(frozen=True)
class Statistic:
    """A statistic of one comparison's outcomes, as a function of who is treated."""

    values: Callable[[Flags], Floats]
    tolerance: float  # Values as close as this tie, and differ only by rounding.
    scores: Floats | None = None  # for a linear statistic, the numbers that it averages


def difference(units: Comparison) -> Statistic:
    """The difference in means, of the outcomes or, with covariates, their residuals."""
    e = pooled_residuals(units, units.values[:, :1])[:, 0]
    stored = 16 * np.finfo(float).eps * np.abs(units.outcome).max()
    tolerance = stored + 1e-12 * np.abs(e).max()
    # Within plain pairs both have the same differences, and the outcomes' are exact.
    scores = units.outcome if units.is_plain_pairs else e
    return Statistic(lambda treated: units.weights(treated) @ e, tolerance, scores)
