"""Write each student's own copy of a problem set."""

from collections.abc import Iterable
from pathlib import Path
from urllib.parse import quote

import nbformat
from nbformat import NotebookNode

from tools.course.sources import Source, for_students, role
from tools.course.writing import completed, standing_alone


def write_handouts(
    problems: Source, students: Iterable[str], secret: str, folder: Path, address: str
) -> int:
    """Write the notebooks that the folder lacks, and say how many those were.

    So a student who joins late can be added, and nobody's file is ever replaced.
    """
    new = {}
    for student in students:
        notebook = completed(for_students(problems), problems, address, student, secret)
        path = folder / f"{problems.path.stem}_{_file_name(student)}.ipynb"
        if not path.exists():
            new[path] = standing_alone(notebook, problems, address)
        elif _data(nbformat.read(path, as_version=4)) != _data(notebook):
            raise ValueError(
                f"{path} holds other data than this secret gives, so nothing was "
                "written. Put back the secret that made it or, for a new class, move "
                "the old handouts away."
            )
    folder.mkdir(parents=True, exist_ok=True)
    for path, notebook in new.items():
        nbformat.write(notebook, path)
    return len(new)


def _file_name(student: str) -> str:
    """An identifier, with what a file's name cannot hold written as %2F and so on."""
    return "".join(c if c.isalnum() else quote(c, safe="@") for c in student)


def _data(notebook: NotebookNode) -> list[str]:
    return [cell.source for cell in notebook.cells if role(cell) == "data"]
