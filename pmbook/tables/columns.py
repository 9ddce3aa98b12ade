"""Turning the columns of a reader's table into numbers."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from pmbook.arguments import Floats, warn
from pmbook.tables import cells, dates, kinds, numbers
from pmbook.tables.conventions import Conventions
from pmbook.tables.missing import warn_of_codes
from pmbook.tables.names import as_list, require

MAX_LABELS = 1000
# The answers that an outcome may have in place of 1 and 0.
YES_OR_NO = {
    "yes": 1.0,
    "y": 1.0,
    "checked": 1.0,
    "no": 0.0,
    "n": 0.0,
    "unchecked": 0.0,
}


def check_table(table: object) -> None:
    """Refuse anything but a DataFrame."""
    if not isinstance(table, pd.DataFrame):
        raise ValueError("Give the table as a DataFrame, as read_subjects() returns.")


def column(table: pd.DataFrame, name: Any) -> pd.Series:
    """The one column with this name."""
    check_table(table)
    require(name, table.columns.tolist())
    if not isinstance(values := table[name], pd.Series):
        raise ValueError(f"Two columns are named {name!r}; rename one of them.")
    return values


def cell_error(values: pd.Series, position: int, problem: str) -> ValueError:
    """An error that says where a cell is and what it holds."""
    return ValueError(
        f"Column {values.name!r} has {str(values.iloc[position])!r} in row "
        f"{position + 1} below the header (index {values.index[position]}), {problem}."
    )


def as_numbers(values: pd.Series) -> pd.Series | None:
    """A column as floats, with NaN for gaps; None if it is labels.

    Dates become days, and times of day become hours.
    """
    floats = _floats(values)
    return None if floats is None else pd.Series(floats, values.index, copy=False)


def _floats(values: pd.Series) -> Floats | None:
    """The work of ``as_numbers``. It gives an array, since each Series is costly."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        return None
    typed = values if values.dtype.kind in "biufmM" else _read_text(values)
    if typed.dtype.kind in "mM":
        days = (typed - typed.min()) / pd.Timedelta(days=1)
        return days.to_numpy(float, copy=True)
    if typed.dtype.kind not in "biuf":
        return _hours_or_labels(values)
    if typed.dtype.type is np.float32:  # Keep 0.1 as 0.1, so that ties stay.
        floats = typed.to_numpy("float32", na_value=np.nan).astype(str).astype(float)
    else:
        floats = typed.to_numpy(float, copy=True, na_value=np.nan)
    if np.isinf(floats).any():
        problem = "which is not finite; correct it or leave the cell empty"
        raise cell_error(values, int(np.isinf(floats).argmax()), problem)
    warn_of_codes(floats, values.name)
    return floats


def _read_text(values: pd.Series) -> pd.Series:
    """Read a column of text by the rules for a file with commas between its cells."""
    texts = [cells.plain(cell) for cell in values]
    found = kinds.survey(values.name, texts)
    are_truths = {cells.fold(text) for text in found.texts} <= kinds.TRUTH.keys()
    if not (found.numbers or found.dates or are_truths):
        return values
    return kinds.typed(texts, found, Conventions(separator=",")).values


def _answers(values: pd.Series) -> pd.Series:
    """The texts that are not gaps, by their position."""
    texts = pd.Series([cells.plain(cell) for cell in values], dtype=object)
    return texts[[not cells.GAP.fullmatch(text) for text in texts]]


def _hours_or_labels(values: pd.Series) -> Floats | None:
    """Times of day in hours, or None for labels. A mixture of the two is questioned."""
    answers = _answers(values)
    hours = answers.map(dates.hours).astype(float)
    if len(hours) and not hours.hasnans:
        return np.array(hours.reindex(range(len(values))), dtype=np.float64)

    is_value = answers.map(cells.is_value).astype(bool)
    # Among 1:20, 1:40 and 1:80 the first two are dilutions too.
    if not answers[hours.isna()].str.contains(":").any():
        is_value |= hours.notna()
    codes = sum(bool(numbers.CODE.fullmatch(text)) for text in answers)
    if not is_value.any() or 5 * codes >= len(answers):
        return None

    words, name = answers[~is_value], values.name
    as_labels = 'If the column holds labels, convert it with .astype("category")'
    if len(words) and words.map(cells.is_missing_word).all():
        remedy = f"call read_subjects with missing={sorted(set(words))}"
        problem = f"which looks like a code for a missing value; {remedy}. {as_labels}"
        raise cell_error(values, words.index[0], problem)
    if is_value.mean() >= 0.5:
        problem = (
            "unlike the numbers or dates around it; correct it, or list it in missing= "
            f"when you call read_subjects. {as_labels}"
        )
        raise cell_error(
            values, words.index[0] if len(words) else _odd(answers), problem
        )
    if answers[is_value].nunique() > 1:
        warn(
            f"Column {name!r} has both numbers and words, such as {words.iloc[0]!r}, "
            "so each number was taken as a label. If the words stand for gaps, list "
            f"them in missing= when you call read_subjects. {as_labels}."
        )
    return None


