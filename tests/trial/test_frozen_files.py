"""Saved trials that stand for readers' own. Never regenerate them.

The subjects and their scores are made up. The file named for LibreOffice is the
rerandomized one, as that program saved it again with its numbers rounded.
"""

from pathlib import Path

import numpy as np
import pytest
from openpyxl import load_workbook
from pandas.testing import assert_frame_equal

from pmbook import analyze, assign, audit, read_subjects

DATA = Path(__file__).parents[1] / "data"
CLUSTERS = {
    "id": "id",
    "within": ["site"],
    "arms": {"drug": 2, "placebo": 1},
    "cluster": "ward",
}
RERANDOMIZED = {"weights": {"age": 2}, "accept": 0.05}
# The keywords, the estimate and its exact p-value.
FILES = {
    "1_with_subjects": ({"id": "id"}, 1.227778, 0.009796143),
    "2_clusters": (CLUSTERS, 0.5428571, 0.1810700),
    "2_rerandomized": (RERANDOMIZED, 0.9388889, 0.02566333),
    "2_libreoffice": (RERANDOMIZED, 0.9388889, 0.02566333),
}
# The arm, and the estimate, standard error and p-value that release 705d475 gave it.
OTHER_DESIGNS = {
    "complete": ("treatment", 0.11612903225806548, 0.3323561813579732, 0.73498),
    "blocks": ("high", -0.5257549361207907, 0.3826514458929476, 0.17571),
    "triples": ("treatment", 0.1675, 0.2526510751797302, 0.54298),
    "strata": ("treatment", 0.21, 0.29091018482030473, 0.4814),
    "everything": (
        "high",
        -0.41891891891891897,
        0.2981905276991252,
        0.10421545667447307,
    ),
}


def path(name):
    return DATA / f"assignment_format_{name}.xlsx"


@pytest.mark.parametrize("name", FILES)
def test_it_opens_whole_and_can_be_replayed(name):
    assert load_workbook(path(name))["pmbook record"]["B1"].value == name[0]
    table = read_subjects(path(name))
    record = table.attrs["assignment"]
    assert (record["seed"], record["options"]) == (2024, FILES[name][0])
    assert sorted(table["id"]) == [f"{number:03}" for number in range(37)]
    subjects = table[["id", "age", "kg", "ward", "site"]]
    again = assign(subjects, record["covariates"], record["seed"], **record["options"])
    assert_frame_equal(again, table.drop(columns="score"))


@pytest.mark.parametrize("name", FILES)
def test_it_passes_the_audit_and_gives_the_same_analysis(name):
    table = read_subjects(path(name)).sort_values("score", ignore_index=True)
    assert [check.passed for check in audit(table).checks] == [True] * 4
    found = analyze(table, "score")
    assert found.exact
    np.testing.assert_allclose([found.estimate, found.p_value], FILES[name][1:], 1e-6)


@pytest.mark.parametrize("name", OTHER_DESIGNS)
def test_every_kind_of_design_passes_and_gives_the_releases_analysis(name):
    assert load_workbook(path(f"2_{name}"))["pmbook record"]["B1"].value == "2"
    table = read_subjects(path(f"2_{name}"))
    assert all(check.passed for check in audit(table).checks), audit(table)
    arm, *expected = OTHER_DESIGNS[name]
    found = analyze(table, "score", 0, compare=(arm, "control"))
    numbers = [found.estimate, found.standard_error, found.p_value]
    assert numbers == pytest.approx(expected, rel=1e-10)
