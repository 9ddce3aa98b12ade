"""Codes for a missing value: those that are stated, and those that we suspect."""

import datetime
import re
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from pmbook.arguments import Floats, warn
from pmbook.tables.cells import fold, plain
from pmbook.tables.names import as_list
from pmbook.tables.numbers import CODE, number

# The numbers that questionnaires use for "missing", "refused" and "don't know".
USUAL_CODE = re.compile(
    r"""
      -[1-9]
    | -? ( 77+ | 88+ | 9+[789] ) (\.9+)?     # 77, 888, 99, 998, -999, 999.9
    """,
    re.VERBOSE,
)


class Codes:
    """The argument ``missing``: codes for every column, or a dict of them by column."""

    def __init__(self, missing: Any, decimal: str | None = None) -> None:
        self.marks = decimal or ".,"
        stated = missing if isinstance(missing, Mapping) else {}
        self.by_column = {name: _checked(codes) for name, codes in stated.items()}
        self.everywhere = [] if isinstance(missing, Mapping) else _checked(missing)

    def remove(self, name: Any, column: Sequence[Any]) -> list[Any]:
        """The column with None for each code. -999 also matches the text -999.0."""
        codes = [*self.everywhere, *self.by_column.get(name, [])]
        if not codes:
            return list(column)
        texts = set(map(_as_text, codes))
        values = {number(text, ".") for text in texts if not CODE.fullmatch(text)}
        values.discard(None)

        def is_code(cell: Any) -> bool:
            text = plain(cell)
            if _as_text(cell) in texts:
                return True
            if CODE.fullmatch(text):  # The identifier 0099 is not the code 99.
                return False
            marks = self.marks if isinstance(cell, str) else "."
            read = [x for mark in marks if (x := number(text, mark)) is not None]
            # Left in doubt, -9.000 is the code -9, and 9,999 is not the code 9999.
            return bool(read) and min(read, key=abs) in values

        # The type is part of the key, because True == 1.
        distinct = {(type(cell), cell) for cell in column}
        gaps = {key for key in distinct if is_code(key[1])}
        return [None if (type(cell), cell) in gaps else cell for cell in column]


def _checked(codes: Iterable[Any] | Any) -> list[Any]:
    listed = [] if codes is None else as_list(codes)
    for code in listed:
        if not isinstance(code, str | Real | datetime.date):
            raise ValueError(
                f"missing holds {code!r}; give numbers or text, as in "
                "missing=[-999, 'UNK'] or missing={'age': [99]}."
            )
    return listed


def _as_text(cell: Any) -> str:
    """A cell without case or spaces, and a date without a time of midnight."""
    return fold(plain(cell).removesuffix(" 00:00:00"))


def warn_of_codes(values: Floats, name: Any) -> None:
    """Warn of a usual code, such as -999, far from a column's other numbers."""
    distinct = np.unique(values[~np.isnan(values)])
    # The pattern is slow, so it is tried only on numbers that could match it: those
    # within a tenth of a whole number, once they are rounded to 12 digits.
    usual = np.abs(distinct - distinct.round()) <= 0.11 + 1e-11 * np.abs(distinct)
    usual[usual] = [
        bool(USUAL_CODE.fullmatch(f"{x:.12g}")) for x in distinct[usual].tolist()
    ]
    if usual.all() or not usual.any():
        return
    rest = distinct[~usual]
    low, high = rest[0], rest[-1]
    step = np.median(np.diff(rest)) if len(rest) > 1 else 1
    spread = max(high - low, 5 * step)

    codes = []
    for code in distinct[usual]:
        far_out = max(code - high, low - code) > spread
        # Among numbers that are never negative, a smaller distance is enough. But
        # -1, -2, -3, ... beside 0, 1, 2 are a scale.
        nearest_below_zero = distinct[distinct < 0].max(initial=-np.inf)
        alone_below_zero = code < 0 <= low and low - nearest_below_zero > 5 * step
        if (far_out and not -10 < code < 0) or alone_below_zero:
            codes.append(f"{code:.12g}")
    if codes:
        listed = ", ".join(codes)
        warn(
            f"Column {name!r} holds {listed}, far from its other values ({low:g} to "
            f"{high:g}), and it was used as a number. If it is a code for a missing "
            f"value, call read_subjects with missing={{{name!r}: [{listed}]}}."
        )
