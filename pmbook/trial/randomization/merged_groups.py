"""The signs that different groups have the same number.

``assign`` numbers its groups from 1, so stacking two waves of a trial gives each number
two meanings. Pairs then have four members. For blocks we need to see where one wave
ends, and then that blocks with both arms stand on each side.
"""

import math
import re
from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import gammaln

from pmbook.arguments import Ints
from pmbook.trial.messages import listing
from pmbook.trial.randomization.table import NO_ARM, Trial
from pmbook.trial.randomization.units import NO_GROUP, cross_count

BEYOND_CHANCE = 1e-3
MOST_WAVES, MOST_RESTARTS_TRIED = 20, 100
NAMES_A_WAVE = re.compile(r"(.*[ _])?waves?([ _].*)?", re.IGNORECASE)
MAY_NAME_A_WAVE = re.compile("batch|cohort|intake|phase|round|term|year", re.IGNORECASE)


def refuse_overfull_groups(trial: Trial) -> None:
    """Stop if a group has more units in both arms than a pair, or its record, has."""
    rows = np.unique(trial.unit, return_index=True)[1]
    rows = rows[(trial.arm[rows] != NO_ARM) & (trial.group[rows] != NO_GROUP)]
    shape = len(trial.group_labels), len(trial.arms)
    counts = cross_count(trial.group[rows], trial.arm[rows], shape)
    most = np.ones_like(counts)
    roster = trial.record.roster if trial.record else None
    if trial.kind == "block":
        if roster is None or len(trial.arm) <= len(roster.arm):
            return
        first = np.unique(roster.unit, return_index=True)[1]
        recorded = cross_count(roster.group[first], roster.arm[first])
        numbers = np.zeros(shape[0], int)
        numbers[trial.group] = trial.group_numbers
        is_recorded = (numbers > 0) & (numbers < len(recorded))
        most = np.where(is_recorded[:, None], recorded[numbers * is_recorded], counts)
    overfull = np.flatnonzero(np.sum(counts > most, axis=1) >= 2)
    if len(overfull):
        labels = listing(trial.group_labels[group] for group in overfull)
        remedy = "If they hold clusters, name those with cluster=."
        if trial.record:
            remedy = "The record describes one wave only, so call .attrs.clear() first."
        evidence = f"some {trial.kind}s have too many members in both arms ({labels})"
        raise _numbers_repeat(trial.kind, evidence, "wave", remedy)


def refuse_merged_blocks(
    columns: list[pd.Series], index: pd.Index, trial: Trial, name: str
) -> None:
    """Stop if the blocks of the column ``name`` seem to join those of several waves."""
    rows = (trial.arm != NO_ARM) & (trial.group != NO_GROUP)
    blocks = _Blocks(trial.group[rows], trial.arm[rows])
    if rows.any():
        for evidence, wave in _evidence(columns, index, blocks, rows):
            remedy = f"If the blocks are right as they are, pass block={name!r}."
            raise _numbers_repeat(name, evidence, wave, remedy)


def _numbers_repeat(name: str, evidence: str, wave: str, remedy: str) -> ValueError:
    return ValueError(
        f"The numbers in {name!r} seem to repeat, as when separately assigned tables "
        f"are concatenated: {evidence}. With a column that gives each row's wave, pass "
        f"block={[wave, name]}. {remedy}"
    )


class _Blocks:
    """The rows' blocks and arms, and what a division of the rows into waves shows."""

    def __init__(self, block: Ints, arm: Ints) -> None:
        self.block, self.arm = block, arm

    def counts(self, wave: Ints) -> Ints:
        """The number of rows, by wave, block and arm."""
        n = self.block.max() + 1
        shape = (wave.max() + 1) * n, self.arm.max() + 1
        return cross_count(wave * n + self.block, self.arm, shape).reshape(
            -1, n, shape[1]
        )

    def recur(self, wave: Ints) -> bool:
        """Whether some block has two arms in each of two waves, as most cells do."""
        if not 0 < wave.max() < MOST_WAVES or wave.min() < 0:
            return False
        n_arms = np.count_nonzero(self.counts(wave), axis=2)
        is_usual = np.sum(n_arms >= 2) >= 0.8 * np.sum(n_arms >= 1)
        return bool(is_usual and np.sum(n_arms >= 2, axis=0).max() >= 2)

    def log_chance_of_balance(self, wave: Ints) -> float:
        """Were the blocks single, how likely is each wave to share out its arms evenly?

        It is 0, the logarithm of certainty, if the waves have not done so.
        """
        if not self.recur(wave):
            return 0
        counts = self.counts(wave)
        size = counts.sum(axis=2, keepdims=True)
        shares = counts.sum(axis=1, keepdims=True) / size.sum(
            axis=1, keepdims=True
        ).clip(1)
        is_one_arm = np.count_nonzero(counts, axis=2) == 1
        if (np.abs(counts - size * shares) >= 1).any() or is_one_arm.any():
            return 0
        # The hypergeometric probability of each block's counts. We leave out the least
        # likely block, since the waves' shares were free to fit one.
        by_block = _log_arrangements(counts).sum(axis=0)
        by_block -= _log_arrangements(counts.sum(axis=0))
        return float(by_block.sum() - by_block.min())


