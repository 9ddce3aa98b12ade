"""What survey tools add to their exports, and how to know them by it."""

import re
from collections.abc import Sequence
from typing import Any

from pmbook.tables.cells import fold, is_gap, is_value, plain

Row = Sequence[Any]
# A tool is known by any two of these columns, folded.
OWN_COLUMNS = {
    "Qualtrics": {"startdate", "enddate", "recordeddate", "responseid", "userlanguage"},
    "KoboToolbox": {"_id", "_uuid", "_submission_time", "_index", "_status"},
    "SurveyCTO": {"submissiondate", "key", "instanceid", "formdef_version"},
}
# Qualtrics' last header row holds {"ImportId":"QID1"} in every column.
IMPORT_ID = re.compile(r"""\{\s*["']ImportId["']""")
# Humanitarian data, from KoboToolbox or elsewhere, may have a row of HXL tags below the
# names. Each starts like #age or #affected+f.
HXL_TAG = re.compile(r"#[a-z]", re.IGNORECASE)
# These write numbers without groups, and put spaces between the boxes that were ticked.
CHOICES_BETWEEN_SPACES = ("KoboToolbox", "SurveyCTO")
# The column that ties a sheet of repeated questions to its subject.
PARENT_COLUMNS = {"_parent_index", "parent_key"}


def survey_tool(header: Row, below: Sequence[Row]) -> str | None:
    """The tool that wrote a table, if it is one whose habits matter."""
    if qualtrics_header_rows(header, below):
        return "Qualtrics"
    names = set(map(fold, header))
    # Any table may have a start date and an end date.
    names -= set() if {"responseid", "recordeddate"} & names else {"startdate"}
    return next((t for t, own in OWN_COLUMNS.items() if len(own & names) > 1), None)


def further_header_rows(header: Row, below: Sequence[Row]) -> int:
    """How many of the rows below the header were added to it by a survey tool."""
    # Elsewhere, a lone tag could be a subject's only answer.
    fewest_tags = 1 if survey_tool(header, below) == "KoboToolbox" else 2
    if count_tags(below) >= fewest_tags:
        return 1
    return qualtrics_header_rows(header, below)


def count_tags(rows: Sequence[Row]) -> int:
    """How many HXL tags the first of two rows has, if it has nothing else.

    Hashtags and colours that are data go on in the next row, and count as none.
    """
    answers = [[plain(cell) for cell in row if not is_gap(cell)] for row in rows]
    first, second = answers[0], answers[1] if len(answers) > 1 else []
    are_data = second and all(text.startswith("#") for text in second)
    return len(first) if all(map(HXL_TAG.match, first)) and not are_data else 0


def _holds_only(pattern: re.Pattern[str], row: Row) -> bool:
    texts = [str(cell) for cell in row if cell not in (None, "")]
    return bool(texts) and all(map(pattern.match, texts))


def qualtrics_header_rows(header: Row, below: Sequence[Row]) -> int:
    """How many of the rows below the header are more headers from Qualtrics.

    A CSV file has the questions' wording and then their import ids. A workbook, or a
    file in the legacy format, has the wording alone.
    """
    for count, row in enumerate(below[:2], 1):
        if _holds_only(IMPORT_ID, row):
            return count
    if not below:
        return 0
    wording = dict(zip(map(fold, header), map(fold, below[0]), strict=False))
    own = OWN_COLUMNS["Qualtrics"]
    repeats_a_name = any(wording.get(name) == name for name in own)
    is_legacy = wording.get("v1") == "responseid"
    # In another language the wording differs, but it is still no date.
    stamps = ("startdate", "enddate", "recordeddate")
    is_translated = all(wording.get(name) for name in stamps) and not any(
        is_value(cell) for cell in below[0]
    )
    return int(repeats_a_name or is_legacy or is_translated)


def is_repeat_group(rows: dict[int, list[Any]]) -> bool:
    """Whether a sheet from KoboToolbox or SurveyCTO has many rows for each subject."""
    return bool(PARENT_COLUMNS & set(map(fold, rows.get(1, []))))
