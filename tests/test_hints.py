"""What a student is told, for the answers that students really give."""

import numpy as np
import pandas as pd
import pytest

from pmbook import hints


@pytest.mark.parametrize(
    "answer",
    [2.5, 2.5004, np.float32(2.5), [2.5], np.array([[2.5]]), pd.Series({"a": 2.5})],
)
def test_a_right_number_passes_in_any_wrapping(answer):
    hints.compare(answer, 2.5, "Wrong.")


@pytest.mark.parametrize(
    ("answer", "hint"),
    [
        (2.51, "Wrong"),
        (5, "Doubled"),
        ([2.5, 2.5], "should be one number, but it is 2 numbers"),
        (np.nan, "NaN"),
        ("two", "should be one number"),
        (len, "should be one number"),
        ([[1], [2, 3]], "should be one number"),
    ],
)
def test_a_wrong_answer_draws_the_hint_that_fits(answer, hint):
    with pytest.raises(hints.Hint, match=hint) as raised:
        hints.compare(answer, 2.5, "Wrong.", slips=[(5, "Doubled.")])
    assert not isinstance(raised.value, hints.Unanswered)


@pytest.mark.parametrize("blank", [..., None, [1, ...], {"a": ...}])
def test_a_blank_is_unanswered_and_not_wrong(blank):
    with pytest.raises(hints.Unanswered):
        hints.numbers(blank)


def test_a_students_function_cannot_alter_the_checks_data():
    def spoil(values):
        values[:] = 0
        return 1

    data = np.ones(3)
    hints.call(spoil, data)
    assert data.tolist() == [1, 1, 1]


def test_each_part_of_an_answer_has_its_own_hints():
    parts = [hints.Part(3, "First."), hints.Part(2, "Second.", [(4, "Doubled.")])]
    hints.compare_parts((3, 2), parts)
    hints.compare_parts(3, parts[:1])
    for answer, hint in [((2, 3), "First"), ((3, 4), "Doubled"), (3, "2 numbers")]:
        with pytest.raises(hints.Hint, match=hint):
            hints.compare_parts(answer, parts)


def test_a_part_is_unclear_if_zero_or_a_slip_would_nearly_pass():
    assert hints.Part(-2, "", [(-2.1, "")]).is_clear
    assert not hints.Part(-2, "", [(-2.01, "")]).is_clear
    assert not hints.Part(1e-5, "").is_clear


def test_a_generator_goes_on_from_call_to_call():
    rng = np.random.default_rng(0)
    draws = {hints.call(lambda rng: rng.random(), rng) for _ in range(3)}
    assert len(draws) == 3


def test_an_error_in_a_students_function_is_shown_with_its_line():
    def broken(x):
        return x / 0

    with pytest.raises(hints.Hint, match="ZeroDivisionError.*return x / 0"):
        hints.call(broken, 1)
    with pytest.raises(hints.Hint, match="return"):
        hints.call(lambda: None)
    with pytest.raises(hints.Hint, match="should be a function"):
        hints.call(3)


def test_a_fault_in_the_check_itself_is_not_passed_off_as_a_hint():
    with pytest.raises(KeyError):
        hints.check(lambda answer: {}[answer])(1)
