"""What Stata and SPSS files share: typed columns, whose codes may have labels."""

from collections import Counter
from collections.abc import Callable, Collection
from datetime import date
from typing import Any, NamedTuple, TypeAlias

import pandas as pd

from pmbook.arguments import warn
from pmbook.tables import cells, kinds
from pmbook.tables.missing import Codes

ToTime: TypeAlias = Callable[[float], date | str]


class Coded(NamedTuple):
    """A file's table of stored values, and what they mean in some of its columns."""

    table: pd.DataFrame
    labels: dict[str, dict[Any, str]]  # the label of each code
    times: dict[str, ToTime | None]  # None for a calendar that we cannot convert


def damaged(program: str, error: Exception) -> ValueError:
    """The error for a file that its parser could not read."""
    return ValueError(
        f"The {program} file cannot be read ({error}); save it again from {program}, "
        "or export it as CSV."
    )


def to_subjects(
    file: Coded, text: Collection[str], as_codes: Collection[str], missing: Codes
) -> pd.DataFrame:
    """The table with the types that a spreadsheet would have been given.

    The columns in ``as_codes`` keep their stored values.
    """
    table = {}
    for name in map(str, file.table.columns):
        labels = file.labels.get(name, {})
        values = missing.remove(name, _stored_values(file.table[name]))
        # A code may also be stated by its label.
        shown = missing.remove(name, [labels.get(value, value) for value in values])
        values = [None if s is None else v for v, s in zip(values, shown, strict=True)]
        if name in as_codes:
            table[name] = _unlabelled(name, values, labels, name in text)
        elif name in file.times:
            times = missing.remove(name, _times(name, values, file))
            table[name] = _unlabelled(name, times, {}, name in text)
        else:
            table[name] = _column(name, values, labels, name in text)
    return pd.DataFrame(table)


def _stored_values(stored: pd.Series) -> list[Any]:
    """A column as a list, with None for a gap."""
    if stored.dtype == "float32":
        # The shortest decimal form keeps 0.1 as 0.1. It would also turn the whole
        # number 123456792 into 123456790, so whole numbers are left as they are.
        exact = stored.astype(float)
        is_whole = (exact % 1 == 0) & (exact.abs() < kinds.LARGEST_EXACT_INTEGER)
        stored = exact.where(is_whole, stored.astype(str).astype(float))
    return [None if pd.isna(v) or v == "" else v for v in stored.tolist()]


def _times(name: str, values: list[Any], file: Coded) -> list[Any]:
    """The dates or durations that a column's numbers stand for."""
    if (to_time := file.times[name]) is None:
        warn(
            f"Column {name!r} counts time by a business calendar or with leap seconds, "
            "and was read as its stored numbers. Convert it to an ordinary date before "
            f"you save the file, or pass codes=[{name!r}] to keep the numbers."
        )
        return values
    times = []
    for index, value in zip(file.table.index, values, strict=True):
        try:
            times.append(None if value is None else to_time(value))
        except (OverflowError, ValueError):
            raise ValueError(
                f"Column {name!r} has {value!r} in row {index + 1}, which is out of "
                f"range for a date or a time; pass missing={{{name!r}: [{value!r}]}} "
                f"to make it a gap, or codes=[{name!r}] for the stored numbers."
            ) from None
    return times


def _distinct_labels(labels: dict[Any, str]) -> dict[Any, str]:
    """Codes that share a label stay apart, as "other (8)" and "other (9)"."""
    uses = Counter(labels.values())
    return {
        code: label if uses[label] == 1 else f"{label} ({_without_point(code)})"
        for code, label in labels.items()
    }


def _without_point(value: Any) -> Any:
    """8.0 as 8, and anything else as it is."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _column(name: str, values: list[Any], labels: dict, is_text: bool) -> pd.Series:
    """Labels if every code has one, and otherwise the codes."""
    present = sorted({value for value in values if value is not None})
    if present and all(value in labels for value in present):
        distinct = _distinct_labels({code: labels[code] for code in present})
        shown = [distinct.get(value) for value in values]
        if is_text:
            return kinds.as_typed(shown)
        return pd.Series(pd.Categorical(shown, list(distinct.values())))
    return _unlabelled(name, values, labels, is_text)


def _unlabelled(name: str, values: list[Any], labels: dict, is_text: bool) -> pd.Series:
    """The values as text, dates or numbers. A label such as "refused" is questioned."""
    present = sorted({value for value in values if value is not None})
    kind = pd.api.types.infer_dtype(present)
    if is_text or kind == "string":
        return kinds.as_typed([_without_point(value) for value in values])
    if kind in ("datetime", "date"):
        return pd.Series(values, dtype="datetime64[us]")

    for code in present:
        label = labels.get(code)
        if label and (cells.is_missing_word(label) or cells.is_gap(label)):
            shown = _without_point(code)
            warn(
                f"In column {name!r}, {shown} is labelled {label!r}, and was read as "
                f"a number. To make it a gap, pass missing={{{name!r}: [{shown}]}}."
            )
    return kinds.whole_if_possible(pd.Series(values, dtype=float))
