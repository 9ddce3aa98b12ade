"""A user's own subclass of Design gives right results, or says what it lacks."""

import copy
from dataclasses import dataclass
from math import comb, inf

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pmbook as pm
from pmbook import studies
from tests.enumeration import binary_tables, block_allocations

# A design that keeps to the rules must draw no warning.
pytestmark = pytest.mark.filterwarnings("error::UserWarning")

TREATED, CONTROL = [0.1, 0.3, 0.6, 0.9, 0.5, 0.8], [0.2, 0.2, 0.5, 0.7, 0.1, 0.9]
MODEL = pm.outcomes("incidence", TREATED, CONTROL)
EVERY = block_allocations([0] * 6)
PAIRS = [0, 0, 1, 1, 2, 2]
V = np.array([1.0, 4, 2, 7, 0, 6])


class Sampled(pm.Design):
    """It has no name, and can only draw one of its rows."""

    def __init__(self, rows):
        self.table, self.n_subjects = rows, np.shape(rows)[1]

    def _sample(self, size, rng):
        return rng.choice(self.table, size)


class Listed(Sampled):
    def _allocations(self):
        return self.table


class WithCovariance(Sampled):
    def _times_covariance(self, v):
        return v @ self.table.T @ self.table / len(self.table)


@dataclass
class Released(pm.Design):
    """It defines all five methods that were abstract in release 1.1.0."""

    name: str
    n_subjects: int
    table: np.ndarray

    @property
    def n_allocations(self):
        return len(self.table)

    def _sample(self, size, rng):
        return rng.choice(self.table, size)

    def _times_covariance(self, v):
        return v @ self.table.T @ self.table / len(self.table)

    def _quadratic(self, v):
        return np.mean((v @ self.table.T) ** 2, axis=-1)

    def _allocations(self):
        return self.table


def is_accepted(W):
    return W[:, 0] == W[:, 2]


class RestrictedPairs(pm.BlockDesign):
    """Pairs, drawn again until the first and third subjects share an arm."""

    def _sample(self, size, rng):
        W = super()._sample(size, rng)
        while (rejected := ~is_accepted(W)).any():
            W[rejected] = super()._sample(rejected.sum(), rng)
        return W


class ListedPairs(RestrictedPairs):
    def _allocations(self):
        W = super()._allocations()
        return W[is_accepted(W)]


class PubliclyListedPairs(RestrictedPairs):
    def allocations(self):
        W = super().allocations()
        return W[is_accepted(W)]


class CountedPairs(ListedPairs):
    @property
    def n_allocations(self):
        return super().n_allocations // 2


class FirstRow(pm.FiniteDesign):
    def sample(self, size, rng=None):
        return np.tile(self.rows[0], (size, 1))


class ListedFirstRow(FirstRow):
    def _allocations(self):
        return self.rows[:1]


RESTRICTED = block_allocations(PAIRS)[is_accepted(block_allocations(PAIRS))]
SYMMETRIC = np.vstack([EVERY[:4], -EVERY[:4]])
LISTED = {
    "symmetric": (Listed(SYMMETRIC), SYMMETRIC),
    "no mirror images": (Listed(EVERY[:3]), EVERY[:3]),
    "repeated rows": (Listed(EVERY[[0, 0, 0, 7]]), EVERY[[0, 0, 0, 7]]),
    "nested lists": (Listed(SYMMETRIC.tolist()), SYMMETRIC),
    "as in the release": (Released("mine", 6, SYMMETRIC), SYMMETRIC),
    "restricted pairs": (ListedPairs(PAIRS, "mine"), RESTRICTED),
    "public method": (PubliclyListedPairs(PAIRS, "mine"), RESTRICTED),
    "own count": (CountedPairs(PAIRS, "mine"), RESTRICTED),
    "one stored row": (ListedFirstRow(EVERY.tolist(), "mine"), EVERY[:1]),
}
NEED_A_LIST = [
    lambda design: pm.conditional_moments(design, V).variance,
    lambda design: pm.exact_moments(design, MODEL).variance,
    lambda design: pm.approximate_quantile(design, MODEL),
    lambda design: pm.tail_quantile(design, MODEL),
    lambda design: pm.tail_probability(design, MODEL, 0.1),
]
NEED_THE_COVARIANCE = [
    lambda design: pm.worst_case_mse(design),
    lambda design: pm.mean_mse(design, MODEL),
    lambda design: pm.mse_moments(design, MODEL).variance,
    lambda design: pm.mse_draws(design, MODEL, 5, rng=0),
    lambda design: pm.single_quantile(design, MODEL, draws=50, rng=0),
    lambda design: design.mse(V),
]


