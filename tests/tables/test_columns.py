"""A table's columns become the numbers that matching and analysis use."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from pmbook import covariate_matrix
from pmbook.tables import outcome_values


def test_many_labels_give_the_indicators_that_pandas_gives():
    labels = np.random.default_rng(0).integers(0, 900, 2000)
    table = pd.DataFrame({"clinic": [f"c{label}" for label in labels]})
    expected = pd.get_dummies(table, prefix_sep=": ", dtype=float)
    assert_frame_equal(covariate_matrix(table, "clinic"), expected)


def test_spellings_of_a_label_are_merged_under_the_commonest():
    table = pd.DataFrame({"site": ["leeds", "Leeds", None, "Leeds", "York", " "]})
    with pytest.warns(UserWarning, match=r"\['leeds', 'Leeds'\]"):
        matrix = covariate_matrix(table, "site")
    assert matrix.to_dict("list") == {
        "site: missing": [0, 0, 1, 0, 0, 1],
        "site: Leeds": [1, 1, 0, 1, 0, 0],
        "site: York": [0, 0, 0, 0, 1, 0],
    }


@pytest.mark.parametrize("code", [-9, 77, 998, 999.9, -99.99, 99 - 1e-12, 9999999999.9])
def test_a_usual_code_is_noticed_among_fractions(code):
    values = pd.Series([*np.linspace(1.05, 3.05, 30), np.nan, code], name="y")
    with pytest.warns(UserWarning, match="code for a missing value"):
        assert outcome_values(values).iloc[-1] == code


def test_the_numbers_are_a_copy():
    table = pd.DataFrame({"y": [1.5, 2.5]})
    outcomes, matrix = outcome_values(table["y"]), covariate_matrix(table, "y")
    outcomes.iloc[0] = matrix.iloc[1, 0] = 0.0
    assert table["y"].tolist() == [1.5, 2.5]
