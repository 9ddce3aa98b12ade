"""A student's own data for a problem set, from their identifier and a secret.

Beside each set is its key, a module whose ``draw(rng)`` returns tables and numbers by
name. They are written into the notebook, so that a student has one file to keep.
"""

import hmac
import runpy
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from nbformat import NotebookNode

from tools.course.sources import Source, role

# The copies on the site, which anybody may try, belong to this student.
PRACTICE = "practice"
PUBLIC_SECRET = "not a secret"


def key_file(problems: Source) -> Path:
    """The module that draws a set's data and knows its right answers."""
    return problems.path.with_name(f"{problems.path.stem}_key.py")


def draw(problems: Source, student: str, secret: str) -> dict[str, Any]:
    """The data of one student. Without the secret they say nothing of another's."""
    message = f"{problems.path.stem}\n{student}".encode()
    seed = int.from_bytes(hmac.digest(secret.encode(), message, "sha256"))
    key = runpy.run_path(str(key_file(problems)))
    return key["draw"](np.random.default_rng(seed))


def data_program(problems: Source, student: str, secret: str) -> str:
    """The code of the cell that names the student and defines their data."""
    lines = [
        "# Your own data: run this cell, and do not change it",
        "from io import StringIO",
        "",
        "import pandas as pd",
        "",
        f"STUDENT = {student!r}",
        f"PROBLEM_SET = {problems.number}",
    ]
    for name, value in draw(problems, student, secret).items():
        if isinstance(value, pd.DataFrame):
            text = value.to_csv(index=False, lineterminator="\n")
            lines.append(f'{name} = pd.read_csv(StringIO("""\\\n{text}"""))')
        else:
            lines.append(f"{name} = {np.asarray(value).tolist()!r}")
    lines.append('print("These data belong to", STUDENT)')
    return "\n".join(lines)


def fill_in(notebook: NotebookNode, program: str) -> None:
    """Put a student's data, folded, in the cell that is kept for them."""
    (cell,) = (cell for cell in notebook.cells if role(cell) == "data")
    cell.source = program
    cell.metadata["jupyter"] = {"source_hidden": True}
