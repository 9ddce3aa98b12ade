"""Matching points in groups of a given size, with small distances within groups.

Pairs, and groups on one covariate, are the best possible. Otherwise no fast exact
method is known, so the groups come from a heuristic, and a proven lower bound says how
far from the best they can be.
"""

from dataclasses import dataclass

import numpy as np

from pmbook.arguments import Floats, Ints, whole_number
from pmbook.matching.bound import group_total, lower_bound
from pmbook.matching.exchange import search
from pmbook.matching.line import group_along_line
from pmbook.matching.pairs import check_size, optimal_pairs

# The share taken off a bound, to allow for rounding.
ROUNDING = 1e-10


@dataclass(frozen=True)
class Grouping:
    """Matched groups of equal size, as :func:`matched_groups` returns them.

    Attributes
    ----------
    groups : ndarray
        The row positions of the members of each group, with a row per group. Each row
        ascends, and the rows are in order of their first members.
    left_over : ndarray
        The positions of the rows that are in no group.
    total_distance : float
        The sum of the squared distances over all pairs of members of each group.
    lower_bound : float
        A proven lower bound on the total of any grouping, whichever rows it leaves
        over.
    optimal : bool
        Whether the method is exact for these points. If it is not, the groups may still
        happen to be the best.

    Examples
    --------
    >>> import numpy as np
    >>> from pmbook.matching import matched_groups
    >>> found = matched_groups(np.array([[1.0], [2], [9], [3]]), 3)
    >>> found.groups.tolist(), found.total_distance, found.optimal
    ([[0, 1, 3]], 6.0, True)
    """

    groups: Ints
    left_over: Ints
    total_distance: float
    lower_bound: float
    optimal: bool


def matched_groups(points: Floats, size: int) -> Grouping:
    """Match points in groups of a given size, and leave the remainder over.

    Pairs, and groups on one coordinate, have the least possible total squared distance.
    Other groups come from a heuristic.

    Parameters
    ----------
    points : ndarray
        The coordinates, with a row per point. If two or more columns vary, the limit is
        50,000 rows.
    size : int
        The number of points in each group, at least 2.

    Returns
    -------
    Grouping
        The groups, their total squared distance, and a lower bound on the least
        possible total.

    Notes
    -----
    The same points give the same groups on any processor, even when distances tie. The
    lower bound for a heuristic's groups may vary slightly between processors, and is
    valid in each case.

    Examples
    --------
    >>> import numpy as np
    >>> from pmbook.matching import matched_groups
    >>> points = np.array([[0.0, 0], [5, 5], [0, 1], [20, 0], [5, 6], [1, 0], [6, 5]])
    >>> found = matched_groups(points, 3)
    >>> found.groups.tolist(), found.left_over.tolist(), found.total_distance
    ([[0, 2, 5], [1, 4, 6]], [3], 8.0)
    """
    size = whole_number(size, "size", least=2)
    if points.ndim != 2:
        raise ValueError(f"points has shape {points.shape}; give one row per point.")
    if not np.isfinite(points).all():
        raise ValueError("points has a NaN or infinite value; give finite numbers.")
    varies = (points != points[:1]).any(axis=0)
    # NumPy's order of addition follows the layout in memory, so fix the layout.
    points = np.ascontiguousarray(points[:, varies], dtype=float)
    count, dimension = points.shape
    check_size(count, dimension)

    if size == 2 and count > 2:
        matching = optimal_pairs(points)
        left_over = np.setdiff1d(np.arange(count), matching.pairs)
        total, bound = matching.total_distance, matching.lower_bound
        return Grouping(matching.pairs, left_over, total, bound, optimal=True)

    # Scaling by a power of two is exact, and keeps the squares in range.
    _, power = np.frexp(np.abs(points).max(initial=0))
    scaled = np.ldexp(points, -power)
    optimal = count <= size or dimension <= 1
    if count <= size or dimension == 0:
        groups = np.arange(count - count % size).reshape(-1, size)
    elif dimension == 1:
        groups = group_along_line(scaled[:, 0], size)
    else:
        groups = search(scaled, size)

    groups = np.sort(groups).astype(np.int64)
    groups = groups[np.argsort(groups[:, 0], kind="stable")]
    left_over = np.setdiff1d(np.arange(count), groups)
    total = group_total(scaled, groups)
    bound = (total if optimal else lower_bound(scaled, groups)) * (1 - ROUNDING)
    total, bound = np.ldexp([total, bound], 2 * power).tolist()
    return Grouping(groups, left_over, total, bound, optimal)
