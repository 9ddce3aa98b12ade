"""What identifies a row, so that it is found in the record however it is sorted."""

import hashlib
from collections import defaultdict, deque
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pmbook.arguments import Ints
from pmbook.tables import has_ids, id_column, key_text, names_a_person


def infer_id_column(table: pd.DataFrame) -> Any:
    """A column in which every row differs, best if named like an id; or None."""
    names: list[Any] = list(table.columns[~table.columns.duplicated(keep=False)])
    # An index of row numbers is no guide, since sorting may renumber it.
    names += [n for n in table.index.names if names_a_person(n) and has_ids(table, n)]
    for name in sorted(names, key=lambda name: not names_a_person(name)):
        seen = {""}
        for text in map(key_text, id_column(table, name)):
            if text in seen:
                break
            seen.add(text)
        else:
            return name
    return None


def labels(table: pd.DataFrame, name: Any, is_stated: bool) -> list[str]:
    """Each row's id. Only a stated id is kept in the clear; an inferred one is not."""
    if is_stated:
        return [key_text(value) for value in id_column(table, name).tolist()]
    return [""] * len(table) if name is None else digests(table, [name])


def digests(table: pd.DataFrame, names: Sequence[Any]) -> list[str]:
    """For each row, a short digest of these columns, which changes if they do."""
    columns = [map(key_text, id_column(table, name)) for name in names]
    rows = zip(*columns, strict=True) if columns else [()] * len(table)
    return [_digest(row) for row in rows]


def _digest(texts: Sequence[str]) -> str:
    return hashlib.sha256("\0".join(texts).encode(errors="replace")).hexdigest()[:12]


def link(ours: Sequence[Any], theirs: Sequence[Any], found: Ints) -> None:
    """Give each row that is still at -1 a free position that has the same key."""
    free: defaultdict[Any, deque[int]] = defaultdict(deque)
    taken = set(found.tolist())
    for position, key in enumerate(theirs):
        if position not in taken:
            free[key].append(position)
    for row in np.flatnonzero(found < 0).tolist():
        if free[ours[row]]:
            found[row] = free[ours[row]].popleft()
