"""analyze(design=), for the book's designs and a reader's own, against enumeration."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pmbook as pm
from tests.enumeration import block_allocations
from tests.trial.brute_force import ALTERNATIVES, p_value
from tests.trial.trials import arms, codes

N = 10
X = np.random.default_rng(0).normal(size=(N, 2))
LABELS = np.array([2, 0, 1, 0, 2, 1, 0, 2, 0, 2])
SIGNS = np.array(list(product([1, -1], repeat=N)))
EQUAL_ARMS = SIGNS[SIGNS.sum(axis=1) == 0]
# The lists of some designs that are not in the book.
OWN_LISTS = {
    "unequal arms": SIGNS[SIGNS.sum(axis=1) == -4],
    "arms of varying size": SIGNS[abs(SIGNS.sum(axis=1)) <= 2],
    "asymmetric": EQUAL_ARMS[EQUAL_ARMS @ X[:, 0] > 0.5],
    "repeated rows": np.vstack([EQUAL_ARMS[:40], EQUAL_ARMS[:10], EQUAL_ARMS[:10]]),
}


class Sampled(pm.Design):
    """A design that can only draw."""

    def __init__(self, rows):
        self.rows, self.n_subjects = rows, rows.shape[1]

    def _sample(self, size, rng):
        return rng.choice(self.rows, size)


class Listed(Sampled):
    def _allocations(self):
        return self.rows


def trial(w):
    noise = np.random.default_rng(1).normal(size=len(w))
    return pd.DataFrame(
        {"arm": arms(w == 1), "x": X[:, 0], "y": X[:, 0] + w / 2 + noise}
    )


def differences(W, y):
    """Each allocation's difference in means, if both its arms have an outcome."""
    W, y = W[:, ~np.isnan(y)], y[~np.isnan(y)]
    return np.array([y[w == 1].mean() - y[w == -1].mean() for w in W if np.ptp(w)])


def check_against_enumeration(table, design, W):
    w, y = np.where(table["arm"] == "treatment", 1, -1), table["y"].to_numpy()
    (observed,), null = differences(w[None], y), differences(W, y)
    for alternative in ALTERNATIVES:
        result = pm.analyze(table, "y", design=design, alternative=alternative)
        assert result.exact and result.estimate == pytest.approx(observed)
        assert np.sort(result.null_distribution) == pytest.approx(np.sort(null))
        assert result.p_value == pytest.approx(p_value(observed, null, alternative))


BLOCK_DESIGNS = {
    "complete": pm.complete(N),
    "blocks": pm.blocks(LABELS),
    "sorted blocks": pm.sorted_blocks(X, 5),
    "matched pairs": pm.matched_pairs(X),
}


@pytest.mark.parametrize("name", BLOCK_DESIGNS)
def test_blocks_are_analysed_as_a_column_of_blocks_is(name):
    design = BLOCK_DESIGNS[name]
    table = trial(design.sample(1, 0)[0])
    check_against_enumeration(table, design, block_allocations(design.labels))
    result = pm.analyze(table, "y", design=design)
    by_column = pm.analyze(table.assign(group=design.labels), "y", block="group")
    assert result == by_column and result.design.startswith("assumed")


@pytest.mark.parametrize(
    "make",
    [
        lambda: pm.from_allocations(EQUAL_ARMS[:60:3]),
        lambda: pm.rerandomized(X, 0.2, 0, size=40),
    ],
    ids=["stored", "rerandomized"],
)
def test_a_stored_list_is_enumerated_with_its_mirror_images(make):
    design = make()
    W = np.vstack([design.rows, -design.rows])
    check_against_enumeration(trial(W[-3]), design, W)


@pytest.mark.parametrize("lost", [[], [1, 6]])
@pytest.mark.parametrize("name", OWN_LISTS)
def test_a_readers_own_list_is_enumerated(name, lost):
    W = OWN_LISTS[name]
    table = trial(W[17])
    table.loc[lost, "y"] = np.nan
    check_against_enumeration(table, Listed(W), W)


def test_allocations_that_leave_an_arm_with_no_outcome_are_left_out():
    W = OWN_LISTS["unequal arms"]
    table = trial(W[0])
    table.loc[[0, 4, 5, 6, 7], "y"] = np.nan
    assert len(differences(W, table["y"].to_numpy())) < len(W)
    check_against_enumeration(table, Listed(W), W)


@pytest.mark.parametrize("name", OWN_LISTS)
def test_a_sampler_alone_gives_the_listed_p_value_within_its_error(name):
    W = OWN_LISTS[name]
    table = trial(W[17])
    null = differences(W, table["y"].to_numpy())
    result = pm.analyze(table, "y", 0, design=Sampled(W), alternative="greater")
    exact = p_value(null[17], null, "greater")
    assert not result.exact and len(result.null_distribution) == 9_999
    assert abs(result.p_value - exact) < 4 * np.sqrt(exact * (1 - exact) / 9_999)


