"""The signs that a table with no record was randomized in clusters.

A merge or a CSV file drops the record, but it leaves a column, such as the school,
whose groups each lie wholly in one arm. We look for one that chance cannot explain.
"""

import math
import re
from typing import Any

import numpy as np
import pandas as pd

from pmbook.arguments import Ints
from pmbook.tables import names_a_person
from pmbook.trial.randomization.table import NO_ARM, Trial
from pmbook.trial.randomization.units import NO_GROUP, cross_count

# A column is evidence if randomizing subjects would give its pattern less often.
BEYOND_CHANCE = 1e-4
NAMES_A_CLUSTER = re.compile(
    r"""
      cluster | school | class | teacher | village | communit | household | famil
    | district | site | cent(re|er) | clinic | hospital | ward | practice | facilit
    | plot | farm | herd | litter | cage | team | store
    """,
    re.VERBOSE | re.IGNORECASE,
)


def refuse_lost_clusters(columns: list[pd.Series], trial: Trial) -> None:
    """Stop if one of these columns shows that the rows were not randomized singly."""
    found: list[tuple[bool, int, int, Any]] = []
    for values in columns:
        label = pd.factorize(values)[0]
        rows = (label >= 0) & (trial.arm != NO_ARM) & (trial.group != NO_GROUP)
        n_labels = np.count_nonzero(np.bincount(label[rows]))
        if n_labels == rows.sum():
            continue
        if names_a_person(values.name):
            _refuse_repeated_subjects(values.name, label[rows], trial, rows)
        is_named = bool(NAMES_A_CLUSTER.search(str(values.name)))
        group, arm = trial.group[rows], trial.arm[rows]
        follows = _follows_the_arms(label[rows], group, arm, is_named)
        if follows and (is_named or not _is_a_measurement(values[rows], arm)):
            found.append((not is_named, int(n_labels), len(found), values.name))
    if found:
        # Of a school and its classes, it is the coarser that was randomized.
        *_, name = min(found)
        others = [other for *_, other in sorted(found)[1:6]]
        raise ValueError(
            f"Rows with the same {name!r} share an arm far too often for subjects who "
            "were randomized individually, and the table has no record of its design "
            "(a merge, a concat or a CSV file drops it, and join_outcomes keeps it). "
            f"If whole clusters were randomized, pass cluster={name!r}. If subjects "
            "were, and that column was filled in afterwards, pass cluster=False."
            + f" The same is true of {others}."
            * bool(others)
        )


def _refuse_repeated_subjects(name: Any, label: Ints, trial: Trial, rows: Any) -> None:
    """Ids that restart at each site differ in arm or group, but copies never do."""
    places = set(zip(label, trial.group[rows], trial.arm[rows], strict=True))
    if len(places) == len(set(label)):
        raise ValueError(
            f"Column {name!r} lists some subjects more than once, as after a merge "
            "with repeated results. Keep one row for each subject, or pass "
            f"cluster={name!r} to average each subject's rows. If they are different "
            "subjects, pass cluster=False."
        )


def _follows_the_arms(label: Ints, group: Ints, arm: Ints, is_named: bool) -> bool:
    """Whether the rows that share a block and a label also share an arm, as a rule."""
    _, first, cell = np.unique(label * (group.max() + 1) + group, True, True)
    counts = cross_count(cell, arm)
    size = counts.sum(axis=1)
    is_mixed = counts.max(axis=1) < size
    is_cluster = ~is_mixed & (size > 1)
    n_mixed, n_clusters = int(is_mixed.sum()), int(is_cluster.sum())
    # Under a name such as "school", a few subjects may have been moved to another arm.
    if n_mixed > (max(1, n_clusters // 10) if is_named else 0):
        return False
    # A copy of the arm, such as the dose, has one label for an arm, in every block.
    labels_by_arm = cross_count(label, arm) > 0
    spans_blocks = len(first) > labels_by_arm.any(axis=1).sum()
    if spans_blocks and labels_by_arm.sum(axis=1).max() == 1:
        return False
    clusters_by_arm = np.count_nonzero(counts[is_cluster], axis=0)
    is_replicated = np.sum(clusters_by_arm >= 2) >= 2 or (
        is_named and clusters_by_arm.max() >= 2 and np.sum(clusters_by_arm > 0) >= 2
    )
    if not is_replicated:
        return False

    # Were the arms drawn independently, at each block's shares, m rows would agree
    # with this chance. Fixing the blocks' counts only makes agreement rarer.
    in_block = cross_count(group, arm)[group[first][is_cluster]]
    shares = in_block / in_block.sum(axis=1, keepdims=True)
    agree = np.sum(shares ** size[is_cluster, None], axis=1)
    ways = math.comb(n_clusters + n_mixed, n_mixed)
    log_chance = np.log(agree.clip(min=1e-300)).sum() + math.log(ways)
    return bool(log_chance < math.log(BEYOND_CHANCE))


def _is_a_measurement(values: pd.Series, arm: Ints) -> bool:
    """Whether numbers look like an outcome that the treatment moved far.

    Clusters may also be numbered arm by arm, but their rows then stand together.
    """
    if values.dtype.kind not in "iuf":
        return False
    numbers = values.to_numpy(float)
    if (numbers % 1).any():
        return True
    arm_changes = np.count_nonzero(np.diff(arm[np.argsort(numbers)]))
    is_in_runs = np.count_nonzero(np.diff(numbers)) < len(set(numbers))
    return bool(arm_changes < len(set(arm)) and not is_in_runs)
