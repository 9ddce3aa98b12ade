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
    """An answer is not right yet, and the message says where to look.

    It is a kind of ``AssertionError``.

    Examples
    --------
    >>> from pmbook import hints
    >>> try:
    ...     hints.require(2 + 2 == 5, "Add them again.")
    ... except hints.Hint as hint:
    ...     print(hint)
    Add them again.
    """


class Unanswered(Hint):
    """There is no answer to check, because it is still ``...`` or ``None``.

    It is a kind of :class:`Hint`.

    Examples
    --------
    >>> from pmbook import hints
    >>> hints.numbers(...)
    Traceback (most recent call last):
    pmbook.hints.Unanswered: Not answered yet.
    """


def print_hints(
    function: Callable[Arguments, Result],
) -> Callable[Arguments, Result | None]:
    """Decorate a function so that it prints any hint instead of raising it.

    Use it on a table or a figure that builds on a student's answers, so that the
    notebook runs on when an answer is wrong or missing. It is also available under the
    name ``patient``.

    Parameters
    ----------
    function : callable
        A function that takes answers as arguments, and may raise a :class:`Hint`.

    Returns
    -------
    callable
        A function that returns the same result. If an argument is unanswered or a hint
        is raised, it prints the hint and returns None.

    Examples
    --------
    >>> from pmbook import hints
    >>> @hints.print_hints
    ... def double(answer):
    ...     return 2 * answer
    >>> double(3)
    6
    >>> double(...)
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


patient = print_hints  # The name in earlier releases, which keeps working.


def check(function: Callable[Arguments, str]) -> Callable[Arguments, None]:
    """Decorate a function that checks an answer, so that it prints its verdict.

    Parameters
    ----------
    function : callable
        A function that raises a :class:`Hint` for a wrong answer, and returns the
        message for a right one.

    Returns
    -------
    callable
        A function that prints the hint or the message, and returns None.

    Examples
    --------
    >>> from pmbook import hints
    >>> @hints.check
    ... def check_half(answer):
    ...     slips = [(2, "That is upside down.")]
    ...     hints.compare(answer, 0.5, "Divide 1 by 2.", slips=slips)
    ...     return "That is a half."
    >>> check_half(2)
    ✗ That is upside down.
    >>> check_half(1 / 2)
    ✓ That is a half.
    """

    @functools.wraps(function)
    def run(*args: Arguments.args, **kwargs: Arguments.kwargs) -> None:
        praise = print_hints(function)(*args, **kwargs)
        if praise is not None:
            _say("✓", praise)

    return run


def verify(check: Callable[..., None], *answers: Any) -> None:
    """Run a check without printing, and raise its hint if an answer is wrong.

    A table or a figure calls this before it builds on a student's answer.

    Parameters
    ----------
    check : callable
        A function that was decorated with :func:`check`.
    *answers
        The arguments to pass to the check.

    Raises
    ------
    Hint
        If the check finds an answer wrong.

    Examples
    --------
    >>> from pmbook import hints
    >>> @hints.check
    ... def check_even(answer):
    ...     hints.require(answer % 2 == 0, "That is odd.")
    ...     return "That is even."
    >>> hints.verify(check_even, 2)
    >>> hints.verify(check_even, 3)
    Traceback (most recent call last):
    pmbook.hints.Hint: That is odd.
    """
    inspect.unwrap(check)(*answers)


def require(condition: Any, hint: str) -> None:
    """Raise a hint unless a condition holds.

    Parameters
    ----------
    condition : bool
        What must be true of a right answer.
    hint : str
        What to tell the student if the condition is false.

    Raises
    ------
    Hint
        If the condition is false.

    Examples
    --------
    >>> from pmbook import hints
    >>> hints.require(-3 >= 0, "A variance cannot be negative.")
    Traceback (most recent call last):
    pmbook.hints.Hint: A variance cannot be negative.
    """
    if not condition:
        raise Hint(hint)


def numbers(answer: Any, shape: tuple[int, ...] | None = None) -> NDArray[np.float64]:
    """Convert an answer to an array of finite numbers.

    Parameters
    ----------
    answer : object
        The student's answer.
    shape : tuple of int, optional
        The shape that the answer must have, where ``()`` means one number. By default
        any shape is accepted.

    Returns
    -------
    ndarray
        The answer as floats.

    Raises
    ------
    Hint
        If the answer is missing, is not made of finite real numbers, or has the wrong
        shape.

    Examples
    --------
    >>> from pmbook import hints
    >>> hints.numbers([1, 2], shape=(2,))
    array([1., 2.])
    >>> hints.numbers([[1, 2]], shape=(2,))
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
        "This holds NaN or an infinity. Look for a missing value, or a division by "
        "zero.",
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

    Parameters
    ----------
    answer : object
        The student's answer.
    expected : array_like
        The right answer.
    hint : str
        What to tell a student whose answer is wrong.
    slips : iterable of tuple, optional
        The values to which common mistakes lead, each paired with its own hint.
    rtol : float, default 1e-3
        The relative tolerance. By default four significant figures are enough.
    atol : float, default 1e-9
        The absolute tolerance.

    Raises
    ------
    Hint
        If the answer is wrong. The general hint adds a sentence if the answer is a
        simple function of the right one, such as its double or its square.

    Examples
    --------
    >>> from pmbook import hints
    >>> hints.compare(9, 3, "Look again.")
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
    """One number of an answer, with the hints for wrong values of it.

    Parameters
    ----------
    right : float
        The right value.
    hint : str
        What to tell a student whose value is wrong.
    slips : sequence of tuple, optional
        The values to which common mistakes lead, each paired with its own hint.

    Examples
    --------
    >>> from pmbook import hints
    >>> part = hints.Part(3, "Take the square root.", [(9, "That is the variance.")])
    >>> part.is_clear
    True
    """

    right: float
    hint: str
    slips: Sequence[tuple[float, str]] = ()

    @property
    def is_clear(self) -> bool:
        """Whether the right value can be told from zero and from every mistake.

        It must be more than 0.001 from zero, and each of the ``slips`` must differ from
        it by more than 1%.
        """
        gaps = [abs(wrong - self.right) for wrong, _ in self.slips]
        return abs(self.right) > 1e-3 and all(g > 0.01 * abs(self.right) for g in gaps)


