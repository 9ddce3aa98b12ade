"""How many allocations a test uses, and how a sample of them makes a p-value."""

import numpy as np
import pytest
from scipy import stats

from pmbook import analyze, assign
from tests.trial.brute_force import (
    ALTERNATIVES,
    SMALL_DESIGNS,
    doubled_tail,
    p_value,
    small_trial,
)
from tests.trial.trials import DESIGNS, codes, pairs, people, two_arms


def total(y, w):
    return y @ w


@pytest.mark.parametrize("design", ["pairs", "complete", "mixed blocks", "clusters"])
def test_a_test_is_exact_when_n_resamples_covers_the_allocations(design):
    trial = small_trial(design)
    count = len(trial.allocations)
    for n_resamples in (count - 1, count, 10**9, np.inf):
        result = analyze(trial.table, "y", 0, n_resamples=n_resamples, **trial.keywords)
        assert result.exact == (n_resamples >= count)
        assert len(result.null_distribution) == min(count, n_resamples)


@pytest.mark.parametrize("design", SMALL_DESIGNS)
def test_a_sample_is_drawn_uniformly_from_the_designs_allocations(design):
    trial, drawn = small_trial(design), []
    count = len(trial.allocations)
    number = {tuple(treated): n for n, treated in enumerate(trial.allocations)}

    def which_allocation(y, w):
        return number[tuple(w == 1)]

    keywords = {"statistic": which_allocation, "n_resamples": count - 1}
    for seed in range(8):
        result = analyze(trial.table, "y", seed, **keywords, **trial.keywords)
        drawn += result.null_distribution.astype(int).tolist()
    assert len(drawn) == 8 * (count - 1)
    assert stats.chisquare(np.bincount(drawn, minlength=count)).pvalue > 0.001


@pytest.mark.parametrize("statistic", ["difference", "studentized", "rank", total])
@pytest.mark.parametrize("design", ["pairs", "mixed blocks", "rerandomized"])
def test_a_sampled_p_value_counts_the_observed_allocation(design, statistic):
    trial = small_trial(design)
    keywords = {"statistic": statistic, "n_resamples": 49, **trial.keywords}
    for alternative in ALTERNATIVES:
        result = analyze(trial.table, "y", 0, alternative=alternative, **keywords)
        observed = result.observed_statistic
        null = np.append(result.null_distribution, observed)
        expected = p_value(observed, null, alternative)
        if statistic is total and alternative == "two-sided":
            expected = doubled_tail(observed, null)
        assert len(null) == 50 and result.p_value == pytest.approx(expected)


@pytest.mark.parametrize("name", ["pairs", "complete", "clusters", "rerandomized"])
def test_an_overwhelming_effect_gets_the_least_p_value_and_not_zero(name):
    covariates, options = DESIGNS[name]
    table = assign(people(), covariates, 0, **options)
    table["y"] = table["kg"] + 1000 * (table["arm"] == "treatment")
    assert analyze(table, "y", 0, n_resamples=99).p_value == 1 / 100
    assert analyze(table, "y", 0, n_resamples=99, alternative="less").p_value == 1


@pytest.mark.parametrize(
    ("make", "per_arm", "statistic", "count"),
    [
        (pairs, 21, "difference", 99_999),
        (pairs, 101, "difference", 99_999),
        (pairs, 17, total, 9_999),
        (two_arms, 15, "difference", 99_999),
        (two_arms, 101, "difference", 9_999),
    ],
)
def test_the_default_number_is_the_documented_one(make, per_arm, statistic, count):
    table = make(*np.random.default_rng(0).normal(size=(2, per_arm)))
    result = analyze(table, "y", 0, statistic=statistic)
    assert not result.exact and len(result.null_distribution) == count


def test_the_seed_decides_the_sample():
    table = two_arms(*np.random.default_rng(0).normal(size=(2, 15)))
    first, again, other = (
        analyze(table, "y", seed, n_resamples=99).null_distribution.tolist()
        for seed in (1, 1, 2)
    )
    assert first == again != other


def test_too_few_resamples_cannot_bound_an_inverted_test():
    table = pairs(*np.random.default_rng(0).normal(size=(2, 30)))
    # With the observed allocation, 19 resamples are the fewest that can give 5%.
    assert np.isfinite(analyze(table, "y", 0, n_resamples=19).interval).all()
    result = analyze(table, "y", 0, n_resamples=18)
    assert result.interval == (-np.inf, np.inf)
    assert "unbounded_interval" in codes(result)


@pytest.mark.parametrize("make", [pairs, two_arms])
@pytest.mark.parametrize(
    ("keyword", "value"),
    [
        *(("n_resamples", n) for n in (0, -5, 2.5, "many", True, np.nan, -np.inf)),
        *(("n_resamples", n) for n in (10**7 + 1, np.inf)),  # too many for this design
        *(("alternative", side) for side in ("two.sided", "larger", None, 1)),
    ],
)
def test_bad_values_are_refused(make, keyword, value):
    table = make(*np.random.default_rng(0).normal(size=(2, 30)))
    with pytest.raises(ValueError, match=keyword):
        analyze(table, "y", **{keyword: value})
