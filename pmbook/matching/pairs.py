"""Pairing points so that the total squared distance within pairs is least.

The blossom algorithm pairs the points along a sparse graph of near neighbours. Its dual
solution is then checked against all pairs; those that could help join the graph, and
the search resumes. When none is left, the dual solution proves the pairing optimal.

Where several pairings tie, the choice depends only on the points and their order. No
step is decided by a matrix product or an unstable sort, which vary with the processor.
"""

from collections import Counter
from dataclasses import dataclass
from itertools import accumulate
from math import fsum, ldexp
from operator import sub

import numpy as np

from pmbook.arguments import Floats, Ints
from pmbook.matching.blossom import Matcher
from pmbook.matching.neighbours import bridges, nearest_rows
from pmbook.matching.pricing import Costs, dual_value, violated_pairs
from pmbook.matching.progress import Report, progress, silent
from pmbook.matching.tiles import Tiles, cut_into_tiles

# The limit with two or more covariates. One covariate needs only a sort, and has none.
MAX_SUBJECTS = 50_000
NEIGHBOURS = 10


@dataclass(frozen=True)
class Matching:
    """An optimal pairing, as :func:`optimal_pairs` returns it.

    Attributes
    ----------
    pairs : ndarray
        The row positions of the two members of each pair, with a row per pair.
    total_distance : float
        The sum of the squared distances within the pairs.
    lower_bound : float
        A proven lower bound on the total of any pairing. It differs from
        ``total_distance`` only by an allowance for rounding error.
    unpaired : int or None
        The row that is left out when the number of points is odd.

    Examples
    --------
    >>> import numpy as np
    >>> from pmbook.matching import optimal_pairs
    >>> matching = optimal_pairs(np.array([[1.0], [9], [3]]))
    >>> matching.pairs.tolist(), matching.total_distance, matching.unpaired
    ([[0, 2]], 4.0, 1)
    """

    pairs: Ints
    total_distance: float
    lower_bound: float
    unpaired: int | None


def check_size(count: int, dimension: int) -> None:
    """Refuse a table that is too large to match."""
    if dimension > 1 and count > MAX_SUBJECTS:
        raise ValueError(
            f"There are {count:,} subjects, but matching on several covariates takes "
            f"at most {MAX_SUBJECTS:,}; match within groups such as sites, or on a "
            "single score."
        )


def optimal_pairs(points: Floats) -> Matching:
    """Pair points so that the total squared distance within pairs is least.

    This is optimal non-bipartite matching. If the number of points is odd, the point to
    leave out is chosen optimally too.

    Parameters
    ----------
    points : ndarray
        The coordinates, with a row per point. With two or more columns the limit is
        50,000 rows.

    Returns
    -------
    Matching
        The pairs, their total squared distance, and a lower bound that proves them
        optimal.

    Notes
    -----
    The same points give the same pairs on any processor. A call that lasts more than
    two seconds shows its progress on standard error.

    Examples
    --------
    >>> import numpy as np
    >>> from pmbook.matching import optimal_pairs
    >>> matching = optimal_pairs(np.array([[0.0, 0], [9, 9], [4, 0], [0, 1], [4, 2]]))
    >>> matching.pairs.tolist(), matching.unpaired, round(matching.lower_bound, 9)
    ([[0, 3], [2, 4]], 1, 5.0)
    """
    count, dimension = points.shape
    check_size(count, dimension)
    if not np.isfinite(points).all():
        raise ValueError("points has a NaN or infinite value; give finite numbers.")
    if dimension <= 1 or count <= 2:
        pairs, bound = pair_along_line(points)
    else:
        twins, rest = spare_twins(points)
        # The search is quicker if points near in space are also near in memory.
        rest = rest[np.concatenate(cut_into_tiles(points[rest]))]
        with progress(f"Matching {count:,} subjects") as report:
            pairs, bound = pair_in_space(points[rest], report)
        pairs = np.vstack([twins, rest[pairs]])
    pairs = np.sort(pairs).astype(np.int64)
    pairs = pairs[np.argsort(pairs[:, 0], kind="stable")]
    # The proof is exact for the squared distances as computed, which are rounded.
    bound *= 1 - (dimension + 4) * float(np.finfo(float).eps)
    unpaired = count * (count - 1) // 2 - int(pairs.sum()) if count % 2 else None
    return Matching(pairs, total_distance(points, pairs), bound, unpaired)


def total_distance(points: Floats, pairs: Ints) -> float:
    """The sum of squared distances within pairs."""
    return fsum(np.sum((points[pairs[:, 0]] - points[pairs[:, 1]]) ** 2, axis=1))


