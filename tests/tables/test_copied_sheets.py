"""The record goes with the assignment, whatever its sheet is called."""

import numpy as np
import pandas as pd
import pytest
from openpyxl import load_workbook
from scipy import stats

from pmbook import analyze, assign, save_assignment

PUPILS = pd.DataFrame(
    {"id": [f"{n:03}" for n in range(40)], "school": np.repeat(np.arange(8), 5)}
)
SCORES = np.random.default_rng(0).normal(size=40) + PUPILS["school"] % 3
TABLE = assign(PUPILS, None, 1, id="id", cluster="school")


@pytest.fixture
def book(tmp_path):
    """The saved assignment, with a sheet of results alone."""
    save_assignment(TABLE, tmp_path / "trial.xlsx")
    book = load_workbook(tmp_path / "trial.xlsx")
    sheet = book.create_sheet("scores")
    sheet.append(["id", "arm", "y"])
    for row in zip(TABLE["id"], TABLE["arm"], SCORES, strict=True):
        sheet.append(row)
    return book


def add_copy(book):
    sheet = book.copy_worksheet(book["assignment"])
    sheet.title = "results"
    for row, value in enumerate(["y", *SCORES], 1):
        sheet.cell(row, 5, value)
    return sheet


@pytest.mark.parametrize("is_tidied", [False, True])
def test_a_copy_is_analysed_by_school(read, book, is_tidied):
    sheet = add_copy(book)
    if is_tidied:
        sheet["C1"], sheet["D1"] = "Block", "Arm "
        sheet.insert_rows(1, 2)
        sheet["A1"] = "Reading trial"
    means = SCORES.groupby([TABLE["arm"], TABLE["school"]]).mean()
    welch = stats.ttest_ind(means["treatment"], means["control"], equal_var=False)
    result = analyze(read(book, sheet="results"), "y")
    assert result.estimate / result.standard_error == pytest.approx(welch.statistic)


@pytest.mark.parametrize("title", ["assignment", "allocation"])
def test_results_alone_get_no_record_beside_a_sheet_of_any_name(read, book, title):
    book["assignment"].title = title
    assert read(book, sheet="scores").attrs == {}
    for table in (read(book), read(book, sheet=title)):
        assert table.equals(TABLE) and table.attrs == TABLE.attrs


def test_a_renamed_sheet_and_its_copy_need_a_choice(read, book):
    add_copy(book)
    book["assignment"].title = "allocation"
    with pytest.raises(ValueError, match="pass sheet="):
        read(book)
    assert read(book, sheet="results").attrs == TABLE.attrs
