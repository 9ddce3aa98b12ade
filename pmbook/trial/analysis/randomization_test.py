"""The randomization test of no effect on anyone, for any design and any statistic."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from pmbook.arguments import Floats
from pmbook.trial.analysis.comparison import Comparison
from pmbook.trial.analysis.statistics import Statistic
from pmbook.trial.randomization.designs import TrialDesign

MAX_ENUMERATED = 2**20
RESAMPLES = 99_999
# For a restricted design, and for more than so many units unless in plain pairs.
FEWER_RESAMPLES, MANY_UNITS = 9_999, 200


class RandomizationTest(NamedTuple):
    """A p-value, and the statistic under the other allocations."""

    p_value: float
    exact: bool
    null_distribution: Floats
    flipped_sums: Floats | None  # if the allocations were sign flips of pairs


def randomization_test(
    design: TrialDesign, units: Comparison, statistic: Statistic, rng: Generator
) -> RandomizationTest:
    """Compare the observed statistic with its values under the design's allocations."""
    count = _resamples(design, units)
    flipped = None
    if statistic.scores is not None and units.is_plain_pairs:
        # Flipping a pair's sign takes its difference out of the sum twice.
        d = units.pair_differences(statistic.scores)
        flipped = design.flipped_sums(units, d, count, rng)
        observed, null = d.mean(), (d.sum() - 2 * flipped[:, 0]) / len(d)
        if count is None:  # Add the opposite flips, which were not listed.
            null = np.append(null, -null)
    else:
        observed = statistic.values(units.treated[None])[0]
        batches = design.allocations(units, count, rng)
        null = np.concatenate([statistic.values(treated) for treated in batches])

    extreme = np.count_nonzero(np.abs(null) >= abs(observed) - statistic.tolerance)
    # A sample is completed by the observed allocation, so its p-value is never 0.
    itself = 0 if count is None else 1
    p_value = (extreme + itself) / (len(null) + itself)
    return RandomizationTest(float(p_value), count is None, null, flipped)


def _resamples(design: TrialDesign, units: Comparison) -> int | None:
    """How many allocations the test samples, or None if it lists them all."""
    if design.can_enumerate(units, MAX_ENUMERATED):
        return None
    is_large = len(units.block) > MANY_UNITS and not units.is_plain_pairs
    return FEWER_RESAMPLES if design.restriction or is_large else RESAMPLES
