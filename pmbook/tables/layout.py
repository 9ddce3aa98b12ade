"""Where the table is among a file's rows: its header, its subjects and its names."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

from pmbook.arguments import warn
from pmbook.tables import cells, exports
from pmbook.tables.limits import MAX_CELLS, within

# Cells by the number of their row, counted from 1 as in a spreadsheet.
Rows: TypeAlias = dict[int, list[Any]]

TOTAL = re.compile(r"(grand|sub)?(totals?|sum|summe|gesamt|mean|average):?")
UNIT = re.compile(
    r"""
      \(.+\) | \[.+\]                                  # anything in brackets
    | years? | yrs? | months? | weeks? | days? | hours? | min(utes)? | seconds?
    | [kmµ]?g | lbs? | [cmk]?m | m?l | mmhg | bpm | %
    | [a-zµ]+ / [a-z]+ [2²]?                           # mg/dl, kg/m2
    """,
    re.VERBOSE,
)
ROWS_TO_COMPARE = 20  # How far down we look, to see what a column holds.


class Merge(NamedTuple):
    """A block of merged cells: rows count from 1, and columns from 0."""

    top: int
    bottom: int
    left: int
    right: int


@dataclass
class Table:
    """A header and the rows below it that are not empty, all padded to one width."""

    header_row: int
    header: list[Any]
    body: Rows
    survey_tool: str | None


def _places(row: list[Any]) -> set[int]:
    """Where a row has content."""
    return {i for i, cell in enumerate(row) if cell is not None and str(cell).strip()}


def occupied(rows: Rows, kept: Collection[int] = ()) -> dict[int, set[int]]:
    """Where each row has content. Empty rows, and rules of dashes or NA, are absent."""
    found: dict[int, set[int]] = {}
    rules: dict[int, set[int]] = {}
    for n, row in rows.items():
        texts = (str(cell).strip().strip("-–—") for cell in row if cell is not None)
        is_rule = len(row) - row.count(None) > 1 and all(
            t in cells.BLANK for t in texts
        )
        if places := _places(row):
            (rules if is_rule and n not in kept else found)[n] = places
    for n, places in rules.items():
        # Where other subjects have "+", a row of "-" is a subject who tested negative.
        column = min(places)
        others = (str(rows[m][column]) for m in found if column in found[m])
        if rows[n][column] == "-" and any(map(cells.POSITIVE_RESULT.fullmatch, others)):
            return dict(sorted((found | rules).items()))
    return found


def looks_like_a_table(rows: Rows) -> bool:
    """Whether at least two rows have at least two cells, unlike a sheet of notes."""
    return sum(len(places) > 1 for places in occupied(rows).values()) > 1


def find_table(rows: Rows, header_row: int | None, kept: Collection[int]) -> Table:
    """Find the header, and pass over a title and a survey tool's further headers."""
    places = occupied(rows, kept)
    if len(places) < 2:
        raise ValueError("The file has no subjects; give a header and a row for each.")
    width = max(map(max, places.values())) + 1
    within(width * len(places), MAX_CELLS, "cells")
    grid = {n: (rows[n] + [None] * width)[:width] for n in places}

    if header_row is None:
        header_row = _find_header(grid, places)
    if header_row not in list(grid)[:-1]:
        raise ValueError(
            f"Row {header_row!r} heads no table; pass another header_row=."
        )
    header = grid[header_row]
    body = {n: row for n, row in grid.items() if n > header_row}

    first_rows = list(body.values())[:2]
    for n in list(body)[: exports.further_header_rows(header, first_rows)]:
        if n not in kept:
            del body[n]
    if not body:
        raise ValueError("The file has no subjects, only the rows of its header.")
    return Table(header_row, header, body, exports.survey_tool(header, first_rows))


def _find_header(grid: Rows, places: dict[int, set[int]]) -> int:
    """The first row that names the columns in common use, or all but one of them."""
    use = Counter(i for filled in list(places.values())[-200:] for i in filled)
    common = {i for i in use if 2 * use[i] > max(use.values())}
    for n, filled in places.items():
        if {"pair", "arm"} <= set(grid[n]):
            return n
        values = {i for i in filled if cells.is_value(grid[n][i])}
        # A column of row numbers often has no name.
        lacks_one = len(common - filled) == 1 and len(filled) > 1
        if common <= filled or (lacks_one and n + 1 in places and not values):
            break

    # If this row has numbers wherever the next rows do, it is a subject like them.
    below = [row for m, row in grid.items() if m > n][:5]
    numeric = {i for i in filled if all(cells.is_value(row[i]) for row in below)}
    if below and values and numeric <= values:
        raise ValueError(
            f"Row {n} should name the columns, but holds {grid[n][min(values)]!r}; add "
            "a header, or pass header_row= with its number."
        )
    return n


def refuse_long_rows(table: Table, header_cells: int) -> None:
    """In a text file, a row that outruns its header has a stray separator."""
    for n, row in table.body.items():
        if max(_places(row)) >= header_cells:
            raise ValueError(
                f"Row {n} has more cells than the header in row {table.header_row}; "
                "put quotes around text that holds the separator, or pass header_row=."
            )


