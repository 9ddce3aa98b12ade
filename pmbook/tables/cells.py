"""What one cell can mean, taken alone: a gap, a number, a date or a word."""

import re
import unicodedata
from typing import Any

import pandas as pd

from pmbook.tables.dates import date
from pmbook.tables.numbers import number

# Gaps in any column. The list is short, since "None" and "Nan" can be answers.
BLANK = {"", "NA", "N/A", "n/a", "NaN", "nan", "NULL", "null", "<NA>", "#N/A", ".", "-"}
BLANK |= {"[not completed]"}  # from REDCap
# Gaps among numbers, dates or truth values.
GAP = re.compile(
    r"""
      [-–—.?]*                   # nothing, or only dashes, dots and question marks
    | [<#]? n [./]? a [.>nt]?    # NA, N/A, N.A., <NA>, #N/A, NaN, NaT
    | null | none | missing | unknown
    | \# \S+ [!?]                # a spreadsheet's error, such as #DIV/0! or #NAME?
    | \[not[ ]completed\]        # REDCap's time for a survey that was not finished
    """,
    re.VERBOSE | re.IGNORECASE,
)
# Words that often stand for a missing answer. They may also be answers, so they are
# never taken for gaps unasked. The first line is REDCap's codes.
MISSING_WORDS = re.compile(
    r"""
      ni | inv | unk | nask | asku | nav | navu | msk | np | qs | qi | trc | unc | oth
    | dk | nk | nr | nd | ref | refused? | declined? | skip(ped)? | notapplicable
    | (don['’]?t|donot)know | not(asked|done|known|recorded|answered|available)
    | no(answer|response|data) | prefernotto(say|answer)
    """,
    re.VERBOSE,
)
# The grades of a laboratory test, beside which "-" is a negative result.
POSITIVE_RESULT = re.compile(
    r"""
      [1-4]? \++       # +, ++, 2+
    | \+ /? - | ±      # a trace
    """,
    re.VERBOSE,
)
INVISIBLE = re.compile("[\u200b\ufeff]")  # a space of no width, a byte-order mark


def tidy(cell: Any) -> Any:
    """Text without stray or invisible spaces, and with its accents composed."""
    if not isinstance(cell, str):
        return cell
    text = unicodedata.normalize("NFC", cell).replace("\xa0", " ")
    return INVISIBLE.sub("", text).strip()


def plain(cell: Any) -> str:
    """A cell as text, with full-width digits and unusual spaces made ordinary."""
    text = "" if pd.isna(cell) is True else str(cell)
    return unicodedata.normalize("NFKC", text).replace("−", "-").strip()


def fold(label: Any) -> str:
    """A label without its case, its spaces or a final full stop."""
    return "".join(plain(label).casefold().split()).removesuffix(".")


def is_gap(cell: Any) -> bool:
    """Whether a cell would be a gap in a column of numbers."""
    return bool(GAP.fullmatch(plain(cell)))


def is_missing_word(cell: Any) -> bool:
    """Whether a cell is a common code for a missing answer, such as UNK."""
    return bool(MISSING_WORDS.fullmatch(fold(cell)))


def is_value(cell: Any) -> bool:
    """Whether a cell is a number or a date, under some convention."""
    text = plain(cell)
    if any(number(text, mark) is not None for mark in ".,"):
        return True
    return any(date(text, dayfirst) is not None for dayfirst in (False, True))


def group_spellings(texts: list[str]) -> dict[str, list[str]]:
    """The distinct spellings of each folded label, in the order in which they occur."""
    spellings: dict[str, list[str]] = {}
    for text in dict.fromkeys(texts):
        spellings.setdefault(fold(text), []).append(text)
    return spellings
