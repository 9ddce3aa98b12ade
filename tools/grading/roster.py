"""The class list: a table with a column "id", and perhaps a column "name"."""

import unicodedata
import warnings
from collections import Counter
from pathlib import Path

import pandas as pd

from pmbook import read_subjects
from pmbook.tables import fold

LARGEST_CLASS = 2000
LONGEST_ID = 80


def read_roster(path: Path) -> dict[str, str]:
    """Each student's name by their identifier, both as they were typed."""
    # The first reading finds the columns. Its doubts about their types do not matter.
    with warnings.catch_warnings(action="ignore"):
        columns = {fold(name): name for name in read_subjects(path).columns}
    if "id" not in columns:
        raise ValueError(
            f'{path} has no column headed "id". Give that heading to the one that '
            f"identifies the students. Its columns are: {', '.join(columns.values())}."
        )
    table = read_subjects(path, text=list(columns.values()))
    if len(table) > LARGEST_CLASS:
        raise ValueError(f"{path} lists over {LARGEST_CLASS:,} students; divide it.")

    ids = _as_text(table[columns["id"]])
    names = _as_text(table[columns["name"]]) if "name" in columns else [""] * len(ids)
    for position, student in enumerate(ids, start=1):
        if not 0 < len(student) <= LONGEST_ID or not student.isprintable():
            raise ValueError(
                f"Student {position} of {path} needs an id of 1 to {LONGEST_ID} "
                "characters, on one line."
            )
    student, count = Counter(map(str.casefold, ids)).most_common(1)[0]
    if count > 1:
        raise ValueError(f"{path} lists the id {student!r} {count} times; keep one.")
    return dict(zip(ids, names, strict=True))


def _as_text(column: pd.Series) -> list[str]:
    """An accent can be stored in two ways, and both must give the same data."""
    cells = ("" if pd.isna(cell) else str(cell).strip() for cell in column)
    return [unicodedata.normalize("NFC", cell) for cell in cells]
