"""The randomization test of no effect on anyone, for any design and any statistic."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from pmbook.arguments import Floats, whole_number
from pmbook.trial.analysis.comparison import Comparison
from pmbook.trial.analysis.statistics import Statistic
from pmbook.trial.randomization.designs import TrialDesign

ALTERNATIVES = ("two-sided", "greater", "less")
MAX_ENUMERATED, MAX_ENUMERATED_FOR_CUSTOM = 2**20, 2**16
RESAMPLES, MAX_RESAMPLES = 99_999, 10_000_000
# For a custom statistic, a restricted design, or many units that are not plain pairs.
FEWER_RESAMPLES, MANY_UNITS = 9_999, 200


class RandomizationTest(NamedTuple):
    """A p-value, and the statistic under the observed and the other allocations."""

    p_value: float
    exact: bool
    observed: float
    null_distribution: Floats
    flipped_sums: Floats | None  # if the allocations were sign flips of pairs


def randomization_test(
    design: TrialDesign,
    units: Comparison,
    statistic: Statistic,
    alternative: str,
    n_resamples: Any,
    rng: Generator,
) -> RandomizationTest:
    """Compare the observed statistic with its values under the design's allocations."""
    if alternative not in ALTERNATIVES:
        raise ValueError(f"alternative is {alternative!r}; give one of {ALTERNATIVES}.")
    count = _how_many(design, units, statistic, n_resamples)
    flipped = None
    if statistic.scores is not None and units.is_plain_pairs:
        # The sign-flip test. A flip takes a pair's difference out of the sum twice.
        d = units.pair_differences(statistic.scores)
        flipped = design.flipped_sums(units, d, count, rng)
        observed, null = d.mean(), (d.sum() - 2 * flipped[:, 0]) / len(d)
        if count is None:  # Add the opposite flips, which were not listed.
            null = np.append(null, -null)
    else:
        observed = statistic.values(units.treated[None])[0]
        batches = design.allocations(units, count, rng)
        null = np.concatenate([statistic.values(treated) for treated in batches])

    p_value = _p_value(observed, null, statistic, alternative, exact=count is None)
    return RandomizationTest(p_value, count is None, float(observed), null, flipped)


def _p_value(
    observed: float, null: Floats, statistic: Statistic, alternative: str, exact: bool
) -> float:
    tolerance = statistic.tolerance
    if statistic.is_custom:
        tolerance = 1e-12 * max(abs(observed), float(np.median(np.abs(null))))

    def share_at_least(values: Floats, bar: float) -> float:
        # A sample is completed by the observed allocation, so its p-value is never 0.
        itself = 0 if exact else 1
        return (int(np.sum(values >= bar - tolerance)) + itself) / (len(null) + itself)

    if alternative == "greater":
        return share_at_least(null, observed)
    if alternative == "less":
        return share_at_least(-null, -observed)
    if not statistic.is_custom:
        return share_at_least(np.abs(null), abs(observed))
    # With no known centre, double the smaller tail, as SciPy does.
    smaller = min(share_at_least(null, observed), share_at_least(-null, -observed))
    return min(1.0, 2 * smaller)


def _how_many(
    design: TrialDesign, units: Comparison, statistic: Statistic, n_resamples: Any
) -> int | None:
    """How many allocations the test samples, or None if it lists them all."""
    if n_resamples is None:
        limit = MAX_ENUMERATED_FOR_CUSTOM if statistic.is_custom else MAX_ENUMERATED
        is_large = len(units.block) > MANY_UNITS and not units.is_plain_pairs
        is_costly = statistic.is_custom or design.restriction or is_large
        count = FEWER_RESAMPLES if is_costly else RESAMPLES
        return None if design.can_enumerate(units, limit) else count
    wanted = math.inf
    if n_resamples != math.inf:
        wanted = whole_number(n_resamples, "n_resamples")
    if design.can_enumerate(units, min(wanted, MAX_RESAMPLES)):
        return None
    if wanted > MAX_RESAMPLES:
        raise ValueError(
            f"n_resamples is {n_resamples!r}, but the design has too many allocations "
            f"to list; give a number up to {MAX_RESAMPLES:,}."
        )
    return int(wanted)
