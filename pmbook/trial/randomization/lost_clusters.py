"""The signs that a table's rows are not the units that were randomized.

A merge or a CSV file drops the record, but it leaves a column, such as the school,
whose groups each lie wholly in one arm. We look for one that chance cannot explain.
A merge can also copy a subject's row, which then looks like a small cluster.
"""

import math
import re

import numpy as np
import pandas as pd

from pmbook.arguments import Floats, Ints
from pmbook.tables import names_a_person
from pmbook.trial.randomization.table import Trial
from pmbook.trial.randomization.units import cross_count

# A column is evidence if randomizing subjects would give its pattern less often.
BEYOND_CHANCE = 1e-4
# The whole name must match, since hospital_days and drug_class are not clusters.
NAMES_A_CLUSTER = re.compile(
    r"""
    ( (study|trial|health) [ _]? )?
    ( cluster | school | class(room)? | teacher | village | community | household | hh
    | family | district | site | cent(re|er) | clinic | hospital | ward | practice
    | facility | plot | farm | herd | litter | cage | team | store )
    ( [ _.]? (id|name|code|no|num|number) )? (_x|_y)?
    """,
    re.VERBOSE | re.IGNORECASE,
)


def refuse_repeated_subjects(columns: list[pd.Series], trial: Trial) -> None:
    """Stop if some rows are copies of one subject."""
    rows = trial.is_assigned
    # Ids that restart at each site differ in arm, group or cluster. Copies never do.
    places = [trial.arm, trial.group]
    if trial.cluster is not None:
        places.append(trial.unit)
    labels = [pd.factorize(values)[0] for values in columns]

    for values, label in zip(columns, labels, strict=True):
        is_known = rows & (label >= 0)
        n_subjects = len(np.unique(label[is_known]))
        if n_subjects in (is_known.sum(), len(np.unique(trial.unit[is_known]))):
            continue  # The column labels the rows, or the clusters.
        if names_a_person(values.name):
            must_agree = [label, *places]
        elif _may_be_an_id(values) and n_subjects > 0.8 * rows.sum():
            must_agree = [*labels, *places]
        else:
            continue
        if len(np.unique(np.column_stack(must_agree)[is_known], axis=0)) == n_subjects:
            repeated = values[is_known][values[is_known].duplicated()].iloc[0]
            raise ValueError(
                f"Column {values.name!r} lists some subjects more than once, such as "
                f"{str(repeated)!r}, as after a merge with repeated results. Keep one "
                "row for each subject, with the mean of any repeated measurements. If "
                "they are different subjects, drop the column."
            )


def _may_be_an_id(values: pd.Series) -> bool:
    """Whether a column is text, or is named like pupil_id, and is not a cluster."""
    name = str(values.name)
    is_label = values.dtype.kind == "O" or name.lower().endswith("id")
    return is_label and not NAMES_A_CLUSTER.fullmatch(name)


def refuse_lost_clusters(columns: list[pd.Series], trial: Trial) -> None:
    """Stop if one of these columns shows that the rows were not randomized singly."""
    found = [values for values in columns if _holds_clusters(values, trial)]
    if not found:
        return
    found.sort(key=lambda values: _preference(values, trial))
    name, *others = (values.name for values in found)
    cause = (
        "the table has no record of its design (a merge, a concat or a CSV file drops "
        "it, and join_outcomes keeps it)"
    )
    if trial.record:
        cause = "the table does not match its record, so call .attrs.clear() first"
    also = f" The same is true of {others[:5]}." if others else ""
    raise ValueError(
        f"Rows with the same {name!r} share an arm far too often for subjects who were "
        f"randomized individually, and {cause}. If whole clusters were randomized, "
        f"pass cluster={name!r}. If subjects were, and that column was filled in "
        f"afterwards, pass cluster=False.{also}"
    )


