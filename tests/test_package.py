"""What a release promised can still be imported, however the package was installed."""

import pickle
import shutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

import pmbook
from pmbook._old_paths import OLD_PATHS

ROOT = Path(__file__).parents[1]
# The names of release 1.0.0 that left their modules, by the module that defined them.
MOVED = {
    "analysis": "Analysis analyze DRAWS MAX_ENUMERATED_PAIRS",
    "blossom": "Duals Matcher",
    "cells": "fold plain",
    "characteristic": "Characteristic mean_cosine",
    "columns": "covariate_matrix",
    "inversion": "MAX_TERMS",
    "matching": "MAX_SUBJECTS NEIGHBOURS Matching optimal_pairs spare_twins",
    "pricing": "Costs violated_pairs",
    "quadrature": "quadrature",
    "refusal": "OutOfReach",
    "sheets": "MAX_BYTES MAX_CELLS MAX_UNPACKED_BYTES",
    "storage": "FORMAT save_assignment",
    "subjects": "read_subjects",
    "tails": "QUANTILE_TOLERANCE tail_probability tail_quantile",
    "trial": "assign",
}
# The public names of trial/, by the module that defined them before it had folders.
MOVED_IN_TRIAL = {
    "analysis": "analyze",
    "assignment": "assign",
    "auditing": "Audit audit",
    "balance": "balance_table",
    "intervals": "proportions_interval",
    "joining": "join_outcomes",
    "planning": "Plan plan",
    "result": "Analysis",
}


def python(*arguments, folder):
    return subprocess.check_output([sys.executable, *arguments], cwd=folder, text=True)


@pytest.mark.parametrize("old", MOVED)
def test_a_name_is_still_where_it_was_defined(old):
    module = import_module(f"pmbook.{old}")
    assert getattr(pmbook, old) is module
    for name in MOVED[old].split():
        value = getattr(module, name)
        assert name not in pmbook.__all__ or value is getattr(pmbook, name)
    assert not hasattr(module, "a_name_that_never_was")


@pytest.mark.parametrize("old", MOVED_IN_TRIAL)
def test_a_name_of_trial_is_still_where_it_was_defined(old):
    module = import_module(f"pmbook.trial.{old}")
    assert getattr(pmbook.trial, old) is module
    for name in MOVED_IN_TRIAL[old].split():
        assert getattr(module, name) is getattr(pmbook.trial, name)


def test_every_old_path_is_tested():
    assert set(OLD_PATHS) <= {*MOVED, *(f"trial.{old}" for old in MOVED_IN_TRIAL)}


@pytest.mark.parametrize(
    ("path", "name"),
    [
        ("analysis", "analyze"),
        pytest.param("trial.assignment", "assign", marks=pytest.mark.slow),
    ],
)
def test_an_old_path_works_as_a_programs_first_import(path, name):
    program = f"from pmbook.{path} import {name}; print({name}.__name__)"
    assert python("-c", program, folder=ROOT).strip() == name


@pytest.mark.parametrize("path", [b"pmbook.analysis", b"pmbook.trial.result"])
def test_a_pickle_that_names_an_old_path_loads(path):
    assert pickle.loads(b"c" + path + b"\nAnalysis\n.") is pmbook.Analysis


@pytest.mark.slow
@pytest.mark.parametrize("route", ["wheel", "git"])
def test_an_install_holds_every_module(tmp_path, route):
    source, target = tmp_path / "source", tmp_path / "installed"
    caches = shutil.ignore_patterns("__pycache__")
    shutil.copytree(ROOT / "pmbook", source / "pmbook", ignore=caches)
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, source)
    files = {file.relative_to(source) for file in source.glob("pmbook/**/*.*")}

    offline = ["--quiet", "--no-deps", "--no-index", "--no-build-isolation"]
    if route == "wheel":
        python("-m", "pip", "wheel", *offline, str(source), folder=tmp_path)
        requirement = str(next(tmp_path.glob("*.whl")))
    else:
        git = ["git", "-c", "user.name=Test", "-c", "user.email=test@example.org"]
        for command in (["init", "-q"], ["add", "."], ["commit", "-qm", "Package"]):
            subprocess.check_call([*git, *command], cwd=source)
        requirement = f"git+{source.as_uri()}"
    install = ["install", *offline, "--target", str(target), requirement]
    python("-m", "pip", *install, folder=tmp_path)

    assert not [file for file in files if not (target / file).exists()]
    program = "import pmbook.inversion as old; print(old.__file__)"
    assert Path(python("-c", program, folder=target).strip()).is_relative_to(target)
