"""The coverage study's designs, its made-up subjects, and their outcomes."""

import numpy as np
import pandas as pd
from scipy.special import expit

X = ["x1", "x2"]
TWO_TO_ONE = {"treatment": 2, "control": 1}
# Each design's covariates and keywords for assign, and its units in each group.
DESIGNS = {
    "pairs": (X, {}, 2),
    "pairs within strata": (X, {"within": "site"}, 2),
    "rerandomized pairs": (X, {"accept": 0.1}, 2),
    "2:1 triples": (X, {"arms": TWO_TO_ONE}, 3),
    "3:2 groups": (X, {"arms": {"treatment": 3, "control": 2}}, 5),
    "three arms": (X, {"arms": ["treatment", "control", "other"]}, 3),
    "complete": (None, {}, 2),
    "uneven blocks": (None, {"within": "block_label"}, None),
    "paired clusters": (X, {"cluster": "unit"}, 2),
    "2:1 clusters": (X, {"cluster": "unit", "arms": TWO_TO_ONE}, 3),
    "complete, clusters": (None, {"cluster": "unit"}, 2),
}
UNEVEN_SIZES = [2, 2, 3, 3, 4, 5, 6, 8, 12, 25]  # repeated as often as needed
ICC = 0.2

ORDINARY = ["no effect", "constant", "varying", "common 0/1", "rare 0/1"]
HOSTILE = ["skewed", "skewed, doubled", "noisy control"]
FOR_CLUSTERS = ["effect by size", "outcome by size"]


def scenarios_of(design):
    is_clustered = "cluster" in DESIGNS[design][1]
    return ORDINARY + HOSTILE + FOR_CLUSTERS * is_clustered


def enrol(design, groups, rng):
    """A table of subjects, with enough units for so many groups."""
    _, keywords, per_group = DESIGNS[design]
    block = np.repeat(np.arange(groups), np.resize(per_group or UNEVEN_SIZES, groups))
    units = pd.DataFrame(rng.normal(size=(len(block), 2)), columns=X)
    units = units.assign(unit=range(len(block)), block_label=block, site=block % 4)
    units["size"] = 1
    if "cluster" in keywords:
        units["size"] = np.ceil(rng.lognormal(np.log(10), 0.7, len(block))).astype(int)
    subjects = units.loc[units.index.repeat(units["size"])].reset_index(drop=True)
    return subjects.assign(id=subjects.index)


def potential_outcomes(subjects, trials, rng):
    """For each scenario, the outcomes without and with treatment: subjects by trials.

    The two share their noise. That is the hard case, since a design-based variance is
    too large by as much as the effects vary.
    """
    x1, x2, site, size = (subjects[[n]].to_numpy() for n in [*X, "site", "size"])
    unit = subjects["unit"].to_numpy()
    shared = rng.normal(size=(unit.max() + 1, trials))[unit]
    noise = ICC**0.5 * shared + (1 - ICC) ** 0.5 * rng.normal(size=shared.shape)
    chance = rng.random(noise.shape)

    # The square and the site are beyond an adjustment for x1 and x2.
    mean = x1 + x2 / 2 + (x1**2 - 1) / 4 + (site - 1.5) / 4
    y = mean + noise
    risk = mean / 2 + ICC**0.5 * shared
    skewed = np.exp(mean / 2 + noise)
    bigness = np.log(size / 10)
    return {
        "no effect": (y, y),
        "constant": (y, y + 1),
        "varying": (y, y + 1 + x1 / 2),
        "common 0/1": (chance < expit(risk - 0.8), chance < expit(risk - 0.3)),
        "rare 0/1": (chance < expit(risk - 3.8), chance < expit(risk - 2.8)),
        "skewed": (skewed, skewed + 1),
        "skewed, doubled": (skewed, 2 * skewed),
        # Treatment changes the spread, and leaves the subjects' average as it was.
        "noisy control": (y + 3 * (noise - noise.mean(axis=0)), y),
        "effect by size": (y, y + 2 * bigness),
        "outcome by size": (y + 2 * bigness, y + 2 * bigness + 1),
    }