def _preference(values: pd.Series, trial: Trial) -> tuple[bool, int, int]:
    """A key that puts first the column most likely to have been randomized."""
    label, distinct = pd.factorize(values)
    spans_blocks = len(set(zip(label, trial.group, strict=True))) > len(set(label))
    # Of a school and its classes, it is the coarser that was randomized.
    if NAMES_A_CLUSTER.fullmatch(str(values.name)):
        return spans_blocks, 0, len(distinct)
    if values.dtype.kind not in "iuf":
        return spans_blocks, 1, len(distinct)
    # But a coarser number may only be a size that two schools share.
    return spans_blocks, 2, -len(distinct)


def _holds_clusters(values: pd.Series, trial: Trial) -> bool:
    """Whether the rows that share a block and a label also share an arm, as a rule."""
    rows = trial.is_assigned & values.notna().to_numpy()
    label, distinct = pd.factorize(values[rows])
    if len(distinct) == len(label):
        return False
    block, arm = trial.group[rows], trial.arm[rows]

    # A cell is a label within a block, since the labels may restart in each block.
    cell = pd.factorize(label * len(trial.group_labels) + block)[0]
    counts = cross_count(cell, arm)
    is_mixed = np.count_nonzero(counts, axis=1) > 1
    is_cluster = ~is_mixed & (counts.sum(axis=1) > 1)
    n_mixed, n_clusters = int(is_mixed.sum()), int(is_cluster.sum())

    # A label in several blocks is a dose if it keeps to one arm, and an outcome if its
    # rows mostly stand alone.
    spans_blocks = len(counts) > len(distinct)
    keeps_to_one_arm = np.count_nonzero(cross_count(label, arm)) == len(distinct)
    if spans_blocks and (keeps_to_one_arm or n_clusters < len(counts) / 2):
        return False
    if NAMES_A_CLUSTER.fullmatch(str(values.name)):
        # A few subjects may have been moved to another arm.
        if n_mixed > max(1, n_clusters // 10) or n_mixed >= n_clusters:
            return False
    else:
        # Whatever only the treated receive has just one label among the controls.
        is_replicated = np.sum(np.count_nonzero(counts[is_cluster], axis=0) >= 2) >= 2
        if n_mixed or not is_replicated or _is_a_measurement(values[rows], cell, arm):
            return False

    log_chance = _log_chances_of_one_arm(cell, block, arm)[is_cluster].sum()
    choices_of_mixed = math.comb(n_clusters + n_mixed, n_mixed)
    return bool(log_chance + math.log(choices_of_mixed) < math.log(BEYOND_CHANCE))


def _log_chances_of_one_arm(cell: Ints, block: Ints, arm: Ints) -> Floats:
    """For each cell, were its rows' arms drawn independently at its block's shares.

    Fixing the blocks' counts only makes it rarer for the rows to agree.
    """
    _, first_rows, sizes = np.unique(cell, return_index=True, return_counts=True)
    in_block = cross_count(block, arm)[block[first_rows]]
    shares = in_block / in_block.sum(axis=1, keepdims=True)
    return np.log(np.sum(shares ** sizes[:, None], axis=1).clip(min=1e-300))


def _is_a_measurement(values: pd.Series, cell: Ints, arm: Ints) -> bool:
    """Whether numbers have fractions, or look like an outcome that the arm moved far.

    Clusters may also be numbered arm by arm, but then their numbers are consecutive,
    or their rows stand together.
    """
    if values.dtype.kind not in "iuf":
        return False
    numbers = values.to_numpy(float)
    if (numbers != numbers.round()).any():
        return True
    # In order of such an outcome, the cells change arm much less than by chance.
    first_rows = np.unique(cell, return_index=True)[1]
    arms_in_order = arm[first_rows][np.argsort(numbers[first_rows], kind="stable")]
    shares = np.bincount(arms_in_order) / len(arms_in_order)
    by_chance = len(arms_in_order) * (1 - np.sum(shares**2))
    n_changes = np.count_nonzero(np.diff(arms_in_order))
    separates_the_arms = n_changes < max(len(set(arm)), by_chance / 2)
    n_distinct = len(set(numbers))
    is_consecutive = numbers.max() == numbers.min() + n_distinct - 1
    stands_in_runs = np.sum(numbers[1:] != numbers[:-1]) < n_distinct
    return bool(separates_the_arms and not is_consecutive and not stands_in_runs)
