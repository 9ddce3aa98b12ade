"""Made-up subjects, and ways to list every allocation and every sequence of draws."""

from collections import Counter
from fractions import Fraction
from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest

THREE_ARMS = ["low", "high", "control"]
TWO_TO_ONE = {"treatment": 2, "control": 1}
# One of each kind of design, and some combinations, as (covariates, keywords).
DESIGNS = {
    "pairs": (["age", "kg"], {}),
    "pairs by id": (["age", "kg"], {"id": "id"}),
    "strata": (["age", "kg"], {"within": ["site", "sex"], "id": "id"}),
    "complete": (None, {}),
    "blocks": (None, {"within": "site", "arms": THREE_ARMS}),
    "triples": (["age", "kg"], {"arms": TWO_TO_ONE, "weights": {"age": 2}}),
    "clusters": (["age"], {"cluster": "ward", "within": "site", "id": "id"}),
    "rerandomized": (["age", "kg"], {"accept": 0.05}),
    "everything": (
        ["age", "kg"],
        {
            "id": "id",
            "within": "site",
            "arms": THREE_ARMS,
            "cluster": "ward",
            "accept": 0.2,
        },
    ),
}
# The design with everything leaves 4 of its 40 clusters in no group, and says so.
LEFT_OVER = pytest.mark.filterwarnings("ignore:4 of the 40 clusters")


def people(count=121, seed=0):
    rng = np.random.default_rng(seed)
    ward = rng.permutation(count) * 40 // count
    return pd.DataFrame(
        {
            "id": [f"{n:04}" for n in rng.permutation(count)],
            "age": rng.integers(20, 70, count),
            "kg": rng.normal(70, 9, count),
            "sex": rng.choice(["f", "m"], count),
            "ward": ward,
            "site": np.array(["north", "south", "west"])[ward % 3],
        }
    )


def arms(treated):
    return np.where(treated, "treatment", "control")


def two_arms(treated, control):
    arm = arms(np.arange(len(treated) + len(control)) < len(treated))
    return pd.DataFrame({"block": 1, "arm": arm, "y": np.append(treated, control)})


def pairs(treated, control):
    return two_arms(treated, control).assign(pair=[*range(len(treated))] * 2)


def codes(result):
    return [note.code for note in result.notes]


def every_allocation(blocks):
    """Each way to treat k of n in every block (n, k)."""
    ways = [
        [np.isin(range(n), c) for c in combinations(range(n), k)] for n, k in blocks
    ]
    return [np.concatenate(parts) for parts in product(*ways)]


class OutOfDraws(Exception):
    pass


def distribution(function):
    """The exact chance of each result of function(integer), by trying every draw."""
    chances, waiting = Counter(), [((), Fraction(1))]
    while waiting:
        draws, chance = waiting.pop()
        script = iter(draws)

        def integer(n, script=script):
            if (draw := next(script, None)) is None:
                raise OutOfDraws(n)
            return draw

        try:
            chances[function(integer)] += chance
        except OutOfDraws as stop:
            (n,) = stop.args
            waiting += [((*draws, draw), chance / n) for draw in range(n)]
    return chances
