"""Analysing an experiment by the design that assigned it."""

from collections.abc import Hashable, Iterable
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pmbook.arguments import Floats, Seed, generator
from pmbook.tables import as_list, column, covariate_matrix, fold, outcome_values
from pmbook.trial.analysis import descriptions, diagnostics, inference, statistics
from pmbook.trial.analysis.comparison import compare_arms
from pmbook.trial.analysis.estimates import estimate
from pmbook.trial.analysis.randomization_test import randomization_test
from pmbook.trial.analysis.result import Analysis
from pmbook.trial.randomization.departures import departures
from pmbook.trial.randomization.distances import coordinates
from pmbook.trial.randomization.table import compared_arms, read_columns


def analyze(
    table: pd.DataFrame,
    outcome: Hashable,
    rng: Seed = None,
    *,
    level: float = 0.95,
    compare: tuple[Any, Any] | None = None,
    cluster: Hashable | None = None,
    adjust: str | Iterable[Hashable] | None = None,
) -> Analysis:
    """Estimate the effect on ``outcome``, and test it by the design that was used.

    The design comes from the table's record. A table that was randomized elsewhere
    needs only the columns ``arm`` and ``pair`` or ``block``, and ``cluster`` if it has
    clusters. ``compare=(arm, baseline)`` chooses two arms, and ``adjust`` names
    covariates that were measured beforehand. The outcome may be numbers, true/false,
    yes/no, Y/N or Checked/Unchecked.

    The estimate is the arms' difference in means within each group, averaged with the
    groups' shares of the subjects. Groups that lack an outcome in either arm are left
    out. The notes list every loss, and any arm that is not the recorded one.

    The p-value is the share of the design's allocations that give an estimate at least
    as far from zero. With ``adjust`` it uses the residuals from a fit that ignores the
    arms. Up to 2^20 allocations it counts them all. Beyond that it takes the observed
    one and 99,999 random ones, or 9,999 for a rerandomized or a large unpaired trial.

    For unadjusted pairs of subjects, the interval holds the constant effects that the
    test does not reject; for a 0/1 outcome it is one for paired proportions. Any other
    design gets a t interval. A note says when an interval may be too short, but the
    absence of one is no guarantee. :doc:`Designs and their analyses
    </book/reference/methods>` has the formulas and the measured coverage.

    >>> arm, y = ["treatment"] * 6 + ["control"] * 6, [3, 5, 4, 8, 6, 7] + [2] * 6
    >>> analyze(pd.DataFrame({"pair": [*range(6)] * 2, "arm": arm, "y": y}), "y")
    treatment - control  3.5
    standard error       0.7638
    95% interval         1 to 6 (inverted test)
    two-sided p-value    0.03125 (exact)
    pairs used           6
    estimand             the average effect over the 12 subjects analysed
    method               difference in means; variance between groups
    """
    if not isinstance(level, Real) or not 0 < level < 1:
        raise ValueError(f"level is {level!r}; give a share, such as 0.95.")
    source = generator(rng)
    y = outcome_values(column(table, outcome)).to_numpy()
    names = [] if adjust is None else as_list(adjust)
    X = baseline_coordinates(table, names, forbidden=outcome)
    trial = read_columns(table, compare, cluster)
    compared = compared_arms(trial.arms, compare)
    units, notes = compare_arms(trial, compared, np.column_stack([y, X]), outcome)
    notes += departures(table, trial)
    notes += diagnostics.attrition_note(notes, trial.kind)

    found = estimate(units)
    if names and not found.is_adjusted:
        raise ValueError(
            f"There are too few groups to adjust for {X.shape[1]} columns of "
            "covariates; name fewer in adjust=."
        )
    test = randomization_test(trial.design, units, statistics.difference(units), source)
    # Subjects who were left out also show which values the outcome can take.
    possible = np.unique(y[~np.isnan(y)])
    if units.is_plain_pairs:
        interval = inference.for_pairs(units, test, possible, level)
    else:
        interval = inference.by_t(units, found, possible, level)
    if interval.method != inference.INVERTED_TEST and not np.isnan(found.se):
        notes += diagnostics.disagreement_note(interval.ends, test.p_value, level)

    return Analysis(
        estimate=found.value,
        standard_error=found.se,
        p_value=test.p_value,
        interval=interval.ends,
        level=level,
        n_pairs=len(units.labels) if units.is_paired else 0,
        exact=test.exact,
        notes=(*notes, *interval.notes, *diagnostics.unequal_clusters_note(units)),
        interval_method=interval.method,
        compare=(trial.arms[compared[0]], trial.arms[compared[1]]),
        n_groups=len(units.labels),
        n_subjects=int(units.size.sum()),
        degrees_of_freedom=float(found.df),
        method=descriptions.method(trial, found, names),
        estimand=descriptions.estimand(units),
    )


def baseline_coordinates(
    table: pd.DataFrame, names: list[Any], forbidden: Any = None
) -> Floats:
    """The covariates to adjust for, whitened."""
    if not names:
        return np.zeros((len(table), 0))
    for name in names:
        if name == forbidden or fold(name) == "arm":
            raise ValueError(
                f"adjust names {name!r}; give only columns that were known before the "
                "assignment."
            )
    matrix = covariate_matrix(table, names).to_numpy()
    points = coordinates(matrix, np.ones(matrix.shape[1]))
    # Covariates that never vary adjust nothing, but are still an adjustment.
    return points if points.shape[1] else np.zeros((len(table), 1))
