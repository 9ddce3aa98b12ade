"""Everyone's chance of each arm, and the arms' totals, by listing every allocation."""

from fractions import Fraction

import numpy as np
import pytest

from pmbook.trial.randomization.permuted_blocks import random_integers, randomize
from tests.trial.trials import distribution


@pytest.mark.parametrize(
    ("shares", "group", "stratum"),
    [
        ([1, 1], [1, 1, 0, 0, 2, 2, 0], [0, 0, 0, 1, 1, 1, 2]),
        ([2, 1], [1, 0, 1, 1, 0, 0, 0, 0], [0, 0, 0, 0, 0, 1, 2, 2]),
        ([1, 1, 1], [0, 0, 0, 0, 0], [0, 0, 1, 1, 2]),
        ([3, 2, 1], [0, 0, 0, 0, 0], [0, 0, 0, 1, 1]),
        pytest.param([3, 2], [1] * 7, [0] * 7, marks=pytest.mark.slow),
        ([1, 1, 1], [1, 1, 1, 1, 2, 2], [0, 0, 0, 0, 1, 1]),
    ],
)
def test_chances_are_the_shares_and_counts_are_as_close_as_can_be(
    shares, group, stratum
):
    group, stratum = np.array(group), np.array(stratum)
    allocations = distribution(
        lambda integer: tuple(randomize(group, stratum, shares, integer))
    )
    sets = [group >= 0, *(stratum == s for s in set(stratum))]
    sets += [group == g for g in set(group) - {0}]
    for arm, share in enumerate(shares):
        expected = Fraction(share, sum(shares))
        for unit in range(len(group)):
            assert (
                sum(chance for w, chance in allocations.items() if w[unit] == arm)
                == expected
            )
        for chosen in sets:
            counts = {int(np.sum(np.array(w)[chosen] == arm)) for w in allocations}
            assert all(
                abs(count - expected * int(chosen.sum())) < 1 for count in counts
            )


def test_given_its_counts_a_blocks_arrangements_are_equally_likely():
    group = np.ones(5, int)
    allocations = distribution(
        lambda integer: tuple(randomize(group, 0 * group, [1, 1], integer))
    )
    assert len(allocations) == 20 and set(allocations.values()) == {Fraction(1, 20)}


@pytest.mark.parametrize("seed", range(20))
def test_many_strata_keep_the_totals(seed):
    rng = np.random.default_rng(seed)
    shares = rng.integers(1, 5, rng.integers(2, 6)).tolist()
    group = np.sort(rng.integers(1, 40, 300))
    arm = randomize(group, group, shares, random_integers(seed))
    for chosen in (group > 0, *(group == g for g in set(group))):
        counts = np.bincount(arm[chosen], minlength=len(shares))
        assert (abs(counts - chosen.sum() * np.array(shares) / sum(shares)) < 1).all()


@pytest.mark.parametrize("seed", range(8))
def test_plain_pairs_get_the_arms_that_the_first_release_documents(seed):
    group = np.array([1, 2, 0, 1, 3, 3, 2])
    first, second, third, odd = np.random.PCG64(seed).random_raw(4) >= 2**63
    treated = [first, second, odd, not first, third, not third, not second]
    assert (
        randomize(group, 0 * group, [1, 1], random_integers(seed)) == 0
    ).tolist() == treated
