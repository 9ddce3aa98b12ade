"""The t test of a zero average effect, and its agreement with the t interval."""

import numpy as np
import pytest
from scipy import stats

from pmbook import analyze
from tests.trial.brute_force import ALTERNATIVES, SMALL_DESIGNS, small_trial
from tests.trial.trials import pairs, two_arms


@pytest.mark.parametrize("alternative", ALTERNATIVES)
def test_one_block_gives_welchs_test(alternative):
    rng = np.random.default_rng(0)
    samples = rng.normal(1, 3, 5), rng.normal(size=8)
    welch = stats.ttest_ind(*samples, equal_var=False, alternative=alternative)
    result = analyze(two_arms(*samples), "y", level=0.8, alternative=alternative)
    assert result.t_p_value == pytest.approx(welch.pvalue)
    assert result.degrees_of_freedom == pytest.approx(welch.df)
    # The interval is two-sided, whatever the alternative.
    interval = stats.ttest_ind(*samples, equal_var=False).confidence_interval(0.8)
    assert result.interval == pytest.approx(tuple(interval))


@pytest.mark.parametrize("alternative", ALTERNATIVES)
def test_pairs_give_the_paired_t_test(alternative):
    samples = np.random.default_rng(1).normal([[0.5], [0]], size=(2, 9))
    result = analyze(pairs(*samples), "y", alternative=alternative)
    expected = stats.ttest_rel(*samples, alternative=alternative).pvalue
    assert result.t_p_value == pytest.approx(expected)


@pytest.mark.parametrize("adjust", [None, "x"])
@pytest.mark.parametrize("design", SMALL_DESIGNS)
def test_any_design_refers_its_t_statistic_to_its_degrees_of_freedom(design, adjust):
    trial = small_trial(design)
    result = analyze(trial.table, "y", adjust=adjust, **trial.keywords)
    t = result.estimate / result.standard_error
    expected = 2 * stats.t.sf(abs(t), result.degrees_of_freedom)
    assert result.t_p_value == pytest.approx(expected)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_padded_interval_ends_at_zero_at_the_level_of_its_t_test(sign):
    samples = [np.arange(12) < 7, np.arange(40) < 5][::sign]
    table = two_arms(*samples)
    p_value = analyze(table, "y", 0, n_resamples=9).t_p_value
    interval = analyze(table, "y", 0, n_resamples=9, level=1 - p_value).interval
    assert min(map(abs, interval)) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("samples", [([5], [1, 2, 3]), ([0.3] * 7, [0.1] * 7)])
def test_with_no_variance_to_go_by_there_is_no_t_test(samples):
    assert np.isnan(analyze(two_arms(*samples), "y").t_p_value)


def test_slight_noise_on_a_large_outcome_is_still_noise():
    samples = np.random.default_rng(2).integers(10, size=(2, 6))
    result = analyze(two_arms(*(samples + 1e12)), "y")
    expected = stats.ttest_ind(*samples, equal_var=False).pvalue
    assert result.t_p_value == pytest.approx(expected, rel=1e-3)
