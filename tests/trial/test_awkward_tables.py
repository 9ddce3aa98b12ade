"""Odd ids, edited tables and altered records: no false alarm, and no false comfort."""

import datetime
import json
import re

import numpy as np
import pandas as pd
import pytest

from pmbook import (
    analyze,
    assign,
    audit,
    balance_table,
    join_outcomes,
    read_subjects,
    save_assignment,
)
from pmbook.tables import key_text
from pmbook.trial.randomization.record import Roster
from tests.trial.test_auditing import (
    assigned,
    failures,
    first_format,
    notes,
    shuffled,
    swapped,
    with_outcome,
)
from tests.trial.trials import people


def passes_in_full(table):
    return all(check.passed for check in audit(table).checks)


def test_a_number_keeps_its_key_when_a_spreadsheet_rounds_it():
    # Just below a half in binary, and so rounded down by printf but up by LibreOffice.
    assert f"{0.1234567890123455:.15g}" == "0.123456789012345"
    assert key_text(0.1234567890123455) == key_text(0.123456789012346)


@pytest.mark.parametrize(
    "values",
    [
        pd.Categorical(pd.to_datetime(["2020-01-01", "2020-01-02", "2022-01-01"] * 8)),
        [datetime.date(year, 1, 1) for year in (1850, 1890, 2021)] * 8,
        pd.cut(np.arange(24), 3),
    ],
)
def test_unusual_covariates_pass_after_saving(values, tmp_path):
    table = assign(people(24).assign(x=values), ["kg", "x"], 1)
    save_assignment(table, tmp_path / "trial.xlsx")
    assert passes_in_full(read_subjects(tmp_path / "trial.xlsx"))


@pytest.mark.parametrize(
    "ids",
    [
        ["=1+1", "@x", "NA", "_x0041_", "1.10", "1.1"],
        2**62 + np.arange(6),
        pd.date_range("2020", periods=6, freq="ms"),
    ],
)
def test_odd_ids_and_arms_survive_as_an_index(ids, tmp_path):
    subjects = people(6).assign(id=ids).set_index("id")
    table = assign(subjects, ["kg"], 1, id="id", arms=["=A1", "+b"])
    save_assignment(table, tmp_path / "trial.xlsx")
    saved = read_subjects(tmp_path / "trial.xlsx")
    assert passes_in_full(saved) and passes_in_full(saved.reset_index())
    results = subjects[["kg"]].add_prefix("final ").iloc[::-1]
    assert join_outcomes(saved, results)["final kg"].tolist() == saved["kg"].tolist()


@pytest.mark.parametrize("options", [{}, {"id": "id"}])
def test_an_index_of_ids_shows_exchanged_arms_with_no_covariates(options):
    table = assign(people(8)[["id"]].set_index("id"), None, 1, **options)
    assert failures(swapped(table)) == ["Arms"]
    nameless = swapped(table).reset_index(drop=True)
    assert audit(nameless).checks[2].passed is None


def test_a_replaced_name_is_questioned_though_there_is_no_id():
    table = assigned("complete")
    table.loc[3, "id"] = "a stranger"
    subjects = audit(table).checks[0]
    assert subjects.passed is None and "1 row (4)" in subjects.detail


@pytest.mark.parametrize(
    ("design", "field", "change"),
    [
        ("rerandomized", "extra", lambda offset: [-part for part in offset]),
        ("rerandomized", "extra", lambda offset: []),
        ("pairs", "arm", lambda arm: 1 - arm),
        ("pairs", "unit", lambda unit: unit + 500),
        ("pairs", "group", lambda group: -1),
        ("strata", "stratum", lambda stratum: stratum + 1),
    ],
)
def test_an_altered_list_of_subjects_fails(design, field, change):
    table = assigned(design)
    first, *rest = table.attrs["roster"].splitlines()
    line, at = json.loads(first), Roster._fields.index(field)
    line[at] = change(line[at])
    table.attrs["roster"] = "\n".join([json.dumps(line), *rest])
    assert not audit(table)


def test_a_rerandomized_trial_is_replayed_exactly_even_with_a_row_gone():
    table = assigned("rerandomized")
    assert failures(swapped(table).iloc[:-1]) == ["Subjects", "Arms"]
    table.attrs["assignment"]["threshold"] += 1
    assert failures(table) == ["Arms"]


@pytest.mark.parametrize("count", [4, 5, 6, 8])
def test_a_small_first_format_table_is_never_accused_for_a_shuffle(count):
    table = first_format(assign(people(count), ["kg"], 0))
    for seed in range(25):
        assert audit(table.sample(frac=1, random_state=seed).reset_index(drop=True))


def test_an_analysis_names_a_subject_whose_place_another_took():
    table = with_outcome(assigned("pairs by id"))
    gone, table.loc[0, "id"] = table.loc[0, "id"], "new"
    assert f"1 of the 121 subjects ({gone})" in notes(table, "missing_rows")
    assert "perhaps not randomized: 1 row (1)" in notes(table, "unknown_rows")


def test_an_analysis_says_when_it_cannot_check_the_arms():
    assert notes(with_outcome(assigned("pairs")[["pair", "arm"]]), "not_checked")


def test_a_record_from_another_design_is_named_as_the_cause():
    table = assigned("pairs").rename(columns={"pair": "block"})
    with pytest.raises(ValueError, match=r"attrs\.clear"):
        analyze(with_outcome(table), "y")


def test_results_do_not_fill_a_gap_that_was_matched_on():
    subjects = people(8)
    table = assign(subjects.assign(kg=subjects["kg"][1:]), ["kg"], 0, id="id")
    with pytest.raises(ValueError, match="Both tables have a column 'kg'"):
        join_outcomes(table, subjects)


def test_joining_keeps_every_digit_of_a_large_number():
    results = shuffled(people())[["id"]].head(3).assign(barcode=2**60 + 1)
    joined = join_outcomes(assigned("pairs by id"), results)
    assert joined["barcode"].dropna().tolist() == [2**60 + 1] * 3


def test_an_arm_named_zero_is_the_baseline():
    table = assign(people(12), ["kg"], 0, arms=[0, 1])
    assert analyze(table.assign(y=table["arm"].astype(int)), "y").estimate == 1


@pytest.mark.parametrize("count", [16, 20, 24, 30])
def test_the_accept_that_an_error_suggests_is_allowed(count):
    with pytest.raises(ValueError, match="or more") as error:
        assign(people(count), ["kg"], 0, accept=1e-4)
    suggested = float(re.search(r"accept=(\S+) or more", str(error.value))[1])
    assert audit(assign(people(count), ["kg"], 0, accept=suggested))


@pytest.mark.parametrize(
    ("count", "options", "message"),
    [
        (1, {}, "has 1 subject;"),
        (8, {"arms": ["1", "1.0"]}, "names that differ"),
        (8, {"cluster": ["site", "ward"]}, "name one column"),
    ],
)
def test_refusals(count, options, message):
    with pytest.raises(ValueError, match=message):
        assign(people(count), ["kg"], **options)


def test_balance_needs_both_arms():
    with pytest.raises(ValueError, match="No pair has both arms"):
        balance_table(assigned("pairs").head(1))
