"""The calls that take a table to a report, for designs of each kind."""

from functools import partial

import numpy as np
import pandas as pd

import pmbook as pm

COVARIATES = ["age", "kg"]
DESIGNS = {
    "pairs": (COVARIATES, {}),
    "complete": (None, {}),
    "2:1 triples": (COVARIATES, {"arms": {"treatment": 2, "control": 1}}),
    "rerandomized": (COVARIATES, {"accept": 0.05}),
    "paired clusters": (COVARIATES, {"cluster": "ward"}),
}


def job(call, design, size):
    covariates, options = DESIGNS[design]
    rng = np.random.default_rng(size)
    subjects = pd.DataFrame(rng.normal(size=(size, 2)), columns=COVARIATES)
    subjects = subjects.assign(id=range(size), ward=np.arange(size) // 4)
    assign = partial(pm.assign, subjects, covariates, 0, id="id", **options)
    table = assign().assign(y=rng.normal(size=size))
    guess = {"expected": "age", "sd": 1, "effect": 0.3}
    if "cluster" in options:
        guess["icc"] = 0.1
    calls = {
        "assign": assign,
        "audit": partial(pm.audit, table),
        "balance_table": partial(pm.balance_table, table, COVARIATES),
        "analyze": partial(pm.analyze, table, "y", 0),
        "analyze, adjusted": partial(pm.analyze, table, "y", 0, adjust=COVARIATES),
        "plan": partial(pm.plan, subjects, covariates, 0, **guess, **options),
    }

    def run():
        calls[call]()
        return {}

    return run


CALLS = ["assign", "audit", "balance_table", "analyze", "analyze, adjusted", "plan"]
CASES = [
    (f"trial, {design}", size, call, partial(job, call, design, size))
    for design in DESIGNS
    for size in (40, 500)
    for call in CALLS
]
