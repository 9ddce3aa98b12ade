"""Groups and their lower bound against enumeration, and against linear programming."""

import os
import subprocess
import sys
from functools import cache
from itertools import combinations

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment, linprog
from scipy.spatial.distance import cdist, pdist, squareform

from pmbook import whiten
from pmbook.matching import MAX_SUBJECTS, bound, exchange, matched_groups, optimal_pairs
from pmbook.trial.randomization.distances import coordinates


def ages_and_sex(rng, n):
    return np.column_stack([rng.integers(20, 40, n), 8.0 * rng.integers(0, 2, n)])


def clusters(rng, n):
    return 1e6 * rng.normal(size=(3, 2))[np.arange(n) % 3] + rng.normal(size=(n, 2))


KINDS = {
    "normal": lambda rng, n: rng.normal(size=(n, 3)),
    "20 covariates": lambda rng, n: rng.normal(size=(n, 20)),
    "heavy tails": lambda rng, n: rng.standard_cauchy((n, 2)),
    "ages and sex": ages_and_sex,
    "clusters": clusters,
    "duplicates": lambda rng, n: rng.normal(size=(3, 2))[rng.integers(0, 3, n)],
    "equidistant": lambda rng, n: np.eye(n),
    "collinear": lambda rng, n: rng.normal(size=(n, 1)) * [1, -2],
    "far from zero": lambda rng, n: 1e12 + rng.normal(size=(n, 2)),
}
SHAPES = [(4, 3), (6, 3), (8, 3), (9, 3), (10, 3), (11, 3), (8, 4), (11, 4), (11, 5)]


def least_total(points, size):
    """Try every grouping: the first row is left over, or joins some of the others."""
    squares = squareform(pdist(points, "sqeuclidean")).tolist()

    @cache
    def best(rows):
        if len(rows) < size:
            return 0.0
        totals = [best(rows[1:])] if len(rows) % size else []
        for others in combinations(rows[1:], size - 1):
            cost = sum(squares[i][j] for i, j in combinations((rows[0], *others), 2))
            totals.append(cost + best(tuple(i for i in rows[1:] if i not in others)))
        return min(totals)

    return best(tuple(range(len(points))))


