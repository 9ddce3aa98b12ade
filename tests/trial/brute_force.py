"""Small trials with all their allocations, and a test that shares no code with ours."""

from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd

from pmbook import assign, imbalance
from tests.trial.trials import arms, every_allocation, people

ALTERNATIVES = ["two-sided", "greater", "less"]
# Each design's blocks, as (units, treated units), and whether its units are clusters.
BLOCKS = {
    "pairs": ([(2, 1)] * 6, False),
    "complete": ([(8, 3)], False),
    "mixed blocks": ([(6, 3), (2, 1), (3, 1)], False),
    "one small block": ([(6, 3), (3, 1)], False),
    "unequal small blocks": ([(2, 1), (3, 1), (4, 3)], False),
    "one dominant block": ([(2, 1), (2, 1), (6, 1)], False),
    "clusters": ([(6, 3), (3, 2)], True),
    "paired clusters": ([(2, 1)] * 5, True),
}
SMALL_DESIGNS = [*BLOCKS, "rerandomized"]


@dataclass
class SmallTrial:
    """A table, the keywords that analyse it, and its units in the table's order."""

    table: pd.DataFrame
    keywords: dict
    allocations: np.ndarray  # who is treated, with a column for each unit

    def __post_init__(self):
        by_unit = self.table.groupby("unit", sort=False)
        self.unit_of_row = by_unit.ngroup().to_numpy()
        self.size = by_unit.size().to_numpy()
        self.block = by_unit["group"].first().to_numpy()
        self.x, self.y = by_unit[["x", "y"]].mean().to_numpy().T
        self.treated = by_unit["arm"].first().to_numpy() == "treatment"

    def residuals(self, is_adjusted):
        """From least squares on the blocks and any covariate, ignoring the arms."""
        X = np.equal.outer(self.block, np.unique(self.block)).astype(float)
        if is_adjusted:
            X = np.column_stack([X, self.x])
        root = np.sqrt(self.size)
        return self.y - X @ np.linalg.lstsq(X * root[:, None], self.y * root)[0]

    def difference(self, values, treated):
        """The blocks' differences in means, averaged with their numbers of subjects."""
        total = 0
        for block in np.unique(self.block):
            size = self.size * (self.block == block)
            means = [np.average(values, weights=size * a) for a in (treated, ~treated)]
            total += size.sum() * (means[0] - means[1])
        return total / self.size.sum()


def small_trial(name):
    """A trial whose rows are shuffled, and whose outcome depends on x and the arm."""
    if name == "rerandomized":
        return rerandomized_pairs()
    (blocks, is_clustered), rng = BLOCKS[name], np.random.default_rng(0)
    allocations = np.array(every_allocation(blocks))
    block = np.repeat(range(len(blocks)), [n for n, _ in blocks])
    sizes = rng.integers(1, 6, len(block)) if is_clustered else 1
    unit = rng.permutation(np.repeat(range(len(block)), sizes))
    treated = rng.choice(allocations)[unit]
    x, noise = rng.normal(size=(2, len(unit)))
    y = 2 * x + block[unit] + treated + noise
    columns = {"unit": unit, "group": block[unit], "arm": arms(treated), "x": x, "y": y}
    keywords = {"block": "group", "cluster": "unit" if is_clustered else False}
    return SmallTrial(pd.DataFrame(columns), keywords, allocations[:, pd.unique(unit)])


def rerandomized_pairs():
    """Eight pairs, with the better-balanced half of their 256 allocations."""
    table = assign(people(16), ["age", "kg"], 1, accept=0.5)
    w = np.where(table["arm"] == "treatment", 1, -1)
    pair = table["pair"].to_numpy(int)
    W = np.array(list(product([1, -1], repeat=8)))[:, pair - 1] * w
    accepted = W[np.argsort(imbalance(table[["age", "kg"]], W))[:128]]
    x, noise = np.random.default_rng(0).normal(size=(2, 16))
    table = table.assign(unit=range(16), group=pair, x=x, y=2 * x + (w == 1) + noise)
    return SmallTrial(table, {}, accepted == 1)


def p_value(observed, null, alternative):
    """The share of the allocations whose statistic is at least as extreme."""
    extremity = {"two-sided": np.abs, "greater": np.positive, "less": np.negative}
    size = extremity[alternative]
    return np.mean(size(null) >= size(observed) - 1e-9)


def doubled_tail(observed, null):
    return min(1, 2 * min(p_value(observed, null, a) for a in ("greater", "less")))