def mean_and_variance(values, probability):
    mean = np.sum(values * probability)
    return mean, np.sum((values - mean) ** 2 * probability)


@pytest.mark.parametrize("case", LISTED)
def test_a_listed_design_agrees_with_enumeration(case):
    design, W = LISTED[case]
    assert sorted(map(tuple, design.allocations())) == sorted(map(tuple, W))
    assert design.n_allocations == len(W)
    second_moments = W.T @ W / len(W)
    assert_allclose(design.covariance(), second_moments, atol=1e-12)
    largest = np.linalg.eigvalsh(second_moments)[-1]
    assert_allclose(pm.worst_case_mse(design), largest / 6)

    v, probability = binary_tables(TREATED, CONTROL)
    errors, joint = (W @ v.T) ** 2 / 36, np.tile(probability / len(W), (len(W), 1))
    for moments, expected in [
        (pm.exact_moments(design, MODEL), mean_and_variance(errors, joint)),
        (pm.mse_moments(design, MODEL), mean_and_variance(errors.mean(0), probability)),
        (
            pm.conditional_moments(design, V),
            mean_and_variance((W @ V) ** 2 / 36, 1 / len(W)),
        ),
    ]:
        assert_allclose([moments.mean, moments.variance], expected, atol=1e-12)
    assert_allclose(pm.mean_mse(design, MODEL), np.sum(errors * joint))

    atoms = np.unique(errors)
    cdf = np.array([joint[errors <= t].sum() for t in atoms])
    assert_allclose(pm.tail_probability(design, MODEL, atoms), cdf, atol=1e-10)
    assert pm.tail_quantile(design, MODEL, 0.9) == atoms[np.argmax(cdf >= 0.9)]

    table = studies.compare({"mine": design}, MODEL, 4000, rng=0)
    assert (table[["mean_z", "quantile_z"]].abs() < 4).all(axis=None)


@pytest.mark.parametrize("result", NEED_A_LIST + NEED_THE_COVARIANCE)
def test_a_design_that_only_samples_is_told_what_to_define_or_use(result):
    with pytest.raises(ValueError, match="Sampled.*_allocations.*squared_errors"):
        result(Sampled(EVERY))


def test_a_design_that_only_samples_can_be_simulated():
    design = Sampled(EVERY)
    assert design.n_allocations == inf
    with pytest.raises(pm.OutOfReach):
        pm.tail_quantile(design, MODEL)
    row = studies.compare({"mine": design}, MODEL, 20_000, rng=0).loc["mine"]
    assert row[["mean_exact", "quantile_exact", "Q_exact"]].isna().all()
    assert_allclose(row["mean"], pm.mean_mse(pm.complete(6), MODEL), rtol=0.05)


@pytest.mark.parametrize("result", NEED_THE_COVARIANCE)
def test_the_covariance_is_enough_where_no_list_is_needed(result):
    assert_allclose(result(WithCovariance(EVERY)), result(pm.complete(6)))


