"""Ids such as 1.1 and 1.10 stay apart, in one file and from one file to another."""

import pandas as pd
import pytest

from pmbook import assign, join_outcomes
from pmbook.tables import match_ids
from tests.tables.files import listed

PLOTS = [f"1.{n}" for n in range(1, 13)]


def csv(name, ids, other="y", separator=","):
    rows = [(name, other), *((i, str(100 + int(i[2:]))) for i in ids)]
    return "\n".join(separator.join(row) for row in rows)


@pytest.mark.parametrize("name", ["id", "Plot", "plot_no", "SubjectID", "site code"])
@pytest.mark.parametrize("measured", [PLOTS[1:], PLOTS[9:], ["1.10"], PLOTS[::9]])
def test_each_plot_gets_its_own_outcome(read, name, measured):
    table = assign(read(csv(name, PLOTS, "x")), ["x"], 1, id=name)
    joined = join_outcomes(table, read(csv(name, measured)))
    assert listed(joined[name]) == PLOTS
    expected = [100 + n if f"1.{n}" in measured else None for n in range(1, 13)]
    assert listed(joined["y"]) == expected


@pytest.mark.parametrize("ids", [PLOTS, PLOTS[1:], PLOTS[:0:-1]])
def test_under_any_name_a_count_from_nine_to_ten_shows_labels(read, ids):
    text = csv("parcelle", ids)
    assert listed(read(text, r"text=\['parcelle'\]")["parcelle"]) == ids
    assert listed(read(text, text="parcelle")["parcelle"]) == ids


def test_a_stray_cell_does_not_change_the_other_labels(read):
    table = read("plot,y\n1.10,1\n#REF!,2\n-1,3\ninf,4\n")
    assert listed(table["plot"]) == ["1.10", None, "-1", "inf"]


def test_a_stated_decimal_mark_makes_them_numbers(read):
    table = read(csv("parcelle", ["1.9", "1.10"]), decimal=".")
    assert listed(table["parcelle"]) == [1.9, 1.1]


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("NO,y\n12.50,1\n13.25,2", [12.5, 13.25]),
        ("kg,y\n1.5,1\n2.50,2", [1.5, 2.5]),
        ("kg,y\n1.9,1\n1.10,2\n1.9,3", [1.9, 1.1, 1.9]),
        ("id,y\n1.0,1\n10.0,2", [1, 10]),
        ("id;y\n1.100;71,5\n1.101;63,5", [1100, 1101]),
    ],
)
def test_final_zeros_do_not_turn_numbers_into_labels(read, text, values):
    assert listed(read(text).iloc[:, 0]) == values


def test_a_number_that_could_be_two_ids_is_refused():
    known = pd.Series(PLOTS)
    assert match_ids(known, pd.Series([1.2, 1.11, None])) == ["1.2", "1.11", ""]
    with pytest.raises(ValueError, match=r"row 2 .*\['1.1', '1.10'\].*text=\['plot'\]"):
        match_ids(known, pd.Series([1.2, 1.1], name="plot"))


def test_text_and_numbers_are_matched_by_value_with_a_warning():
    text, numbers = pd.Series(["1.10", "2.0", "3.5"]), pd.Series([1.1, 2, 3.5])
    with pytest.warns(UserWarning, match="1.1 was taken for 1.10"):
        assert match_ids(text, numbers) == ["1.10", "2.0", "3.5"]
    with pytest.warns(UserWarning, match="1.10 was taken for 1.1"):
        assert match_ids(numbers, text) == ["1.1", "2", "3.5"]
    assert match_ids(pd.Series(["0042", "10"]), pd.Series([42, 1])) == ["42", "1"]
