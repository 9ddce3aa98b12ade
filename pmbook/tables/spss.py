"""SPSS files. pyreadstat parses them, and we convert their dates and durations."""

import codecs
import re
from datetime import date, datetime, timedelta

import pandas as pd

from pmbook.tables.labelled import Coded, ToTime, damaged
from pmbook.tables.limits import MAX_CELLS, MAX_UNPACKED_BYTES, PastLimit, within

EPOCH = datetime(1582, 10, 14)
# The words in pyreadstat's errors that put the blame on the encoding.
ENCODING_FAULT = re.compile("encoding|character set|codec")


def _instant(seconds: float) -> datetime:
    return EPOCH + timedelta(seconds=seconds)


def _day(seconds: float) -> date:
    return _instant(seconds).date()


def _duration(seconds: float) -> str:
    """A time of day or a duration, as 05:00:00 or 29:00:00. SPSS stores both alike."""
    hours, rest = divmod(timedelta(seconds=abs(seconds)), timedelta(hours=1))
    minutes_and_seconds = (datetime.min + rest).time().isoformat()[3:]
    return f"{'-' if seconds < 0 else ''}{hours:02}:{minutes_and_seconds}"


# By the name of the display format. WKDAY and MONTH are plain numbers from 1.
TO_TIME: dict[str, ToTime] = {
    **dict.fromkeys(["DATE", "ADATE", "EDATE", "JDATE", "SDATE"], _day),
    **dict.fromkeys(["WKYR", "MOYR", "QYR"], _day),
    **dict.fromkeys(["DATETIME", "YMDHMS"], _instant),
    **dict.fromkeys(["TIME", "DTIME", "MTIME"], _duration),
}


def is_spss(raw: bytes) -> bool:
    """Whether the file is a sav file, or the more compressed zsav."""
    return raw.startswith((b"$FL2", b"$FL3"))


def read_spss(path: str, raw: bytes, encoding: str | None) -> Coded:
    """Read a sav or zsav file. Declared missing values are gaps."""
    try:
        import pyreadstat
    except ImportError:
        raise ValueError(
            "Reading an SPSS file needs pmbook's extra 'spss'; run python -m pip "
            "install pyreadstat, or export the file from SPSS as CSV."
        ) from None
    charset = None if encoding is None else _iconv_name(encoding)
    try:
        _, about = pyreadstat.read_sav(path, metadataonly=True, encoding=charset)
        width, row_bytes = len(about.column_names), 0
        most_rows = MAX_CELLS // max(width, 1) + 1
        if raw.startswith(b"$FL3"):  # This form can unpack to any size.
            row_bytes = sum(about.variable_storage_width.values())
            most_rows = min(most_rows, MAX_UNPACKED_BYTES // row_bytes + 1)

        def check_size(rows: int) -> None:
            within(rows * width, MAX_CELLS, "cells")
            within(rows * row_bytes, MAX_UNPACKED_BYTES, "bytes once unpacked")

        check_size(about.number_rows or 0)  # Not every file states it.
        # pyreadstat's own conversion would drop the whole days from a duration.
        table, about = pyreadstat.read_sav(
            path,
            row_limit=most_rows,
            encoding=charset,
            disable_datetime_conversion=True,
        )
        check_size(len(table))
    except PastLimit:
        raise
    except Exception as error:
        if not ENCODING_FAULT.search(str(error)):
            raise damaged("SPSS", error) from None
        tried = "the encoding that it names" if encoding is None else repr(encoding)
        raise ValueError(
            f"The SPSS file's text cannot be read in {tried}; pass encoding= with the "
            "one that it was written in, such as 'cp1252', 'cp1250' or 'utf-8'."
        ) from None

    times: dict[str, ToTime | None] = {}
    for name, display in about.original_variable_types.items():
        if to_time := TO_TIME.get((display or "").rstrip("0123456789.")):
            times[name] = to_time
    return Coded(pd.DataFrame(table), about.variable_value_labels, times)


def _iconv_name(encoding: str) -> str:
    """Any of Python's names for an encoding, as pyreadstat's converter spells it."""
    try:
        name = codecs.lookup(encoding).name
    except LookupError:
        return encoding  # The converter knows some that Python does not.
    name = {"mac-roman": "macintosh", "utf-8-sig": "utf-8"}.get(name, name)
    return name.replace("iso8859", "iso-8859").replace("_", "-")
