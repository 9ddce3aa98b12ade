"""Checks of a student's answer, which reply with a hint instead of a traceback.

The course's labs and problem sets are written with these. A check raises :class:`Hint`
to say what looks wrong. An answer that is still ``...`` or ``None`` is not wrong, only
unanswered, so a blank notebook runs from top to bottom.
"""

import copy
import dis
import functools
import inspect
import textwrap
import traceback
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, ParamSpec, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pmbook.checks import LINE_WIDTH

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class Hint(AssertionError):
    """An answer is not right yet. The message says where to look."""


class Unanswered(Hint):
    """There is no answer to check."""


def patient(
    function: Callable[Arguments, Result],
) -> Callable[Arguments, Result | None]:
    """Decorate a function that uses answers: it prints any hint, and returns None.

    >>> patient(abs)(-2)
    2
    >>> patient(abs)(...)
    … Not answered yet.
    """

    @functools.wraps(function)
    def run(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result | None:
        answers = [*args, *kwargs.values()]
        try:
            _require_answers(answers)
            return function(*args, **kwargs)
        except Unanswered as hint:
            _say("…", str(hint))
        except Hint as hint:
            _say("✗", str(hint) + "".join(map(_ignored_arguments, answers)))
        return None

    return run


def check(function: Callable[Arguments, str]) -> Callable[Arguments, None]:
    """Decorate a check, which raises a hint or returns what to tell one who is right.

    >>> @check
    ... def check_half(answer):
    ...     compare(answer, 0.5, "Divide 1 by 2.", slips=[(2, "That is upside down.")])
    ...     return "That is a half."
    >>> check_half(2)
    ✗ That is upside down.
    >>> check_half(1 / 2)
    ✓ That is a half.
    """

    @functools.wraps(function)
    def run(*args: Arguments.args, **kwargs: Arguments.kwargs) -> None:
        praise = patient(function)(*args, **kwargs)
        if praise is not None:
            _say("✓", praise)

    return run


def verify(check: Callable[..., None], *answers: Any) -> None:
    """Run a check in silence, and raise its hint if an answer is wrong.

    A table or a figure calls this before it builds on a student's answer.

    >>> @check
    ... def check_even(answer):
    ...     require(answer % 2 == 0, "That is odd.")
    ...     return "That is even."
    >>> verify(check_even, 2)
    >>> verify(check_even, 3)
    Traceback (most recent call last):
    pmbook.hints.Hint: That is odd.
    """
    inspect.unwrap(check)(*answers)


def require(condition: Any, hint: str) -> None:
    """Raise the hint unless the condition holds."""
    if not condition:
        raise Hint(hint)


def numbers(answer: Any, shape: tuple[int, ...] | None = None) -> NDArray[np.float64]:
    """An answer as an array of finite numbers, with a hint if it is anything else.

    >>> numbers([[1, 2]], shape=(2,))
    Traceback (most recent call last):
    pmbook.hints.Hint: This should be 2 numbers, but it is an array of shape (1, 2).
    """
    _require_answers([answer])
    wanted = "numbers" if shape is None else _describe(shape)
    try:
        if np.iscomplexobj(answer):  # np.linalg.eigvals may give real numbers so.
            answer = np.real_if_close(answer, tol=1e-9)
            require(np.isrealobj(answer), "This holds complex numbers, and should not.")
        values = np.asarray(answer, dtype=float)
    except (TypeError, ValueError):
        if isinstance(answer, str):
            advice = "Leave out the quotes, and any words."
        else:
            advice = f"Yours is of type {type(answer).__name__}: look at what it holds."
        raise Hint(f"This should be {wanted}. {advice}") from None
    if shape == () and values.size == 1:
        values = values.reshape(())
    require(
        shape is None or values.shape == shape,
        f"This should be {wanted}, but it is {_describe(values.shape)}.",
    )
    require(
        np.isfinite(values).all(),
        "This holds NaN or an infinity. Look for a gap, or a division by zero.",
    )
    return values


def compare(
    answer: Any,
    expected: ArrayLike,
    hint: str,
    *,
    slips: Iterable[tuple[ArrayLike, str]] = (),
    rtol: float = 1e-3,
    atol: float = 1e-9,
) -> None:
    """Raise a hint unless an answer is the expected number or array.

    ``slips`` lists the values to which common mistakes lead, each with its own hint.
    By default four significant figures are enough.

    >>> compare(9, 3, "Look again.")
    Traceback (most recent call last):
    pmbook.hints.Hint: Look again. Yours is about the square of the right value.
    """
    values = numbers(answer, np.shape(expected))
    if np.allclose(values, np.asarray(expected, float), rtol, atol):
        return
    for mistaken, advice in slips:
        if np.allclose(values, np.asarray(mistaken, float), rtol, atol):
            raise Hint(advice)
    raise Hint(hint + _near_miss(values, np.asarray(expected, float), rtol))


class Part(NamedTuple):
    """One number of an answer, the hint for a wrong one, and the likely slips."""

    right: float
    hint: str
    slips: Sequence[tuple[float, str]] = ()

    @property
    def is_clear(self) -> bool:
        """Whether it is over 0.001 from zero, and each slip is over 1% from it."""
        gaps = [abs(wrong - self.right) for wrong, _ in self.slips]
        return abs(self.right) > 1e-3 and all(g > 0.01 * abs(self.right) for g in gaps)


def compare_parts(answer: Any, parts: Sequence[Part]) -> None:
    """Raise the hint for the first of an answer's numbers that is wrong.

    >>> compare_parts((3, 7), [Part(3, "Add them."), Part(2, "Multiply them.")])
    Traceback (most recent call last):
    pmbook.hints.Hint: Multiply them.
    """
    shape = (len(parts),) if len(parts) > 1 else ()
    values = np.atleast_1d(numbers(answer, shape))
    for value, part in zip(values, parts, strict=True):
        compare(value, part.right, part.hint, slips=part.slips)


def call(function: Any, *arguments: Any) -> Any:
    """Call a student's function on copies of the arguments; an error becomes a hint."""
    _require_answers([function])
    require(callable(function), "This should be a function, not the result of one.")
    # A copy of a random generator would repeat its draws at every call.
    copies = [
        given if isinstance(given, np.random.Generator) else copy.deepcopy(given)
        for given in arguments
    ]
    try:
        result = function(*copies)
    except Exception as error:
        # The first frame is this function's, and the second is the student's.
        frames = traceback.extract_tb(error.__traceback__)[1:2]
        line = f" The line was: {frames[0].line}" if frames and frames[0].line else ""
        message = f"{type(error).__name__}: {error}".rstrip(".")
        raise Hint(f"Your function stopped with {message}.{line}") from error
    if result is None:
        raise Hint("Your function gave nothing back. Does it end with a return?")
    _require_answers([result])
    return result


def has_form(answer: Any, shape: tuple[int, ...] = ()) -> None:
    """Say whether an answer has the right form, and nothing of its value.

    >>> has_form(3.5)
    ✓ This is one number, as asked. That does not say whether it is right.
    """
    if patient(numbers)(answer, shape) is not None:
        form = _describe(shape)
        _say("✓", f"This is {form}, as asked. That does not say whether it is right.")


@check
def has_example(function: Any, arguments: Iterable[Any], expected: ArrayLike) -> str:
    """Say whether a student's function gets one small example right.

    >>> has_example(max, (1, 2), 2)
    ✓ It gets the example right. It will be marked on other cases.
    """
    result = call(function, *arguments)
    compare(result, expected, f"For the example it gives {result}, not {expected!s}.")
    return "It gets the example right. It will be marked on other cases."


def _require_answers(answers: Iterable[Any]) -> None:
    for answer in answers:
        if answer is ... or answer is None:
            raise Unanswered("Not answered yet.")
        if isinstance(answer, dict):
            _require_answers(answer.values())
        elif isinstance(answer, list | tuple):
            _require_answers(answer)


def _near_miss(
    values: NDArray[np.float64], right: NDArray[np.float64], rtol: float
) -> str:
    """A sentence on a wrong answer that is one step from the right one, or ""."""
    misses = {
        "minus": -right,
        "twice": 2 * right,
        "half": right / 2,
        "four times": 4 * right,
        "a quarter of": right / 4,
        "√2 times": np.sqrt(2) * right,
        "1/√2 times": right / np.sqrt(2),
        "the square of": right**2,
        "the square root of": np.sqrt(np.where(right >= 0, right, np.nan)),
    }
    # Under a loose tolerance, a wrong answer would often fit one of these by chance.
    tolerance = min(rtol, 0.01)
    for relation, missed in misses.items():
        if np.allclose(values, missed, tolerance, atol=0):
            return f" Yours is about {relation} the right value."
    return ""


def _ignored_arguments(answer: Any) -> str:
    """A sentence on the arguments that a student's function never reads, or "".

    Such a function has often used one of the notebook's own variables in their place.
    """
    if not inspect.isfunction(answer):
        return ""
    read = set(answer.__code__.co_cellvars)  # Those that an inner function reads.
    for step in dis.get_instructions(answer):
        if "LOAD_FAST" in step.opname:
            # From Python 3.13, one step may name two variables.
            read.update(
                step.argval if isinstance(step.argval, tuple) else [step.argval]
            )
    ignored = [
        name for name in inspect.getargs(answer.__code__).args if name not in read
    ]
    if not ignored:
        return ""
    return f" Note that {answer.__name__} never uses {' or '.join(ignored)}."


def _describe(shape: tuple[int, ...]) -> str:
    if len(shape) > 1:
        return f"an array of shape {shape}"
    return "one number" if shape in ((), (1,)) else f"{shape[0]} numbers"


def _say(mark: str, message: str) -> None:
    print(textwrap.fill(f"{mark} {message}", LINE_WIDTH, subsequent_indent="  "))
