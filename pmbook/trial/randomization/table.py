"""Reading an assigned table, once, into the arms, groups, units and design."""

import re
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pmbook.arguments import Ints
from pmbook.tables import as_list, cell_error, check_table, column, fold, label_codes
from pmbook.trial.randomization.designs import TrialDesign, WithinBlocks
from pmbook.trial.randomization.record import Record, read_record
from pmbook.trial.randomization.specification import (
    TWO_EQUAL_ARMS,
    arm_label,
    group_label,
)
from pmbook.trial.randomization.units import NO_GROUP

BASELINES = ("control", "placebo", "none", "0", "false")
NO_ARM = -1


@dataclass(frozen=True)
class Trial:
    """What a table says of its randomization. Each array has an entry for each row."""

    kind: str  # "pair" or "block"
    group: Ints  # a position in ``group_labels``, whose first is "" for no group
    group_labels: list[str]
    arm: Ints  # a position in ``arms``, or NO_ARM
    arms: list[str]
    unit: Ints
    cluster: Any  # the column of clusters, or None
    design: TrialDesign
    record: Record | None = None

    @property
    def group_numbers(self) -> Ints:
        """Each row's group as ``assign`` numbers it, or -1 for any other label."""
        numbers = [_number(label) for label in self.group_labels]
        return np.array(numbers)[self.group]


def _number(label: str) -> int:
    if not label:
        return NO_GROUP
    return int(label) if re.fullmatch("[1-9][0-9]{0,8}", label) else -1


def read_columns(
    table: pd.DataFrame, compare: Any = None, cluster: Hashable | None = None
) -> Trial:
    """Read the columns pair or block, and arm, with the help of the record if any."""
    check_table(table)
    record = read_record(table)
    spec = record.spec if record else None
    names = {fold(name): name for name in table.columns} | {n: n for n in table.columns}
    # Beside a column named pair, one named block is the user's own.
    kind = spec.group_column if spec else "pair" if "pair" in names else "block"
    if spec and kind not in names and {"pair", "block"} & names.keys():
        raise ValueError(
            f"The table's record has its groups in a column {kind!r}, which is gone; "
            "restore it. If the record is from another design, call .attrs.clear()."
        )
    if kind not in names or "arm" not in names:
        raise ValueError(
            "The table needs the columns pair and arm, or block and arm, as from "
            "assign(). For complete randomization, give every row the same block."
        )
    group, group_labels = _codes(column(table, names[kind]), group_label)
    arm, arms = _read_arms(column(table, names["arm"]), record, compare)

    if spec and spec.cluster is not None:
        if cluster not in (None, spec.cluster) and spec.cluster in table.columns:
            raise ValueError(
                f"The record says that the clusters are in {spec.cluster!r}; leave "
                "cluster= out."
            )
        cluster = spec.cluster if cluster is None else cluster
    unit = np.arange(len(table))
    if cluster is not None:
        unit = _read_clusters(column(table, cluster), group, arm)

    design: TrialDesign = WithinBlocks()
    if record and (record.roster or record.spec.accept < 1):
        design = record.design()
    return Trial(kind, group, group_labels, arm, arms, unit, cluster, design, record)


def _codes(values: pd.Series, label: Callable[[Any], str]) -> tuple[Ints, list[str]]:
    """Each row's position among the labels, which start with "" for a gap."""
    codes, distinct = pd.factorize(values)
    texts = [*map(label, distinct.tolist()), ""]  # The code of a gap is -1, the last.
    # In order of label, so that sorting the rows cannot change a sampled result.
    labels = sorted(set(texts), key=lambda text: (len(text), text))
    positions = {text: position for position, text in enumerate(labels)}
    return np.array([positions[text] for text in texts])[codes], labels


def _read_arms(
    values: pd.Series, record: Record | None, compare: Any
) -> tuple[Ints, list[str]]:
    """The arms of the record, or those that the table has if the caller names two."""
    codes, labels = _codes(values, arm_label)
    arms = list(record.spec.arms if record else TWO_EQUAL_ARMS)
    if not record and compare is not None:
        first_rows = [(codes == code).argmax() for code in range(1, len(labels))]
        arms = sorted(str(values.iloc[row]) for row in first_rows)
    positions = {arm_label(name): i for i, name in enumerate(arms)} | {"": NO_ARM}
    is_unknown = np.array([label not in positions for label in labels])[codes]
    if is_unknown.any():
        remedy = ", as in the record" if record else ", or name your arms in compare="
        problem = f"which is no arm; write {' or '.join(arms)}{remedy}"
        raise cell_error(values, int(is_unknown.argmax()), problem)
    return np.array([positions[label] for label in labels])[codes], arms


def _read_clusters(values: pd.Series, group: Ints, arm: Ints) -> Ints:
    unit = label_codes(values, "cluster")
    first_row = np.unique(unit, return_index=True)[1][unit]
    if (strays := (arm != arm[first_row]) | (group != group[first_row])).any():
        problem = (
            "but the first row of that cluster has another arm or group; a cluster is "
            "assigned whole, so restore its arms, or give different clusters "
            "different names"
        )
        raise cell_error(values, int(strays.argmax()), problem)
    return unit


def compared_arms(arms: list[str], compare: Any) -> tuple[int, int]:
    """The positions of the arm and its baseline."""
    labels = [arm_label(name) for name in arms]
    if compare is None:
        if len(arms) > 2:
            raise ValueError(
                f"The arms are {arms}; say which two to compare, as in "
                f"compare=({arms[0]!r}, {arms[-1]!r})."
            )
        first_is_baseline = labels[0] in BASELINES and labels[1] not in BASELINES
        return (1, 0) if first_is_baseline else (0, 1)
    wanted = [arm_label(name) for name in as_list(compare)]
    if len(wanted) != 2 or len(set(wanted) & set(labels)) != 2:
        raise ValueError(
            f"compare is {compare!r}; give (arm, baseline), two of the arms {arms}."
        )
    return labels.index(wanted[0]), labels.index(wanted[1])