def _log_arrangements(counts: Ints) -> np.ndarray:
    return gammaln(counts.sum(axis=-1) + 1) - gammaln(counts + 1).sum(axis=-1)


def _evidence(
    columns: list[pd.Series], index: pd.Index, blocks: _Blocks, rows: np.ndarray
) -> Iterator[tuple[str, str]]:
    """Each sign of waves, in words, with the name of a column that may hold them."""
    limit = math.log(BEYOND_CHANCE)
    for values in columns:
        name, label = str(values.name), pd.factorize(values)[0][rows]
        is_wave = NAMES_A_WAVE.fullmatch(name) and blocks.recur(label)
        if is_wave or (
            MAY_NAME_A_WAVE.search(name) and blocks.log_chance_of_balance(label) < limit
        ):
            yield f"the same number is used for more than one {name!r}", name
        if row := _stratum_changes(label, blocks):
            yield f"they stand for another {name!r} from about row {row + 1}", "wave"

    if index.dtype.kind in "iu" and index.has_duplicates:
        wave = np.cumsum(np.diff(index, prepend=index[0]) < 0)
        if blocks.recur(wave[rows]):
            yield "the index starts again, and so do they", "wave"
    if row := _numbering_restarts(blocks):
        yield f"they start again from 1 at about row {row + 1}", "wave"
    if _low_numbers_are_doubled(blocks):
        yield "the first blocks are exact multiples of the last", "wave"


def _stratum_changes(label: Ints, blocks: _Blocks) -> int:
    """The row at which a label that was constant within blocks changes, or else 0."""

    def first_change(start: int) -> int:
        _, first, block = np.unique(blocks.block[start:], True, True)
        differs = label[start:] != label[start:][first][block]
        return start + int(differs.argmax()) if differs.any() else len(label)

    # The label must name the blocks for three rounds of them, to be their stratum.
    middle, fewest = first_change(0), max(12, 3 * blocks.block.max())
    if (
        not fewest <= middle < len(label)
        or (end := first_change(middle)) < middle + fewest
    ):
        return 0
    varies = len(set(label[:middle])) > 1 and len(set(label[middle:end])) > 1
    two_waves = _Blocks(blocks.block[:end], blocks.arm[:end])
    return middle if varies and two_waves.recur(1 * (np.arange(end) >= middle)) else 0


def _is_numbered_in_order(block: Ints) -> bool:
    """Whether the blocks first appear as 1, 2, 3 and so on, as ``assign`` has them."""
    return bool(np.diff(np.maximum.accumulate(block), prepend=0).max() == 1)


def _numbering_restarts(blocks: _Blocks) -> int:
    """The row from which the blocks are numbered afresh and balanced, or else 0."""
    block = blocks.block
    starts = np.flatnonzero(block == 1)[1:]
    if block.max() < 3 or not _is_numbered_in_order(block):
        return 0
    for row in starts[:MOST_RESTARTS_TRIED].tolist():
        if not _is_numbered_in_order(block[row:]):
            continue
        log_chance = blocks.log_chance_of_balance(1 * (np.arange(len(block)) >= row))
        n = min(block[:row].max(), block[row:].max())
        # The order is evidence too, unless the rows simply cycle through the blocks.
        if log_chance < 0 and (np.diff(block[row : row + n]) != 1).any():
            log_chance -= gammaln(n + 1)
        if log_chance + math.log(len(starts)) < math.log(BEYOND_CHANCE):
            return row
    return 0


def _low_numbers_are_doubled(blocks: _Blocks) -> bool:
    """Whether matched groups of three or more have merged, up to the shorter wave."""
    counts = cross_count(blocks.block, blocks.arm)[1:]
    counts = counts[counts.any(axis=1)]
    smallest, n_waves = counts[-1], counts.sum(axis=1) // counts[-1].sum()
    orders = math.comb(len(counts), int(np.sum(n_waves == 1)))
    return bool(
        smallest.sum() >= 3
        and math.gcd(*smallest) == 1
        and np.array_equal(counts, np.outer(n_waves, smallest))
        and (np.diff(n_waves) <= 0).all()
        and orders > 1 / BEYOND_CHANCE
    )
