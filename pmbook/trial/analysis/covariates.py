"""The covariates for which an analysis adjusts."""

from typing import Any

import numpy as np
import pandas as pd

from pmbook.arguments import Floats
from pmbook.tables import as_list, covariate_matrix, fold
from pmbook.trial.randomization.distances import coordinates


def read_covariates(
    table: pd.DataFrame, adjust: Any, forbidden: tuple[Any, ...] = ()
) -> dict[Any, Floats]:
    """The columns of numbers for each covariate that ``adjust`` names."""
    names = [] if adjust is None else as_list(adjust)
    for name in names:
        if name in forbidden or fold(name) == "arm":
            raise ValueError(
                f"adjust names {name!r}; give only columns that were known before the "
                "assignment."
            )
    return {name: covariate_matrix(table, [name]).to_numpy() for name in names}


def whitened(covariates: dict[Any, Floats], n_rows: int) -> Floats:
    """All their columns, made uncorrelated and of unit variance."""
    if not covariates:
        return np.zeros((n_rows, 0))
    matrix = np.hstack(list(covariates.values()))
    points = coordinates(matrix, np.ones(matrix.shape[1]))
    # Covariates that never vary adjust nothing, but are still an adjustment.
    return points if points.shape[1] else np.zeros((n_rows, 1))
