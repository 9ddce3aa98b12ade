"""A sample of designs and seeds, and everything that the public calls say of each.

tests/data/recorded_results.json holds what commit 705d475 returned. Never regenerate
it. To compare two checkouts on more seeds, run this in each, and compare the files:

    python -m tests.trial.recorded FILE SEEDS
"""

import json
import sys
import warnings
from itertools import product

import numpy as np

import pmbook as pm
from tests.trial.trials import DESIGNS, THREE_ARMS, TWO_TO_ONE, people

MORE_DESIGNS = {
    "three arms": (["kg"], {"arms": THREE_ARMS}),
    "three to two": (["age", "sex"], {"arms": {"treatment": 3, "control": 2}}),
    "uneven strata": (None, {"within": ["site", "sex"], "arms": TWO_TO_ONE}),
    "complete clusters": (None, {"cluster": "ward"}),
    "triples of clusters": (["kg"], {"cluster": "ward", "arms": TWO_TO_ONE}),
    "rerandomized strata": (["kg"], {"within": "sex", "accept": 0.3, "id": "id"}),
}
ALL_DESIGNS = DESIGNS | MORE_DESIGNS
# The tests of the smallest trials are exact, and those of the others are sampled.
SIZES = [27, 62, 215]
FIELDS = [
    "estimate",
    "standard_error",
    "p_value",
    "interval",
    "n_pairs",
    "exact",
    "interval_method",
    "compare",
    "n_groups",
    "n_subjects",
    "degrees_of_freedom",
]


def or_refusal(call, *arguments, **keywords):
    try:
        return call(*arguments, **keywords)
    except ValueError:
        return "refused"


def analysis(table, outcome, **keywords):
    result = pm.analyze(table, outcome, **keywords)
    return [getattr(result, field) for field in FIELDS] + [len(result.notes)]


def power(subjects, covariates, seed, **keywords):
    found = pm.plan(subjects, covariates, seed, **keywords)
    return [found.size, found.effect, found.power, found.power_error]


def results(name, size, seed):
    covariates, options = ALL_DESIGNS[name]
    subjects, rng = people(size, seed), np.random.default_rng([seed, size])
    table = pm.assign(subjects, covariates, seed, **options)
    compare = ("high" if "high" in set(table["arm"]) else "treatment", "control")
    score = table["kg"] / 9 + (table["arm"] == compare[0]) / 2 + rng.normal(size=size)
    table["score"] = score
    table["event"] = score > score.quantile(0.7)
    table["with gaps"] = score.round().mask(rng.random(size) < 0.1)

    found = {
        "arms": "".join(arm[0] for arm in table["arm"]),
        "groups": " ".join(map(str, table.iloc[:, subjects.shape[1]].fillna(0))),
        "threshold": str(table.attrs["assignment"].get("threshold")),
        "audit": [check.passed for check in pm.audit(table).checks],
        "balance": pm.balance_table(table, ["kg"], compare=compare).values.tolist(),
    }
    for outcome, adjust in [
        ("score", None),
        ("score", ["kg"]),
        ("event", None),
        ("with gaps", None),
        ("with gaps", ["age", "kg"]),
    ]:
        found[f"{outcome}, adjusted for {adjust}"] = or_refusal(
            analysis, table, outcome, rng=seed, compare=compare, adjust=adjust
        )
    guess = {"expected": "kg", "sd": 5, "effect": 4, "size": 48, "compare": compare}
    if "cluster" in options:
        guess["icc"] = 0.1
    if size == SIZES[1]:
        found["plan"] = or_refusal(
            power, subjects, covariates, seed, **guess, **options
        )
    return found


def case(name, size, seed):
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return json.loads(json.dumps(or_refusal(results, name, size, seed)))


if __name__ == "__main__":
    cases = product(ALL_DESIGNS, SIZES, range(int(sys.argv[2])))
    lines = [json.dumps([*key, case(*key)]) for key in cases]
    with open(sys.argv[1], "w") as file:
        file.write("[\n" + ",\n".join(lines) + "\n]\n")
