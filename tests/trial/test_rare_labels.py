"""Adjusting for a column with many labels: the interval covers, or a note says why."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from pmbook import analyze, assign
from tests.trial.trials import arms, pairs

DESIGNS = {
    "complete": (None, {}),
    "blocked": (None, {"within": "site"}),
    "paired": (["x"], {}),
}


def enrol(n_labels, rng):
    clinic = pd.Categorical(rng.integers(n_labels, size=100))
    columns = {"x": rng.normal(size=100), "site": np.arange(100) % 5, "clinic": clinic}
    return pd.DataFrame(columns).reset_index(names="id")


def adjusted(table, spread, rng):
    """An analysis of an effect of 1, where the clinics' means have this spread."""
    clinic = table["clinic"].cat.codes
    means = spread * rng.normal(size=clinic.max() + 1)[clinic]
    y = table["x"] + means + (table["arm"] == "treatment") + rng.normal(size=len(table))
    return analyze(table.assign(y=y), "y", rng, adjust=["x", "clinic"], n_resamples=1)


def names_the_clinic(result):
    notes = [note for note in result.notes if note.code == "rare_labels"]
    return any("'clinic'" in note and "'x'" not in note for note in notes)


@pytest.mark.slow
@pytest.mark.parametrize("design", DESIGNS)
def test_the_interval_covers_or_the_note_names_the_column(design):
    (covariates, keywords), trials = DESIGNS[design], 200
    rng, unwarned_misses = np.random.default_rng(0), {0.3: 0, 5: 0}
    for _ in range(trials):
        table = assign(enrol(30, rng), covariates, rng, id="id", **keywords)
        for spread in unwarned_misses:
            result = adjusted(table, spread, rng)
            covers = result.interval[0] <= 1 <= result.interval[1]
            unwarned_misses[spread] += not covers and not names_the_clinic(result)
    assert max(unwarned_misses.values()) <= stats.binom.ppf(0.999, trials, 0.05)


@pytest.mark.parametrize("design", DESIGNS)
def test_common_labels_draw_no_note(design):
    (covariates, keywords), rng = DESIGNS[design], np.random.default_rng(1)
    for _ in range(5):
        table = assign(enrol(4, rng), covariates, rng, id="id", **keywords)
        result = adjusted(table, 5, rng)
        assert "rare_labels" not in [note.code for note in result.notes]


@pytest.mark.parametrize("arm", ["treatment", "control"])
def test_one_label_in_one_arm_is_enough_for_the_note(arm):
    rng = np.random.default_rng(2)
    table = assign(enrol(3, rng), None, rng)
    table["clinic"] = table["clinic"].cat.add_categories(3)
    table.loc[(table["arm"] == arm).idxmax(), "clinic"] = 3
    assert names_the_clinic(adjusted(table, 5, rng))


@pytest.mark.filterwarnings("error")
def test_pairs_get_the_note_exactly_when_the_labels_could_mimic_an_effect():
    rng, seen = np.random.default_rng(3), set()
    for _ in range(120):
        label = rng.integers(9, size=(2, 9))
        # The regression of the pairs' differences on those of their labels.
        D = np.eye(9)[label[0]] - np.eye(9)[label[1]]
        rank = np.linalg.matrix_rank(np.column_stack([np.ones(9), D]))
        is_confounded = rank == np.linalg.matrix_rank(D)
        table = pairs(*rng.normal(size=(2, 9))).assign(
            clinic=pd.Categorical(label.ravel())
        )
        if rank < 9:  # Otherwise no residual is left, and the analysis is refused.
            result = analyze(table, "y", adjust="clinic", cluster=False)
            assert names_the_clinic(result) == is_confounded
            seen.add(bool(is_confounded))
    assert seen == {False, True}


def test_labels_that_leave_no_residual_are_refused():
    table = pd.DataFrame({"arm": arms(np.arange(12) < 6), "y": np.arange(12) ** 2})
    table["clinic"] = list("abcdef") * 2
    with pytest.raises(ValueError, match="'clinic'"):
        analyze(table, "y", block=False, adjust="clinic")
