"""What assign says beforehand of subjects left over, of size, and of many labels."""

import numpy as np
import pandas as pd
import pytest

from pmbook import analyze, assign, audit, save_assignment
from pmbook.trial.randomization import units
from tests.trial.trials import TWO_TO_ONE

pytestmark = pytest.mark.filterwarnings("error")


def centres(sizes):
    centre = np.repeat(range(len(sizes)), sizes)
    age, y = np.random.default_rng(0).normal(size=(2, len(centre)))
    return pd.DataFrame({"centre": centre, "age": age, "y": y})


def test_subjects_whom_the_analysis_will_leave_out_are_counted_when_assigned():
    sizes = np.array([5, 8, 7, 11, 4, 9, 14, 6])
    subjects, left_over = centres(sizes), sum(sizes % 3)
    with pytest.warns(UserWarning, match=f"{left_over} of the 64 subjects"):
        table = assign(subjects, ["age"], 0, within="centre", arms=TWO_TO_ONE)
    assert analyze(table, "y", 0, n_resamples=9).n_subjects == 64 - left_over
    # The warning's remedy, which is not to match, keeps everyone.
    table = assign(subjects, None, 0, within="centre", arms=TWO_TO_ONE)
    assert analyze(table, "y", 0, n_resamples=9).n_subjects == 64


@pytest.mark.parametrize("sizes", [[11], [31, 31, 31]])
def test_an_unavoidable_or_small_remainder_draws_no_warning(sizes):
    table = assign(centres(sizes), ["age"], 0, within="centre", arms=TWO_TO_ONE)
    assert table["block"].isna().sum() == sum(np.array(sizes) % 3)


def test_a_table_too_large_to_save_draws_a_warning_when_it_is_assigned(tmp_path):
    subjects = pd.DataFrame(np.nan, range(500), range(4_100)).reset_index(names="id")
    with pytest.warns(UserWarning, match="save_assignment.*cells"):
        table = assign(subjects, None, 0, id="id")
    with pytest.raises(ValueError, match="cells"):
        save_assignment(table, tmp_path / "trial.xlsx")


def villages(n_subjects, n_labels):
    village = [f"village {n % n_labels}" for n in range(n_subjects)]
    age = np.random.default_rng(0).normal(size=n_subjects)
    return pd.DataFrame({"village": village, "age": age})


def test_a_covariate_with_too_many_labels_is_refused():
    with pytest.raises(ValueError, match="'village' has 900 labels.*within='village'"):
        assign(villages(5_000, 900), ["age", "village"], 0)


def test_the_limit_on_labels_binds_neither_strata_nor_an_audit(monkeypatch):
    subjects = villages(60, 10)
    table = assign(subjects, ["age", "village"], 0)
    # A lower limit stands for a table that was assigned before there was any.
    monkeypatch.setattr(units, "LABELS_ALWAYS_ALLOWED", 2)
    monkeypatch.setattr(units, "MAX_UNITS_BY_LABELS_SQUARED", 60 * 9**2)
    with pytest.raises(ValueError, match="'village' has 10 labels"):
        assign(subjects, ["age", "village"], 0)
    assert all(check.passed for check in audit(table).checks)
    assert audit(assign(subjects, ["age"], 0, within="village"))

    del table.attrs["roster"]  # The first release kept no list of subjects.
    assert audit(table).checks[-1].passed
