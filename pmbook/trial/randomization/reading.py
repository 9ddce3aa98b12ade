"""Reading an assigned table for analysis: its columns, its record, and its evidence."""

from collections.abc import Collection
from typing import Any

import pandas as pd

from pmbook.tables import id_column
from pmbook.trial.messages import Note
from pmbook.trial.randomization.departures import departures
from pmbook.trial.randomization.lost_clusters import refuse_lost_clusters
from pmbook.trial.randomization.merged_groups import (
    refuse_merged_blocks,
    refuse_overfull_groups,
)
from pmbook.trial.randomization.table import Stated, Trial, read_columns


def read_trial(
    table: pd.DataFrame, stated: Stated, outcomes: Collection[Any] = ()
) -> tuple[Trial, list[Note]]:
    """The trial, and notes on where the table departs from its record.

    What neither the record nor the caller states is assumed. If the table's other
    columns contradict the assumption, that is an error.
    """
    trial = read_columns(table, stated)
    if trial.record is None and stated.design is None:
        assumes_subjects = stated.cluster is None and trial.cluster is None
        assumes_blocks = stated.block is None and trial.kind == "block"
        columns = _other_columns(table, [*outcomes, *trial.columns])
        if assumes_subjects:
            refuse_lost_clusters(columns, trial)
        if assumes_blocks:
            refuse_merged_blocks(columns, table.index, trial, trial.columns[0])
    refuse_overfull_groups(trial)
    return trial, departures(table, trial)


def _other_columns(table: pd.DataFrame, used: list[Any]) -> list[pd.Series]:
    """The columns and named levels of the index, with cells that can be compared."""
    columns = [values for name, values in table.items() if name not in used]
    levels = {name for name in table.index.names if name is not None}
    columns += [id_column(table, name) for name in levels - {*table.columns, *used}]
    return [
        values.astype(str).where(values.notna()) if values.dtype == object else values
        for values in columns
    ]
