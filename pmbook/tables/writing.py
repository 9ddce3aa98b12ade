"""Writing rows to a workbook, and foreseeing whether the file will be too large."""

import datetime
import io
import re
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeAlias
from xml.sax.saxutils import escape

import numpy as np
import pandas as pd
from openpyxl import Workbook
from openpyxl.utils import get_column_letter
from openpyxl.utils.datetime import to_excel

from pmbook.tables.limits import MAX_BYTES, MAX_UNPACKED_BYTES, PastLimit, within

Sheet: TypeAlias = Iterable[Sequence[Any]]

MAX_TEXT = 32_767
LARGEST_NUMBER = 1e15  # A spreadsheet keeps 15 digits.
# A workbook holds each of these as an escape, such as _x001B_.
UNWRITABLE = re.compile(
    r"""
      [\x00-\x08\x0b-\x1f]              # control characters, bar tab and newline
    | [\ud800-\udfff\ufffe\uffff]       # code points that XML forbids
    | _ (?= x [\dA-Fa-f]{4} _ )         # the start of text that looks like an escape
    """,
    re.VERBOSE,
)
# Our copy of a sheet's XML may number its styles differently from the real one, and so
# compress a little differently. Only a clear excess is refused in advance.
COMPRESSION_MARGIN = 1.01


def _storable(value: Any) -> bool | int | float | datetime.date | str:
    """The value itself if a spreadsheet can hold it, and otherwise its text."""
    if isinstance(value, np.number | np.bool_):
        value = value.item()
    if isinstance(value, int | float) and abs(value) < LARGEST_NUMBER:
        return value
    if isinstance(value, datetime.date):
        stamp = pd.Timestamp(value)
        has_fraction = stamp.microsecond or stamp.nanosecond
        if not stamp.tz and stamp.year > 1900 and not has_fraction:
            return stamp.date() if stamp.time() == datetime.time() else stamp
    text = UNWRITABLE.sub(lambda match: f"_x{ord(match[0]):04X}_", str(value))
    if len(text) > MAX_TEXT:
        raise PastLimit(f"Shorten {text[:30]!r}... to {MAX_TEXT:,} characters.")
    return text


def write_cell(cell: Any, value: Any) -> None:
    """Store a value natively if a spreadsheet can hold it, and otherwise as text."""
    value = _storable(value)
    if isinstance(value, str):
        cell.value = value
        cell.data_type, cell.number_format = "s", "@"
    elif isinstance(value, bool | datetime.date):
        cell.value = value
    else:
        cell.value = repr(value)  # Left to itself, openpyxl drops the 17th digit.
        cell.data_type = "n"


def workbook(sheets: Mapping[str, Sheet]) -> bytes:
    """An xlsx file with these sheets. The first has its top row frozen."""
    book = Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for i, row in enumerate(rows, 1):
            for j, value in enumerate(row, 1):
                if pd.isna(value) is not True:
                    write_cell(sheet.cell(i, j), value)
        for j in range(1, sheet.max_column + 1):  # A narrow column shows dates as ###.
            sheet.column_dimensions[get_column_letter(j)].width = 20
    book.worksheets[0].freeze_panes = "A2"
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def check_filled_cells(filled: Iterable[int]) -> None:
    """Refuse a sheet from the number of cells in each row, if even that is too much.

    No cell takes less room than one that holds a single digit.
    """
    least = sum(count * len(_cell_xml(f"A{i}", 0)) for i, count in enumerate(filled, 1))
    within(least, MAX_UNPACKED_BYTES, "bytes once unpacked")


def check_future_size(sheets: Mapping[str, Sheet]) -> None:
    """Refuse sheets whose workbook would be past a limit, without building it.

    The size of the file depends on how well the values compress, so we compress the
    XML of the rows as it would be written, and stop as soon as a limit is passed. That
    is several times as fast as building the workbook, and needs far less memory.
    """
    unpacked = packed = 0
    for rows in sheets.values():
        compressor = zlib.compressobj()
        for xml in _rows_xml(rows):
            unpacked += len(xml)
            packed += len(compressor.compress(xml))
            within(unpacked, MAX_UNPACKED_BYTES, "bytes once unpacked")
            within(int(packed / COMPRESSION_MARGIN), MAX_BYTES, "bytes")
        packed += len(compressor.flush())
    within(int(packed / COMPRESSION_MARGIN), MAX_BYTES, "bytes")


def _rows_xml(rows: Sheet) -> Iterator[bytes]:
    letters: list[str] = []
    for i, row in enumerate(rows, 1):
        letters += map(get_column_letter, range(len(letters) + 1, len(row) + 1))
        cells = [
            _cell_xml(f"{letter}{i}", value)
            for letter, value in zip(letters, row, strict=False)
        ]
        if xml := "".join(cells):
            yield f'<row r="{i}">{xml}</row>'.encode()


def _cell_xml(name: str, value: Any) -> str:
    """A cell as openpyxl writes it, or a little shorter but never longer."""
    # Most cells of a large table are plain numbers, so they are tried first.
    if type(value) in (float, int) and abs(value) < LARGEST_NUMBER:
        return f'<c r="{name}" t="n"><v>{value!r}</v></c>'
    if pd.isna(value) is True or (value := _storable(value)) == "":
        return ""
    if isinstance(value, str):
        text = f"<is><t>{escape(value)}</t></is>"
        return f'<c r="{name}" s="1" t="inlineStr">{text}</c>'
    if isinstance(value, bool):
        return f'<c r="{name}" t="b"><v>{value:d}</v></c>'
    if isinstance(value, datetime.date):
        return f'<c r="{name}" s="2" t="n"><v>{to_excel(value):.16g}</v></c>'
    return f'<c r="{name}" t="n"><v>{value!r}</v></c>'
