"""Columns that say who a row is, or to which stratum or cluster it belongs."""

import decimal
import re
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from pmbook.arguments import Ints, warn
from pmbook.tables.cells import fold, group_spellings, plain
from pmbook.tables.columns import cell_error, column

# LibreOffice saves 15 digits, and rounds the shortest decimal form, not the binary one.
AS_A_SPREADSHEET = decimal.Context(prec=15, rounding=decimal.ROUND_HALF_UP)


def key_text(cell: Any) -> str:
    """A cell as text that survives a trip through a spreadsheet; "" for a gap.

    >>> [key_text(cell) for cell in (7, 7.0, " 7", 0.1 + 0.2, None)]
    ['7', '7', '7', '0.3', '']
    """
    if pd.isna(cell) is True:
        return ""
    if isinstance(cell, Integral | np.bool_):
        return str(int(cell))
    if isinstance(cell, Real):
        number = float(cell)
        if number.is_integer() and abs(number) < 2**53:
            return str(int(number))
        return f"{float(AS_A_SPREADSHEET.create_decimal(repr(number))):.15g}"
    # A date may come back with a time of midnight, or as text.
    return plain(cell).removesuffix(" 00:00:00")


def has_ids(table: pd.DataFrame, name: Any) -> bool:
    """Whether one column has this name, or else the index does."""
    if name is None:
        return False
    return (list(table.columns).count(name) or list(table.index.names).count(name)) == 1


def id_column(table: pd.DataFrame, name: Any) -> pd.Series:
    """The column of ids, which may be serving as the table's index."""
    if has_ids(table, name) and name not in table.columns:
        level = list(table.index.names).index(name)
        return table.index.to_frame().iloc[:, level]
    return column(table, name)


def unique_ids(values: pd.Series) -> list[str]:
    """Each row's id as text. A gap or a repeat is refused."""
    ids = pd.Series([key_text(value) for value in values])
    if (ids == "").any():
        problem = "but every subject needs an id; fill it in"
        raise cell_error(values, int((ids == "").argmax()), problem)
    if ids.duplicated().any():
        position = int(ids.duplicated().argmax())
        earlier = int((ids == ids[position]).argmax()) + 1
        problem = (
            f"as in row {earlier}; an id must be unique, so list each subject once"
        )
        raise cell_error(values, position, problem)
    folded = ids.map(fold)
    if folded.duplicated().any():
        alike = ids[folded == folded[folded.duplicated()].iloc[0]].tolist()
        warn(
            f"In column {values.name!r}, {alike} differ only in case or spaces, and "
            "were taken as different subjects. If one is listed twice, remove a row."
        )
    return ids.tolist()


def match_ids(known: pd.Series, given: pd.Series) -> list[str]:
    """The ``given`` ids as text, spelt as the ``known`` ids spell them.

    A spreadsheet turns the id 1.10 into the number 1.1. So where one table has text
    and the other numbers, they are matched by value, and an id that could be either
    of two is refused. Other ids come back as ``key_text`` gives them.

    >>> match_ids(pd.Series(["1.2", "1.10"]), pd.Series(["1.10", "1.1"]))
    ['1.10', '1.1']
    """
    by_value: dict[str, list[Any]] = {}
    for cell in known:
        by_value.setdefault(_without_final_zeros(cell), []).append(cell)

    ids, respelt = [], []
    for position, cell in enumerate(given):
        alike = [
            key_text(other)
            for other in by_value.get(_without_final_zeros(cell), [])
            if isinstance(other, str) != isinstance(cell, str)
        ]
        if len(set(alike)) > 1 and not isinstance(cell, str):
            problem = (
                f"a number that could be any of the ids {alike}; check that the file "
                "has not lost final zeros, and call read_subjects with "
                f"text=[{given.name!r}]"
            )
            raise cell_error(given, position, problem)
        ids.append(alike[0] if alike else key_text(cell))
        if ids[-1] != key_text(cell):
            respelt.append(f"{key_text(cell)} was taken for {ids[-1]}")
    if respelt:
        warn(
            f"Column {given.name!r} has text in one table and numbers in the other, so "
            f"{', '.join(respelt[:3])}{', ...' * (len(respelt) > 3)}. To match ids "
            f"only as typed, read both tables with text=[{given.name!r}]."
        )
    return ids


def _without_final_zeros(cell: Any) -> str:
    """An id as it would be after a spreadsheet had taken 1.10 for a number."""
    text = key_text(cell)
    return text.rstrip("0").rstrip(".") if re.fullmatch(r"\d+\.\d+", text) else text


def label_codes(values: pd.Series, role: str) -> Ints:
    """Number the labels from 0, by their first rows. ``role`` says what they are."""
    cells = values.map(key_text) if values.dtype == object else values
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    texts = [key_text(value) for value in distinct]
    if "" in texts:
        problem = f"but every subject needs a {role}; fill it in"
        raise cell_error(values, int((codes == texts.index("")).argmax()), problem)
    spellings = group_spellings(texts)
    for alike in spellings.values():
        if len(alike) > 1:
            warn(
                f"In column {values.name!r}, {alike} were taken as one {role}; rename "
                "them if they differ."
            )
    number = {text: n for n, alike in enumerate(spellings.values()) for text in alike}
    return np.array([number[text] for text in texts], np.int64)[codes]
