"""The size of analyze's tests and the coverage of its interval, design by design.

Run ``python -m tests.benchmarks.coverage`` to write book/reference/coverage.csv. Every
trial is randomized by ``assign`` and analysed by ``analyze``.
"""

import math
from collections import defaultdict
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import pmbook as pm
from tests.benchmarks import coverage_scenarios as scenarios

OUTPUT = Path(__file__).parents[2] / "book" / "reference" / "coverage.csv"
SEED = 2024  # Use another to try out a change of method, or of a limit for a warning.
ALPHA, TARGET = 0.05, 0.93
RESAMPLES = 199  # With the observed allocation that makes 200, so 5% can be attained.
TRIALS_PER_ENROLMENT = 50
# For each number of groups, the fewest and the most trials of a case.
TRIALS = {20: (1000, 3000), 60: (500, 2000)}
ZERO_ON_AVERAGE = ("no effect", "noisy control")


class Verdict(NamedTuple):
    """What became of one trial. A test counts only if the average effect is zero."""

    covers: bool
    warns: bool
    notes_sizes: bool
    rejects: float = math.nan
    studentized_rejects: float = math.nan
    t_rejects: float = math.nan


def estimand(table, effect):
    """The average effect that the result names, from each subject's effect."""
    rows = table["arm"].isin(["treatment", "control"]).to_numpy()
    if "pair" not in table or table["unit"].is_unique:
        return effect[rows].mean(axis=0)
    # Each cluster of a pair counts as half of the pair's subjects.
    weights = table.groupby("pair")["id"].transform("size") / table["size"]
    return np.average(effect, axis=0, weights=weights)


def verdict(table, scenario, truth, adjust, rng):
    keywords = {
        "compare": ("treatment", "control"),
        "adjust": scenarios.X if adjust else None,
        "n_resamples": RESAMPLES,
    }
    result = pm.analyze(table, scenario, rng, **keywords)
    codes = {note.code for note in result.notes}
    p_values = []
    if scenario in ZERO_ON_AVERAGE:
        other = pm.analyze(table, scenario, rng, statistic="studentized", **keywords)
        p_values = [result.p_value, other.p_value, result.t_p_value]
    return Verdict(
        result.interval[0] <= truth <= result.interval[1],
        "short_interval" in codes,
        "unequal_clusters" in codes,
        *(p_value <= ALPHA + 1e-12 for p_value in p_values),
    )


def run_trial(design, subjects, cases, rng):
    """Randomize once, with fresh noise, and analyse each scenario's outcome."""
    covariates, keywords, _ = scenarios.DESIGNS[design]
    table = pm.assign(subjects, covariates, rng, id="id", **keywords)
    potential = scenarios.potential_outcomes(subjects, 1, rng)
    names = list(dict.fromkeys(scenario for scenario, _ in cases))
    control, treated = (
        np.hstack([potential[name][arm] for name in names]) * 1.0 for arm in (0, 1)
    )
    truth = dict(zip(names, estimand(table, treated - control), strict=True))
    is_treated = (table["arm"] == "treatment").to_numpy()
    table[names] = np.where(is_treated[:, None], treated, control)
    return [verdict(table, name, truth[name], adjust, rng) for name, adjust in cases]


def is_settled(verdicts, fewest, most):
    """Whether coverage is known to lie on one side of the target, or time is up."""
    count = len(verdicts)
    if count < fewest:
        return False
    coverage = np.mean([verdict.covers for verdict in verdicts])
    error = math.sqrt(TARGET * (1 - TARGET) / count)
    return count >= most or abs(coverage - TARGET) > 2.5 * error


def study(design, groups, rng, fewest, most, names=None):
    """A row for each scenario, with and without adjustment."""
    cases = list(product(names or scenarios.scenarios_of(design), [False, True]))
    verdicts = defaultdict(list)
    while unsettled := [c for c in cases if not is_settled(verdicts[c], fewest, most)]:
        subjects = scenarios.enrol(design, groups, rng)
        for _ in range(TRIALS_PER_ENROLMENT):
            found = run_trial(design, subjects, unsettled, rng)
            for case, one in zip(unsettled, found, strict=True):
                verdicts[case].append(one)

    rows = []
    for scenario, adjust in cases:
        trials = pd.DataFrame(verdicts[scenario, adjust])
        trials["misses_unwarned"] = ~trials["covers"] & ~trials["warns"]
        case = {"design": design, "groups": groups, "scenario": scenario}
        rows.append(case | {"adjust": adjust, "trials": len(trials), **trials.mean()})
    return pd.DataFrame(rows)


def main():
    jobs = []
    for design, groups in product(scenarios.DESIGNS, TRIALS):
        rng = np.random.default_rng([SEED, groups, *design.encode()])
        jobs.append(delayed(study)(design, groups, rng, *TRIALS[groups]))
    tables = Parallel(n_jobs=-1, verbose=10)(jobs)
    pd.concat(tables).round(4).to_csv(OUTPUT, index=False)


if __name__ == "__main__":
    main()
