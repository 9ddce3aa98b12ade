"""The import paths of earlier releases, which keep working."""

import sys
from functools import partial
from importlib import import_module

OLD_PATHS = {
    "analysis": "trial.analysis",
    "blossom": "matching.blossom",
    "cells": "tables.cells",
    "characteristic": "tails.characteristic",
    "columns": "tables.columns",
    "inversion": "tails.inversion",
    "matching": "matching.pairs",
    "pricing": "matching.pricing",
    "quadrature": "tails.quadrature",
    "refusal": "tails.refusal",
    "sheets": "tables.sheets",
    "storage": "tables.storage",
    "subjects": "tables.reading",
    "tails": "tails.quantile",
    "trial": "trial.randomization.assignment",
    "trial.assignment": "trial.randomization.assignment",
    "trial.auditing": "trial.randomization.auditing",
    "trial.balance": "trial.analysis.balance",
    "trial.intervals": "trial.analysis.intervals",
    "trial.joining": "trial.randomization.joining",
    "trial.result": "trial.analysis.result",
}


def keep_old_paths() -> None:
    """Make each old path lead to the module that now does its job."""
    root = sys.modules["pmbook"]
    for old, new in OLD_PATHS.items():
        module = import_module(f"pmbook.{new}")
        if new.startswith(f"{old}."):
            # The old module is now a folder, which passes on names that it lacks.
            vars(getattr(root, old))["__getattr__"] = partial(getattr, module)
        else:
            folder, _, name = f"pmbook.{old}".rpartition(".")
            sys.modules[f"{folder}.{name}"] = module
            setattr(sys.modules[folder], name, module)
