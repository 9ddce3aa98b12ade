"""Stata and SPSS files give the table that a clean spreadsheet would."""

import sys

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from pandas.testing import assert_frame_equal

from pmbook import assign, read_subjects, save_assignment
from pmbook.tables import outcome_values, spss, stata
from tests.tables.files import listed

DAYS = np.array(["2024-03-14", "NaT", "1959-01-02"], "M8[us]")
STORED = pd.DataFrame(
    {
        "id": ["007", "", "Zoe"],
        "age": np.array([100, 41, 27], "int8"),
        "kg": [71.1, np.nan, 60.3],
        "site": [2, 1, 2],
        "joined": DAYS,
    }
)
EXPECTED = STORED.assign(
    id=["007", None, "Zoe"],
    age=[100, 41, 27],
    site=pd.Categorical(["north", "south", "north"], ["south", "north"]),
)
LABELS = {"site": {1: "south", 2: "north"}}


@pytest.fixture(params=["dta 114", "dta 118", "sav", "zsav"])
def written(request, tmp_path):
    def written(table=STORED, labels=LABELS):
        path = tmp_path / "subjects"
        if request.param.startswith("dta"):
            narrow = table.astype(dict.fromkeys(table.select_dtypes(float), "float32"))
            version = int(request.param[-3:])
            narrow.to_stata(
                path, write_index=False, value_labels=labels, version=version
            )
        else:
            compress = request.param == "zsav"
            pyreadstat.write_sav(
                table, path, variable_value_labels=labels, compress=compress
            )
        return path.read_bytes()

    return written


def test_types_gaps_and_labels(read, written):
    assert_frame_equal(read(written()), EXPECTED, check_exact=True)


@pytest.mark.filterwarnings("ignore:All subjects")
def test_the_table_can_be_assigned_and_saved(read, written, tmp_path):
    table = assign(read(written(), text=["age"]), ["joined"], 1)
    save_assignment(table, tmp_path / "trial.xlsx")
    saved = read_subjects(tmp_path / "trial.xlsx")
    assert_frame_equal(saved, table)
    assert saved.attrs == table.attrs


def test_keywords_bind_or_are_refused(read, written):
    table = read(written(), text=["age"], missing={"site": [1], "kg": [71.1]})
    assert listed(table["age"]) == ["100", "41", "27"]
    assert listed(table["site"]) == ["north", None, "north"]
    assert listed(table["kg"]) == [None, None, 60.3]
    assert listed(read(written(), missing=["north"], skip_rows=[1])["site"]) == [
        "south",
        None,
    ]
    with pytest.raises(ValueError, match="sheet= has no meaning"):
        read(written(), sheet="a")


def test_a_number_that_is_labelled_as_a_refusal_is_questioned(read, written):
    raw = written(pd.DataFrame({"pain": [1, 4, 9]}), {"pain": {1: "low", 9: "Refused"}})
    assert listed(read(raw, r"missing=\{'pain': \[9\]\}")["pain"]) == [1, 4, 9]
    assert listed(read(raw, missing={"pain": [9]})["pain"]) == [1, 4, None]


def test_the_limits_apply(read, written, monkeypatch):
    raw = written()
    with pytest.raises(ValueError, match="10,000,000 bytes"):
        read(raw + bytes(10_000_000))
    for module in (stata, spss):
        monkeypatch.setattr(module, "MAX_CELLS", STORED.size)
    assert len(read(raw)) == 3
    for module in (stata, spss):
        monkeypatch.setattr(module, "MAX_CELLS", STORED.size - 1)
    with pytest.raises(ValueError, match="limit of 14 cells"):
        read(raw)


def test_a_damaged_or_empty_file_is_named(read, written):
    with pytest.raises(ValueError, match="(Stata|SPSS) file cannot be read"):
        read(written()[:150])
    with pytest.raises(ValueError, match="no subjects"):
        read(written(STORED[["kg"]].iloc[:0], {}))


def test_spss_without_its_extra_says_what_to_install(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    with pytest.raises(ValueError, match="pip install pyreadstat"):
        read(b"$FL2@(#) SPSS DATA FILE")


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("kind", ["dta", "sav"])
def test_codes_that_share_a_label_stay_apart(tmp_path, kind):
    stored, path = STORED[["site"]].assign(job=[7, 1, 6]), tmp_path / f"file.{kind}"
    labels = LABELS | {"job": {1: "farmer", 6: "other", 7: "other"}}
    if kind == "dta":
        stored.to_stata(path, write_index=False, value_labels=labels)
    else:
        pyreadstat.write_sav(stored, path, variable_value_labels=labels)
    table = read_subjects(path)
    assert listed(table["job"]) == ["other (7)", "farmer", "other (6)"]
    assert listed(table["site"]) == ["north", "south", "north"]


def test_a_labelled_outcome_is_refused_until_its_codes_are_asked_for(read, written):
    labels = {"died": {0: "Alive", 1: "Dead"}}
    raw = written(pd.DataFrame({"died": [1, 0, np.nan]}), labels)
    with pytest.raises(ValueError, match=r"codes=\['died'\]"):
        outcome_values(read(raw)["died"])
    assert listed(outcome_values(read(raw, codes=["died"])["died"])) == [1, 0, None]
    table = read(raw, codes="died", missing=["Alive"])
    assert listed(table["died"]) == [1, None, None]
    with pytest.raises(ValueError, match="nearest is 'died'"):
        read(raw, codes=["dead"])
    with pytest.raises(ValueError, match="codes= has no meaning"):
        read("died\n1\n", codes=["died"])


def test_a_date_can_be_a_code_for_a_missing_value(read, written):
    table = read(written(), missing=["1959-01-02"])
    assert listed(table["joined"]) == [pd.Timestamp("2024-03-14"), None, None]
