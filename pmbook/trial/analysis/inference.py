"""Choosing the confidence interval that suits the design and the outcome."""

import math
from typing import NamedTuple

import numpy as np

from pmbook.arguments import Floats
from pmbook.trial.analysis import diagnostics, intervals
from pmbook.trial.analysis.comparison import Comparison
from pmbook.trial.analysis.estimates import Estimate
from pmbook.trial.analysis.randomization_test import RandomizationTest
from pmbook.trial.messages import Note

INVERTED_TEST = "inverted test"


class Interval(NamedTuple):
    """A confidence interval, with what a reader should know about it."""

    ends: tuple[float, float]
    method: str
    notes: list[Note]


def for_pairs(
    units: Comparison, test: RandomizationTest, possible: Floats, level: float
) -> Interval:
    """For unadjusted pairs of subjects. ``possible`` has the outcome's values."""
    d, n = units.pair_differences(units.outcome), len(units.labels)
    if set(possible) <= {0, 1}:
        ends = intervals.proportions_interval(
            int(sum(d > 0)), int(sum(d < 0)), n, level
        )
        return Interval(ends, "paired proportions", diagnostics.proportions_notes(d))

    # The outcomes were rounded when stored, and their sums are rounded again.
    largest = np.abs(units.outcome).max() + n * np.abs(d).max()
    rounding = 2 * np.finfo(float).eps * largest
    assert test.flipped_sums is not None
    ends = intervals.inverted_interval(
        d, test.flipped_sums, test.exact, rounding, level
    )
    if math.isinf(ends[0]):
        notes = [diagnostics.unbounded_note(n, level)]
    else:
        notes = diagnostics.inverted_test_notes(d, rounding)
    notes += diagnostics.two_values_note(possible) if n > 1 else []
    return Interval(ends, INVERTED_TEST, notes)


def by_t(
    units: Comparison, found: Estimate, possible: Floats, level: float
) -> Interval:
    """For any other design, a t interval."""
    is_binary = set(possible) <= {0, 1}
    if is_binary:
        arms = np.array([units.treated, ~units.treated])
        events, counts = arms @ (units.size * units.outcome), arms @ units.size
        ends = intervals.padded_t_interval(
            found.value, found.se, found.df, level, events, counts
        )
    else:
        ends = intervals.t_interval(found.value, found.se, found.df, level)

    if math.isnan(found.se):
        text = "There is no standard error: one group this small cannot show its noise."
        notes = [Note(text, "no_standard_error")]
    else:
        notes = diagnostics.t_interval_notes(units, found.terms, is_binary)
        notes += [] if is_binary else diagnostics.two_values_note(possible)
    return Interval(ends, "t, padded for proportions" if is_binary else "t", notes)
