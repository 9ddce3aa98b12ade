"""Stata files. pandas parses them, and we decode their text and their dates."""

import io
import re
from datetime import datetime, timedelta
from functools import partial
from typing import Any

import pandas as pd
from pandas.io.stata import StataReader

from pmbook.arguments import warn
from pmbook.tables.delimited import WESTERN, codec_name
from pmbook.tables.labelled import Coded, ToTime, damaged
from pmbook.tables.limits import MAX_CELLS, PastLimit, within

FIRST_UNICODE_FORMAT = 118  # of Stata 14
EPOCH = datetime(1960, 1, 1)
# A display format such as %td or %tmCCYY. A minus aligns it left, and %d is an old %td.
TIME_FORMAT = re.compile(r"%-?(?:t(?P<unit>[cCdwmqhyb])|d)")


def _start_of_period(months: int, periods: float) -> datetime:
    years, month = divmod(months * int(periods), 12)
    return datetime(EPOCH.year + years, month + 1, 1)


def _start_of_week(weeks: float) -> datetime:
    years, week = divmod(int(weeks), 52)  # A year's last week takes its spare days.
    return datetime(EPOCH.year + years, 1, 1) + timedelta(weeks=week)


TO_TIME: dict[str, ToTime] = {
    "c": lambda milliseconds: EPOCH + timedelta(milliseconds=int(milliseconds)),
    "d": lambda days: EPOCH + timedelta(days=int(days)),
    "w": _start_of_week,
    "m": partial(_start_of_period, 1),
    "q": partial(_start_of_period, 3),
    "h": partial(_start_of_period, 6),
    "y": lambda year: datetime(int(year), 1, 1),
}


class _Reader(StataReader):
    """pandas' reader, with text as Latin-1, from which its bytes can be recovered."""

    def _set_encoding(self) -> None:
        self._encoding = "latin-1"


def is_stata(raw: bytes) -> bool:
    """Since Stata 13 a file opens with a tag; before, with a version and byte order."""
    is_old = len(raw) > 3 and 102 <= raw[0] <= 115 and raw[1] <= 2 and raw[2] == 1
    return raw.startswith(b"<stata_dta>") or is_old


def read_stata(raw: bytes, encoding: str | None) -> Coded:
    """Read a dta file."""
    reader: Any  # pandas' type stubs leave out some of its methods.
    try:
        with _Reader(io.BytesIO(raw), convert_dates=False) as reader:
            width = len(reader.variable_labels())
            most_rows = MAX_CELLS // max(width, 1) + 1
            table = reader.read(most_rows, convert_categoricals=False)
            within(table.size, MAX_CELLS, "cells")
            # pandas has no public list of the columns' formats or sets of labels, and
            # its own labelling refuses a whole file if two codes share a label.
            columns = zip(table.columns, reader._lbllist, reader._fmtlist, strict=True)
            sets = reader.value_labels()
            is_unicode = reader._format_version >= FIRST_UNICODE_FORMAT
    except PastLimit:
        raise
    except StopIteration:
        return Coded(pd.DataFrame(), {}, {})
    except Exception as error:  # A damaged file can fail anywhere in the parser.
        raise damaged("Stata", error) from None

    decoder = _Decoder(encoding, is_unicode)
    decoded, labels, times = {}, {}, {}
    for stored_name, set_name, display in columns:
        name, values = decoder.decode(stored_name, stored_name), table[stored_name]
        decode = partial(decoder.decode, name)
        if values.dtype.kind == "O":
            values = values.map(decode)
        elif match := TIME_FORMAT.match(display):
            times[name] = TO_TIME.get(match["unit"] or "d")
        decoded[name] = values
        labels[name] = {n: decode(text) for n, text in sets.get(set_name, {}).items()}
    decoder.report()
    return Coded(pd.DataFrame(decoded), labels, times)


class _Decoder:
    """Decodes a file's text. Before Stata 14, a file does not name its encoding."""

    def __init__(self, encoding: str | None, is_unicode: bool) -> None:
        self.stated = encoding
        self.codec = None if encoding is None else codec_name(encoding)
        self.is_unicode = is_unicode
        self.not_utf8: dict[str, str] = {}  # by column, an example

    def decode(self, column: str, text: str) -> str:
        """The text that was meant, from the same bytes read as Latin-1."""
        if text.isascii():
            return text
        raw = text.encode("latin-1")
        # An old file that Stata 14 saved again may have text of both kinds.
        if self.is_unicode or self.codec is None:
            try:
                return raw.decode("utf-8")
            except UnicodeDecodeError:
                pass
        try:
            text = raw.decode(self.codec or WESTERN)
        except UnicodeDecodeError:
            if self.codec:
                raise ValueError(
                    f"Column {column!r} has text that is not valid {self.stated}; pass "
                    "another encoding=, such as 'cp1250'."
                ) from None
        self.not_utf8.setdefault(column, text)
        return text

    def report(self) -> None:
        """Warn if the encoding was guessed, or if the stated one was not used."""
        if self.codec is None and self.not_utf8:
            examples = [
                f"{text[:40]!r} in column {column!r}"
                for column, text in list(self.not_utf8.items())[:3]
            ]
            warn(
                f"The file does not name its encoding, and was read as {WESTERN}, "
                f"which gives {', '.join(examples)}. If that looks wrong, pass another "
                f"encoding=, such as 'cp1250'; if not, pass encoding={WESTERN!r}."
            )
        is_all_utf8 = self.is_unicode and not self.not_utf8
        if is_all_utf8 and self.codec not in (None, "utf-8"):
            warn(f"The file is in UTF-8, so encoding={self.stated!r} was not used.")
