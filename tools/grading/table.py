"""The marks as a workbook, in which whatever a student or a roster says stays text."""

from collections.abc import Sequence
from pathlib import Path

from openpyxl import Workbook
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.worksheet import Worksheet

from pmbook.tables import write_cell
from tools.course.sources import Question
from tools.grading.marking import Result

LONGEST_TEXT = 4000  # Even with every character escaped, this fits in a cell.
TO_FILL_IN = PatternFill("solid", fgColor="FFF6E0")


def write_table(
    questions: list[Question], roster: dict[str, str], results: list[Result], path: Path
) -> None:
    """Write three sheets: the marks, the written answers, and why points were lost."""
    automatic = [question for question in questions if not question.written]
    written = [question for question in questions if question.written]
    book = Workbook()
    book.remove(book.worksheets[0])
    _marks(book.create_sheet("marks"), automatic, written, roster, results)

    answers = [
        [question.number, result.student, result.file, result.writing[question.number]]
        for question in written
        for result in results
        if question.number in result.writing
    ]
    widths = {"question": 10, "id": 16, "file": 30, "answer": 100}
    _fill(book.create_sheet("written answers"), widths, answers)

    lost = [
        [result.student, result.file, number, mark.reason]
        for result in results
        for number, mark in result.marks.items()
        if mark.reason
    ]
    widths = {"id": 16, "file": 30, "question": 10, "why the points were lost": 100}
    _fill(book.create_sheet("feedback"), widths, lost)

    with path.open("xb") as file:
        book.save(file)


def _marks(
    sheet: Worksheet,
    automatic: list[Question],
    written: list[Question],
    roster: dict[str, str],
    results: list[Result],
) -> None:
    def headings(questions: list[Question]) -> dict[str, int]:
        return {f"Q{each.number} ({each.points})": 8 for each in questions}

    def out_of(questions: list[Question]) -> int:
        return sum(question.points for question in questions)

    widths = {
        "id": 16,
        "name": 24,
        **headings(automatic),
        f"automatic ({out_of(automatic)})": 15,
        **headings(written),
        f"total ({out_of(automatic + written)})": 10,
        "file": 30,
        "remark": 60,
    }
    rows = []
    for result in results:
        # What was not marked is left blank, so that nobody takes it for a zero.
        points: list[object] = [None] * (len(automatic) + 1)
        if result.marks:
            earned = [result.marks[question.number].points for question in automatic]
            points = [*earned, sum(earned)]
        who = [result.student, roster.get(result.student, "")]
        by_hand = [None] * (len(written) + 1)
        rows.append([*who, *points, *by_hand, result.file, result.remark.strip()])
    _fill(sheet, widths, rows)

    first = 3 + len(automatic)  # The column of the automatic total.
    last = first + len(written)
    for row in range(2, len(rows) + 2):
        for column in range(first + 1, last + 1):
            sheet.cell(row, column).fill = TO_FILL_IN
        # The total appears once every part of it has a mark.
        parts = f"{get_column_letter(first)}{row}:{get_column_letter(last)}{row}"
        total = f'=IF(COUNTBLANK({parts})=0,SUM({parts}),"")'
        sheet.cell(row, last + 1, total).alignment = Alignment(vertical="top")


def _fill(
    sheet: Worksheet, widths: dict[str, int], rows: Sequence[Sequence[object]]
) -> None:
    """Write the headings, which are the keys of ``widths``, and the rows below them."""
    for row, values in enumerate([list(widths), *rows], start=1):
        for column, value in enumerate(values, start=1):
            if isinstance(value, str) and len(value) > LONGEST_TEXT:
                value = value[:LONGEST_TEXT] + " [The rest is in the notebook.]"
            cell = sheet.cell(row, column)
            if value not in (None, ""):
                write_cell(cell, value)
            cell.font = Font(bold=row == 1)
            cell.alignment = Alignment(wrap_text=True, vertical="top")
    for column, width in enumerate(widths.values(), start=1):
        sheet.column_dimensions[get_column_letter(column)].width = width
    sheet.freeze_panes = "A2"