def fill_merged_cells(table: Table, merges: Iterable[Merge], rows: Rows) -> None:
    """Give a merged cell's value to every subject that it spans.

    The value is in its top row, which may have been skipped, and so is in ``rows``.
    """
    across, last = [], max(table.body)
    for top, bottom, left, right in merges:
        below_header = top > table.header_row and left < len(table.header)
        if not below_header or left not in _places(rows.get(top, [])):
            continue
        spanned = [n for n in range(top, min(bottom, last) + 1) if n in table.body]
        for n in spanned:
            table.body[n][left] = rows[top][left]
        if any(table.header[left + 1 : right + 1]):
            across += spanned
    if across:
        warn(
            f"Cells are merged across columns in rows {_listed(across)}. Each value "
            "was read in its first column, and the rest are gaps. Unmerge them, or "
            "leave the rows out with skip_rows=."
        )


def warn_of_hidden_rows(table: Table, hidden: Collection[int]) -> None:
    """A filter hides rows, and whoever set it may not expect them to be subjects."""
    if rows := [n for n in table.body if n in hidden]:
        count = (
            "1 hidden row was" if len(rows) == 1 else f"{len(rows)} hidden rows were"
        )
        warn(
            f"{count} read with the rest ({_listed(rows)}). List them in skip_rows= to "
            "leave them out, or in keep_rows= if they are subjects."
        )


def _listed(rows: list[int]) -> str:
    return ", ".join(map(str, rows[:20])) + ", ..." * (len(rows) > 20)


def refuse_other_rows(
    table: Table, kept: Collection[int], is_excused: Callable[[int, Any], bool]
) -> None:
    """Ask about a row of units, totals or notes, which would otherwise get an arm.

    ``is_excused`` says whether the caller allows a word in some column.
    """
    first, named = min(table.body), len(_places(table.header))
    for n, row in table.body.items():
        start, *rest = (row[i] for i in sorted(_places(row)))
        after_a_blank = n - 1 not in table.body and n - 1 != table.header_row
        is_sentence = str(start).count(" ") > 3
        if n in kept:
            continue
        if rest and row == table.header:
            what = "the header again"
        elif (
            rest
            and TOTAL.fullmatch(cells.fold(start))
            and all(map(cells.is_value, rest))
        ):
            what = "a row of totals"
        elif not rest and named > 2 and (after_a_blank or is_sentence):
            what = "" if cells.is_value(start) else "a note"
        elif n == first and exports.count_tags(list(table.body.values())[:2]):
            what = "a row of tags"
        elif n == first and _is_second_header(table, is_excused):
            what = "units or a second header"
        else:
            what = ""
        if what:
            raise ValueError(
                f"Row {n} looks like {what}, not a subject; correct it, pass "
                f"skip_rows=[{n}] to leave it out, or keep_rows=[{n}] if it is one."
            )


def _is_second_header(table: Table, is_excused: Callable[[int, Any], bool]) -> bool:
    """Whether the first row has only words, above columns of numbers or dates."""
    row, *below = list(table.body.values())[: ROWS_TO_COMPARE + 1]
    if any(map(cells.is_value, row)):
        return False

    def is_answer(i: int, cell: Any) -> bool:
        return not (
            cells.is_gap(cell) or cells.is_missing_word(cell) or is_excused(i, cell)
        )

    words_above_values = []
    for i in _places(row):
        answers = [other[i] for other in below if is_answer(i, other[i])]
        values = sum(map(cells.is_value, answers))
        if is_answer(i, row[i]) and 2 * values > len(answers):
            words_above_values.append(cells.fold(row[i]))

    # One stray word may be a subject's, unless it is a unit or the row has no id.
    has_id = min(_places(table.header)) in _places(row)
    has_unit = any(map(UNIT.fullmatch, words_above_values))
    return len(words_above_values) >= (2 if has_id and not has_unit else 1)


def column_names(table: Table, exact: Collection[str]) -> dict[int, str]:
    """A name of its own for each column in use. Those in ``exact`` are not tidied."""
    used = _places(table.header).union(*map(_places, table.body.values()))
    written = {}
    for i in sorted(used):
        cell = table.header[i]
        name = "" if cell is None else cells.tidy(str(cell))
        written[i] = cell if cell in exact else name or f"column {i + 1}"

    names: dict[int, str] = {}
    taken, seen, renamed = set(written.values()), Counter[str](), []
    for i, name in written.items():
        seen[name] += 1
        names[i] = name
        if seen[name] > 1:
            while (numbered := f"{name} ({seen[name]})") in taken:
                seen[name] += 1
            names[i] = numbered
            renamed.append(numbered)
    if renamed:
        warn(
            f"Some columns share a name. All were kept, the later ones as "
            f"{', '.join(map(repr, renamed[:10]))}{', ...' * (len(renamed) > 10)}. To "
            "choose their names, rename them in the file."
        )
    return names