def checked(points, size):
    """The grouping, after checking its form and its total."""
    found, count = matched_groups(points, size), len(points)
    assert found.groups.shape == (count // size, size)
    assert found.groups.dtype == found.left_over.dtype == np.int64
    assert sorted([*found.groups.ravel(), *found.left_over]) == list(range(count))
    for ascending in found.groups, found.groups[:, 0], found.left_over:
        assert (np.diff(ascending) > 0).all()
    total = sum(pdist(points[group], "sqeuclidean").sum() for group in found.groups)
    assert found.total_distance == pytest.approx(total, rel=1e-12)
    assert 0 <= found.lower_bound <= found.total_distance
    return found


@pytest.mark.parametrize("size", [2, 3, 5])
@pytest.mark.parametrize("dimension", [0, 1, 2])
def test_any_count_and_dimension(size, dimension):
    for count in range(8):
        points = np.random.default_rng(count).normal(size=(count, dimension))
        found = checked(points, size)
        assert found.optimal == (size == 2 or dimension < 2 or count <= size)


@pytest.mark.parametrize("count", [20, 21])
def test_groups_of_two_are_the_optimal_pairs(count):
    points = np.random.default_rng(1).normal(size=(count, 3))
    found, matching = checked(points, 2), optimal_pairs(points)
    assert np.array_equal(found.groups, matching.pairs)
    assert found.lower_bound == matching.lower_bound


@pytest.mark.parametrize(("count", "size"), SHAPES)
def test_one_covariate_is_exact_even_beside_constant_columns(count, size):
    rng = np.random.default_rng([count, size])
    for _ in range(3):
        normal = rng.normal(size=count)
        for values in normal, normal.round(), np.append(-1e12, normal[1:]):
            points = np.column_stack([np.full(count, 0.1), values])
            found, least = checked(points, size), least_total(points, size)
            assert found.optimal
            assert found.total_distance == pytest.approx(least, rel=1e-12)
            assert least * (1 - 1e-9) <= found.lower_bound <= least


def test_the_bound_is_never_above_the_best_and_the_heuristic_usually_finds_it():
    rng, hits = np.random.default_rng(2), []
    for draw in KINDS.values():
        for count, size in SHAPES * 2:
            points = draw(rng, count)
            found, least = checked(points, size), least_total(points, size)
            assert found.lower_bound <= least
            hits.append(found.total_distance <= least * (1 + 1e-9))
    assert np.mean(hits) > 0.9


def test_the_point_left_over_need_not_be_remote():
    corner = np.array([[0.0, 0], [0, 1], [1, 0]])
    points = np.vstack([corner, [[5, 5]], corner + 10])
    assert checked(points, 3).left_over.tolist() == [3]


@pytest.mark.parametrize(("count", "size"), [(62, 3), (63, 4)])
def test_left_overs_are_chosen_so_that_no_group_mixes_the_sexes(count, size):
    # With size - 1 left-overs, the remainders of both sexes can always be left out.
    for seed in range(12):
        rng = np.random.default_rng(seed)
        age, sex = rng.integers(18, 80, count), rng.integers(0, 2, count)
        found = checked(whiten(np.column_stack([age, sex])), size)
        assert not np.ptp(sex[found.groups], axis=1).any()


def plain_reassignment(points, rounds, rng):
    """The total for triples that each release a random member, round after round."""
    groups = np.argsort(points[:, 0]).reshape(-1, 3)
    for _ in range(rounds):
        groups = rng.permuted(groups, axis=1)
        released, staying = groups[:, 0], groups[:, 1:]
        costs = cdist(points[staying].mean(axis=1), points[released], "sqeuclidean")
        _, chosen = linear_sum_assignment(costs)
        groups[:, 0] = released[chosen]
    return sum(pdist(points[group], "sqeuclidean").sum() for group in groups)


def test_triples_of_300_points():
    # The points' last digits move the total by about 0.5%, to either side of 38.2.
    # So use coordinates that no processor changes, which whiten does not give.
    rng = np.random.default_rng(77)
    points = coordinates(rng.normal(size=(300, 3)), np.ones(3))
    found = checked(points, 3)
    assert found.total_distance / 3 < 38.2  # A good run of plain reassignment.
    assert found.lower_bound > 0.8 * found.total_distance
    # Give the plain method as many rounds as the search has.
    plain = [plain_reassignment(points, 300, rng) for _ in range(12)]
    assert found.total_distance < np.mean(plain)


@pytest.mark.parametrize(("count", "size"), [(30, 3), (32, 3), (31, 4)])
def test_the_floor_by_partners_is_near_its_linear_programme(count, size):
    points = np.random.default_rng(count).normal(size=(count, 3))
    # A share in [0, 1] for each pair, then one for each point's being left over.
    ends = np.array(list(combinations(range(count), 2)))
    touches = (ends == np.arange(count)[:, None, None]).any(axis=2)
    partners = np.hstack([touches, (size - 1) * np.eye(count)])
    spare = np.append(np.zeros(len(ends)), np.ones(count))
    programme = linprog(
        np.append(pdist(points, "sqeuclidean"), np.zeros(count)),
        A_eq=np.vstack([partners, spare]),
        b_eq=[size - 1] * count + [count % size],
        bounds=(0, 1),
    )
    floor = bound.partner_bound(points, matched_groups(points, size).groups)
    assert 0.95 * programme.fun < floor <= programme.fun


def test_slacks_are_summed_over_all_pairs_across_blocks():
    rng = np.random.default_rng(3)
    points, radii = rng.normal(size=(300, 2)), rng.normal(size=300)
    i, j = np.triu_indices(300, 1)
    slack = pdist(points, "sqeuclidean") - radii[i] - radii[j]
    assert bound.negative_slack(points, radii) == pytest.approx(slack[slack < 0].sum())


def test_the_bound_sees_that_one_group_must_be_mixed():
    sex = np.arange(90) < 44
    points = whiten(np.column_stack([np.arange(90) % 11, sex]))
    found = checked(points, 3)
    assert found.lower_bound > 2 * bound.partner_bound(points, found.groups)


@pytest.mark.parametrize("kind", ["normal", "ages and sex"])
def test_working_in_patches_loses_little(kind, monkeypatch):
    points = KINDS[kind](np.random.default_rng(4), 200)
    whole = checked(points, 3).total_distance
    monkeypatch.setattr(exchange, "GROUPS_PER_PATCH", 20)
    assert checked(points, 3).total_distance < 1.1 * whole


@pytest.mark.parametrize("power", [-600, 400])
def test_units_and_memory_layout_do_not_change_the_groups(power):
    points = KINDS["20 covariates"](np.random.default_rng(5), 31)
    other = np.asfortranarray(np.ldexp(points, power))
    assert np.array_equal(matched_groups(other, 3).groups, checked(points, 3).groups)


@pytest.mark.slow
def test_tied_points_get_the_same_groups_without_vector_instructions():
    script = (
        "import numpy as np; from pmbook.matching import matched_groups;"
        "points = np.random.default_rng(6).integers(0, 9, (500, 3)) / 7;"
        "print([matched_groups(points[:n], 3).groups.tolist() for n in (61, 500)])"
    )
    features = np.show_config("dicts")["SIMD Extensions"].get("found", [])
    plain = {"NPY_DISABLE_CPU_FEATURES": " ".join(features)}
    usual, without = (
        subprocess.check_output([sys.executable, "-c", script], env=os.environ | extra)
        for extra in ({}, plain)
    )
    assert usual == without


@pytest.mark.parametrize(
    ("points", "size", "message"),
    [
        (np.eye(3), 1, "size is 1"),
        (np.eye(3), 2.5, "size is 2.5"),
        (np.ones(3), 3, "one row per point"),
        (np.full((3, 2), np.inf), 3, "NaN or infinite"),
        (np.eye(MAX_SUBJECTS + 1, 2), 3, "at most 50,000"),
    ],
)
def test_bad_input_is_refused(points, size, message):
    with pytest.raises(ValueError, match=message):
        matched_groups(points, size)
