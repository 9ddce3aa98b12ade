"""The public calls give the results that were recorded from release 705d475."""

import json
from pathlib import Path

import pytest

from tests.trial.recorded import SIZES, case

FILE = Path(__file__).parents[1] / "data" / "recorded_results.json"
RECORDED = {tuple(key): found for *key, found in json.loads(FILE.read_text("utf-8"))}
QUICK = [(name, SIZES[0], 0) for name in ("pairs", "triples", "rerandomized")]


def leaves(value, path=()):
    """Every number and string in nested lists and dicts, by its path."""
    if not isinstance(value, list | dict):
        return {path: value}
    parts = value.items() if isinstance(value, dict) else enumerate(value)
    found = {}
    for key, part in parts:
        found |= leaves(part, (*path, key))
    return found


def nearly(value):
    if not isinstance(value, float):
        return value
    # The balance table is rounded to 12 places, where a processor may tip a digit.
    return pytest.approx(value, rel=1e-10, abs=2e-12, nan_ok=True)


def as_parameter(key):
    marks = () if key in QUICK else pytest.mark.slow
    return pytest.param(key, marks=marks, id="-".join(map(str, key)))


@pytest.mark.parametrize("key", [as_parameter(key) for key in RECORDED])
def test_a_result_is_the_releases(key):
    expected = {path: nearly(value) for path, value in leaves(RECORDED[key]).items()}
    assert leaves(case(*key)) == expected