def pair_along_line(points: Floats) -> tuple[Ints, float]:
    """Pair neighbours in sorted order, and return the least possible total.

    For a <= b <= c <= d, the pairs ab and cd cost no more than ac and bd, or ad and bc.
    Any pairing can be uncrossed into the sorted one at no cost, which is the proof.
    """
    order = np.argsort(points.sum(axis=1), kind="stable")
    if len(order) % 2:
        # A pair need never straddle the row left out, which thus has an even position.
        # Moving it up by two trades one gap for the one before.
        gaps = Costs(points)(order[:-1], order[1:])
        totals = list(accumulate(map(sub, gaps[::2], gaps[1::2]), initial=0))
        order = np.delete(order, 2 * totals.index(min(totals)))
    pairs = order.reshape(-1, 2)
    return pairs, total_distance(points, pairs)


def spare_twins(points: Floats) -> tuple[Ints, Ints]:
    """Pair off identical rows while more than ``dimension + 1`` copies remain.

    Copies of x paired with a and b can be re-paired, as xx and ab, for a saving of
    2 (a - x)'(b - x). So some optimum pairs copies with other points only at mutually
    obtuse angles, and there is room for just ``dimension + 1`` such directions. Nor
    need it leave one copy out while another is paired elsewhere. Further copies are
    therefore paired with each other. Returns those pairs, and the remaining rows.
    """
    order = np.lexsort(points.T)
    first, copies, run = runs(points[order])
    spare = np.arange(len(order)) < (first + (copies - points.shape[1]) // 2 * 2)[run]
    return order[spare].reshape(-1, 2), order[~spare]


def runs(points: Floats) -> tuple[Ints, Ints, Ints]:
    """Where each run of identical rows starts, its length, and each row's run."""
    new = np.append(True, np.diff(points, axis=0).any(axis=1))
    first = np.flatnonzero(new)
    return first, np.diff(first, append=len(points)), np.cumsum(new) - 1


def pair_in_space(points: Floats, report: Report = silent) -> tuple[Ints, float]:
    """Return optimal pairs, and the value of the dual solution that proves them so."""
    costs = Costs(points)
    u, v = first_edges(costs.points[costs.real], report)
    edges = zip(u.tolist(), v.tolist(), costs(u, v), strict=True)
    matcher = Matcher(len(costs.points), edges)
    while True:  # Each round adds a new edge, so the rounds come to an end.
        matcher.solve(report)
        duals = matcher.duals()
        u, v = violated_pairs(costs, duals, report)
        if not len(u):
            break
        added: Counter[int] = Counter()
        for a, b, cost in zip(u.tolist(), v.tolist(), costs(u, v), strict=True):
            # One swollen radius upsets thousands of pairs, and a few will cure it.
            if max(added[a], added[b]) < NEIGHBOURS or matcher.excess(a, b, cost) > 0:
                matcher.add(a, b, cost)
                added.update((a, b))
    pairs, bound = np.array(matcher.pairs()), dual_value(duals)
    perfect = np.array_equal(np.sort(pairs, axis=None), np.arange(len(costs.points)))
    if not perfect or sum(costs(pairs[:, 0], pairs[:, 1])) != bound:
        raise RuntimeError("The pairing does not meet its lower bound: a bug.")
    return pairs[costs.real[pairs].all(axis=1)], ldexp(bound, costs.exponent)


def first_edges(points: Floats, report: Report = silent) -> tuple[Ints, Ints]:
    """The sparse graph that the search starts from. Equal rows should be adjacent."""
    count = len(points)
    first, copies, run = runs(points)
    tiles, size = Tiles(points[first]), count + count % 2
    wanted = min(NEIGHBOURS + 1, len(first))
    near, loneliness = nearest_rows(points[first], tiles, wanted, report)
    across = first[bridges(points[first], near, loneliness)]
    # Copies would crowd out other neighbours, so a row gets one from each nearby run.
    u, near = np.repeat(np.arange(count), wanted), near[run].ravel()
    v = first[near] + (u + 1 - first[run[u]]) % copies[near]
    # Pairing the rows off, tile by tile, makes sure that a perfect matching exists.
    queue = np.argsort(tiles.of[run], kind="stable")
    u = np.concatenate([u, across[:, 0], queue[:-1:2]])
    v = np.concatenate([v, across[:, 1], queue[1::2]])
    if count % 2:  # The free partner is likeliest to take an isolated point.
        lonely = np.argsort(loneliness[run], kind="stable")[-NEIGHBOURS:]
        u = np.concatenate([u, lonely, queue[-1:]])
        v = np.append(v, np.full(len(lonely) + 1, count))
    codes = np.minimum(u, v) * size + np.maximum(u, v)
    codes = np.sort(codes[u != v])
    return np.divmod(codes[np.diff(codes, prepend=-1) > 0], size)  # Each edge once.