def _odd(answers: pd.Series) -> int:
    """The position of a value that is not written like most of the others."""

    def style(text: str) -> tuple[object, ...]:
        marks = tuple(numbers.number(text, mark) is None for mark in ".,")
        orders = tuple(dates.date(text, first) is None for first in (False, True))
        return (*marks, *orders)

    # The way of reading that fails least often is taken to be the right one.
    failures = np.array([style(text) for text in answers])
    misfits = failures[:, failures.sum(axis=0).argmin()]
    if not misfits.any():  # Then the units differ, or one is a code such as 007.
        first = answers.iloc[0]
        misfits = np.array([not numbers.could_be_numbers([first, t]) for t in answers])
    return int(answers.index[int(misfits.argmax())])


def outcome_values(values: pd.Series) -> pd.Series:
    """An outcome as floats: numbers, or 1 and 0 for yes and no."""
    if is_category := isinstance(values.dtype, pd.CategoricalDtype):
        values = values.astype(object)
    holds_times = values.dtype.kind in "mM"
    if not holds_times and values.dtype.kind not in "biuf":
        holds_times = any(dates.hours(text) is not None for text in _answers(values))
    if holds_times:
        raise ValueError(
            f"Column {values.name!r} holds times; give a number, such as of days."
        )
    if (floats := as_numbers(values)) is not None:
        return floats
    words = [cells.fold(value) for value in values]
    for position, word in enumerate(words):
        if word not in YES_OR_NO and not cells.GAP.fullmatch(word):
            problem = (
                "but an outcome is a number, or yes or no; recode it, or list it in "
                "missing= when you call read_subjects"
            )
            if is_category:
                problem += (
                    ". For the numbers behind the labels of a Stata or SPSS file, pass "
                    f"codes=[{values.name!r}] to read_subjects"
                )
            raise cell_error(values, position, problem)
    return pd.Series([YES_OR_NO.get(word, np.nan) for word in words], values.index)


def covariate_matrix(subjects: pd.DataFrame, covariates: Any) -> pd.DataFrame:
    """The named columns as the numbers on which :func:`assign` matches.

    Dates become days, times of day hours, and truth values 0 or 1. A missing number
    is replaced by its column's mean, and a missingness indicator is added. A
    categorical covariate becomes an indicator for each of its labels (1,000 at most),
    and a missing label has its own. Labels that differ only in case, spaces or a final
    full stop are merged, with a warning.

    Parameters
    ----------
    subjects : pandas.DataFrame
        A row for each subject, as from :func:`read_subjects`.
    covariates : str or iterable of str
        The names of the columns to convert.

    Returns
    -------
    pandas.DataFrame
        Floats with no missing values, under the index of ``subjects``. No indicator
        is dropped as a reference level, so the columns may be collinear.

    Examples
    --------
    >>> table = pd.DataFrame({"age": [20, None, 40], "site": ["a", "b", "a"]})
    >>> covariate_matrix(table, ["age", "site"])
        age  age: missing  site: a  site: b
    0  20.0           0.0      1.0      0.0
    1  30.0           1.0      0.0      1.0
    2  40.0           0.0      1.0      0.0
    """
    parts: list[tuple[Any, Floats]] = []
    for name in column_names(covariates):
        values = column(subjects, name)
        is_text = name in subjects.attrs.get("text", ()) and values.dtype.kind == "O"
        floats = None if is_text else _floats(values)
        parts += _indicators(values) if floats is None else _imputed(name, floats)
    matrix = np.array([part for _, part in parts], dtype=float)
    matrix = matrix.reshape(len(parts), len(subjects)).T
    names = [name for name, _ in parts]
    return pd.DataFrame(matrix, subjects.index, names, copy=False)


def _imputed(name: Any, floats: Floats) -> list[tuple[Any, Floats]]:
    """A column with its mean in each gap, and then an indicator of the gaps if any."""
    is_gap = np.isnan(floats)
    if not is_gap.any():
        return [(name, floats)]
    if is_gap.all():
        warn(f"Column {name!r} is empty, and was not used.")
        return [(name, np.zeros(len(floats)))]
    filled = np.where(is_gap, np.nanmean(floats), floats)
    return [(name, filled), (f"{name}: missing", is_gap.astype(float))]


def column_names(covariates: Any) -> list[Any]:
    """One name or several, as a list."""
    names = as_list(covariates)
    if not names:
        raise ValueError(
            "The list of covariates is empty; name at least one, or give None."
        )
    return names


def _indicators(values: pd.Series) -> list[tuple[Any, Floats]]:
    """A name and a 0/1 column for each label, in alphabetical order."""
    texts = ["" if cells.plain(v) == "" else str(v) for v in values]
    counts = Counter(texts)
    spellings = cells.group_spellings(texts)
    if len(spellings) > np.clip(0.9 * len(values), 5, MAX_LABELS):
        raise ValueError(
            f"Column {values.name!r} has {len(spellings)} labels for {len(values)} "
            "subjects, like a name or an identifier; leave it out, or group its labels."
        )

    names: list[str] = []
    position: dict[str, int] = {}
    for key, alike in sorted(spellings.items()):
        if key and len(alike) > 1:
            warn(
                f"In column {values.name!r}, {alike} were taken as one label; rename "
                "them if they differ."
            )
        commonest = max(sorted(alike), key=counts.__getitem__)
        position |= dict.fromkeys(alike, len(names))
        names.append(f"{values.name}: {commonest.strip() if key else 'missing'}")
    marks = np.zeros((len(names), len(texts)))
    marks[[position[text] for text in texts], range(len(texts))] = 1
    return list(zip(names, marks, strict=True))