def test_a_list_longer_than_n_resamples_is_sampled():
    table = trial(EQUAL_ARMS[17])
    result = pm.analyze(table, "y", 0, design=Listed(EQUAL_ARMS), n_resamples=99)
    assert not result.exact and len(result.null_distribution) == 99


def test_blocks_with_a_sampler_of_their_own_are_tested_by_that_sampler():
    class FirstIsTreated(pm.BlockDesign):
        def _sample(self, size, rng):
            W = super()._sample(size, rng)
            return W * W[:, :1]

    design = FirstIsTreated(LABELS, "the first is treated")
    table = trial(design.sample(1, 0)[0])
    keywords = {"statistic": lambda y, w: w[0], "n_resamples": 99}
    result = pm.analyze(table, "y", 0, design=design, **keywords)
    assert set(result.null_distribution) == {1}


def test_reversing_the_comparison_keeps_the_meaning_of_an_asymmetric_design():
    W = OWN_LISTS["asymmetric"]
    table = trial(W[17])
    null = -differences(W, table["y"].to_numpy())
    result = pm.analyze(table, "y", design=Listed(W), compare=("control", "treatment"))
    assert result.estimate == pytest.approx(null[17])
    assert np.sort(result.null_distribution) == pytest.approx(np.sort(null))


def test_a_design_can_be_tested_with_adjustment_and_another_statistic():
    W = OWN_LISTS["arms of varying size"]
    table = trial(W[17])
    y, x = table["y"].to_numpy(), table["x"].to_numpy()
    e = y - np.polyval(np.polyfit(x, y, 1), x)
    variances = [
        sum(stats.tvar(e[w == a]) / sum(w == a) for a in (1, -1)) for w in W[:60]
    ]
    null = differences(W[:60], e) / np.sqrt(variances)
    keywords = {"adjust": "x", "statistic": "studentized"}
    result = pm.analyze(table, "y", design=Listed(W[:60]), **keywords)
    assert np.sort(result.null_distribution) == pytest.approx(np.sort(null))
    assert result.p_value == pytest.approx(p_value(null[17], null, "two-sided"))


def test_the_interval_is_that_of_complete_randomization_and_says_so():
    table = trial(EQUAL_ARMS[17])
    result = pm.analyze(table, "y", design=Listed(EQUAL_ARMS[:40]))
    assert result.interval == pm.analyze(table, "y", block=False).interval
    assert "variance_assumed" in codes(result)
    assert result.design.startswith("assumed") and "Listed" in result.design


def sampling(function):
    """A design whose sampler passes its draws through this function."""

    class Broken(Sampled):
        def _sample(self, size, rng):
            return function(super()._sample(size, rng))

    return Broken(EQUAL_ARMS)


@pytest.mark.parametrize(
    ("design", "message"),
    [
        (sampling(lambda W: (W + 1) // 2), r"Broken\.sample.*-1"),
        (sampling(lambda W: W[0]), r"Broken\.sample.*shape"),
        (sampling(lambda W: W[:, 1:]), r"Broken\.sample.*shape"),
        (sampling(lambda W: W[:1]), r"Broken\.sample.*shape"),
        (sampling(lambda W: None), r"Broken\.sample.*shape"),
        (Listed((EQUAL_ARMS + 1) // 2), r"Listed\.allocations.*-1"),
        (EQUAL_ARMS, "pmbook.Design"),
        (Listed, "pmbook.Design"),
        (pm.complete(12), "12 subjects"),
        (pm.blocks(np.arange(N) // 2), "cannot have drawn"),
        (Listed(EQUAL_ARMS[1:]), "cannot have drawn"),
        (Sampled(OWN_LISTS["unequal arms"]), "cannot have drawn"),
    ],
)
def test_a_broken_or_mistaken_design_is_refused(design, message):
    with pytest.raises(ValueError, match=message):
        pm.analyze(trial(EQUAL_ARMS[0]), "y", design=design)


def test_a_design_that_lacks_its_number_of_subjects_is_told_so():
    design = Sampled(EQUAL_ARMS)
    del design.n_subjects
    with pytest.raises(AttributeError, match="self.n_subjects"):
        pm.analyze(trial(EQUAL_ARMS[0]), "y", design=design)


def test_a_design_is_refused_beside_another_account_of_the_randomization():
    table, design = trial(EQUAL_ARMS[0]), pm.complete(N)
    recorded = pm.assign(table.drop(columns="arm"), None, 0)
    for given, keywords in [
        (recorded, {}),
        (table, {"block": "x"}),
        (table, {"cluster": "x"}),
    ]:
        with pytest.raises(ValueError, match="design="):
            pm.analyze(given, "y", design=design, **keywords)


@pytest.mark.parametrize("arm", ["other", None])
def test_a_design_needs_every_row_in_one_of_two_arms(arm):
    table = trial(EQUAL_ARMS[0])
    table.loc[0, "arm"] = arm
    with pytest.raises(ValueError, match="two arms"):
        pm.analyze(table, "y", design=pm.complete(N), compare=("treatment", "control"))