def test_a_list_that_is_too_long_is_never_made():
    class Large(pm.Design):
        n_subjects, n_allocations = 100, comb(100, 50)

        def _sample(self, size, rng):
            return pm.complete(100).sample(size, rng)

        def _times_covariance(self, v):
            return (v - v.mean(axis=-1, keepdims=True)) * 100 / 99

        def _allocations(self):
            pytest.fail("The list was made.")

    model = pm.outcomes("continuous", range(100), range(100))
    with pytest.raises(ValueError, match="more than 1,000,000.*squared_errors"):
        pm.exact_moments(Large(), model)
    with pytest.raises(pm.OutOfReach, match="more than 1,000,000"):
        pm.tail_quantile(Large(), model)
    row = studies.compare({"large": Large()}, model, 100, rng=0).loc["large"]
    assert_allclose(row["mean_exact"], pm.mean_mse(pm.complete(100), model))

    many_pairs = ListedPairs(np.arange(100) // 2, "mine")
    assert many_pairs.n_allocations == inf
    with pytest.raises(ValueError, match="more than 1,000,000"):
        pm.exact_moments(many_pairs, model)


def test_a_method_that_is_left_unimplemented_counts_as_missing():
    class Unfinished(Released):
        def _allocations(self):
            raise NotImplementedError

    design = Unfinished("mine", 6, EVERY)
    assert_allclose(pm.mean_mse(design, MODEL), pm.mean_mse(pm.complete(6), MODEL))
    with pytest.raises(ValueError, match="list of allocations.*squared_errors"):
        pm.exact_moments(design, MODEL)


UNEQUAL = np.array([[1, -1, 1, -1, 1, -1], [1, 1, 1, 1, -1, -1]])


@pytest.mark.parametrize("result", NEED_A_LIST + NEED_THE_COVARIANCE)
def test_a_list_with_unequal_arms_is_refused(result):
    with pytest.raises(ValueError, match="Row 1 of Listed.*unequal arms"):
        result(Listed(UNEQUAL))


@pytest.mark.parametrize("result", NEED_THE_COVARIANCE)
def test_a_covariance_that_implies_unequal_arms_draws_a_warning(result):
    with pytest.warns(UserWarning, match="unequal arms"):
        result(WithCovariance(UNEQUAL))


def test_unequal_arms_are_simulated_for_the_estimator_that_the_warning_names():
    treated, control = np.array([1, 0, 1, 1, 0, 1]), np.array([0, 0, 1, 0, 1, 1])
    w, model = UNEQUAL[1], pm.outcomes("incidence", treated, control)
    with pytest.warns(UserWarning, match="Horvitz"):
        errors = pm.squared_errors(Sampled([w]), model, 3)
    estimate = 2 * w @ np.where(w == 1, treated, control) / 6
    assert_allclose(errors, (estimate - np.mean(treated - control)) ** 2)
    # A randomization test can still use such a design.
    assert_array_equal(Listed(UNEQUAL).allocations(), UNEQUAL)


def test_zeros_and_ones_are_refused():
    design = Listed((EVERY + 1) // 2)
    with pytest.raises(ValueError, match=r"allocations.*2 \* W - 1"):
        pm.exact_moments(design, MODEL)
    with pytest.raises(ValueError, match=r"sample.*2 \* W - 1"):
        pm.squared_errors(design, MODEL, 10)


@pytest.mark.parametrize("drawn", [None, EVERY[0], EVERY[:1], EVERY[:10].T])
def test_a_sample_of_the_wrong_shape_is_refused(drawn):
    class Careless(Sampled):
        def _sample(self, size, rng):
            return drawn

    with pytest.raises(ValueError, match=r"Careless.sample\(10\) has shape"):
        pm.squared_errors(Careless(EVERY), MODEL, 10)


@pytest.mark.parametrize(
    "design", [RestrictedPairs(PAIRS, "mine"), FirstRow(EVERY.tolist(), "mine")]
)
@pytest.mark.parametrize(
    "result",
    [
        *NEED_A_LIST,
        *NEED_THE_COVARIANCE,
        lambda design: design.allocations(),
        lambda design: design.n_allocations,
    ],
)
def test_inherited_formulas_are_never_used_silently_for_new_sampling(design, result):
    with pytest.warns(UserWarning, match="replaces the sampling.*_allocations"):
        result(design)


def test_new_sampling_is_simulated_with_no_warning():
    errors = pm.squared_errors(RestrictedPairs(PAIRS, "mine"), MODEL, 50, rng=0)
    listed = pm.squared_errors(ListedPairs(PAIRS, "mine"), MODEL, 50, rng=0)
    assert_array_equal(errors, listed)


@pytest.mark.parametrize("result", NEED_A_LIST + NEED_THE_COVARIANCE)
def test_a_subclass_that_keeps_the_sampling_keeps_the_formulas(result):
    class Wards(pm.BlockDesign):
        def __init__(self):
            super().__init__(PAIRS, "wards")

    assert_array_equal(result(Wards()), result(pm.blocks(PAIRS)))


def test_the_name_is_optional_and_the_number_of_subjects_is_not():
    assert copy.deepcopy(Sampled(EVERY)).name == "Sampled"
    assert Released("mine", 6, EVERY).name == "mine"
    design = Sampled(EVERY)
    del design.n_subjects
    with pytest.raises(AttributeError, match="set self.n_subjects"):
        pm.squared_errors(design, MODEL, 10)