def compare_parts(answer: Any, parts: Sequence[Part]) -> None:
    """Raise the hint for the first of an answer's numbers that is wrong.

    Parameters
    ----------
    answer : object
        The student's answer, which should have one number for each part.
    parts : sequence of Part
        The right value and the hints for each number.

    Raises
    ------
    Hint
        If the answer has the wrong form, or one of its numbers is wrong.

    Examples
    --------
    >>> from pmbook import hints
    >>> parts = [hints.Part(3, "Add them."), hints.Part(2, "Multiply them.")]
    >>> hints.compare_parts((3, 7), parts)
    Traceback (most recent call last):
    pmbook.hints.Hint: Multiply them.
    """
    shape = (len(parts),) if len(parts) > 1 else ()
    values = np.atleast_1d(numbers(answer, shape))
    for value, part in zip(values, parts, strict=True):
        compare(value, part.right, part.hint, slips=part.slips)


def call(function: Any, *arguments: Any) -> Any:
    """Call a student's function, and turn any error into a hint.

    Parameters
    ----------
    function : callable
        The student's function.
    *arguments
        The arguments. The function receives copies, so it cannot change them. A random
        number generator is passed as it is.

    Returns
    -------
    object
        What the function returned.

    Raises
    ------
    Hint
        If the function is missing, raises an error or returns nothing.

    Examples
    --------
    >>> from pmbook import hints
    >>> hints.call(sorted, [3, 1, 2])
    [1, 2, 3]
    >>> hints.call(lambda x: None, 1)
    Traceback (most recent call last):
    pmbook.hints.Hint: Your function gave nothing back. Does it end with a return?
    """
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
    """Print whether an answer has the right form, and say nothing of its value.

    Parameters
    ----------
    answer : object
        The student's answer.
    shape : tuple of int, optional
        The shape that the answer must have. By default it must be one number.

    Examples
    --------
    >>> from pmbook import hints
    >>> hints.has_form(3.5)
    ✓ This is one number, as asked. That does not say whether it is right.
    """
    if print_hints(numbers)(answer, shape) is not None:
        form = _describe(shape)
        _say("✓", f"This is {form}, as asked. That does not say whether it is right.")


@check
def has_example(function: Any, arguments: Iterable[Any], expected: ArrayLike) -> str:
    """Print whether a student's function gets one small example right.

    Parameters
    ----------
    function : callable
        The student's function.
    arguments : iterable
        The arguments of the example.
    expected : array_like
        What the function should return for them.

    Returns
    -------
    None
        The verdict is printed.

    Examples
    --------
    >>> from pmbook import hints
    >>> hints.has_example(max, (1, 2), 2)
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
