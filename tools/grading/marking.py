"""Mark a folder of submissions, so that no fault in one touches another."""

import os
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from tqdm import tqdm

from tools.course.sources import Source
from tools.grading.autograder import Mark, NotMarked, mark
from tools.grading.handouts import Issued
from tools.grading.submissions import find_files, read_submission

AT_ONCE = min(4, os.cpu_count() or 1)


@dataclass
class Result:
    """What became of one file, or of a student who handed in none."""

    file: str = ""
    student: str = ""
    remark: str = ""
    marks: dict[int, Mark] = field(default_factory=dict)
    writing: dict[int, str] = field(default_factory=dict)


def mark_folder(
    problems: Source, issued: dict[str, Issued], folder: Path, seconds: float
) -> list[Result]:
    """A result for each student in order, and then for each stray file.

    ``issued`` has what each student was given, by their id.
    """
    files = find_files(folder)
    if not files:
        raise ValueError(f"There are no submissions in {folder}.")
    one = partial(_mark_file, problems, issued, folder, seconds)
    with ThreadPoolExecutor(AT_ONCE) as workers:
        results = list(
            tqdm(workers.map(one, files), "Marking", len(files), leave=False)
        )

    handed_in = Counter(result.student for result in results)
    for result in results:
        if result.student and (count := handed_in[result.student]) > 1:
            result.remark += f" One of {count} files with this id: choose one."
    for student in issued.keys() - handed_in.keys():
        results.append(Result(student=student, remark="No file has this id."))
    order = {student: position for position, student in enumerate(issued)}
    return sorted(results, key=lambda result: order.get(result.student, len(order)))


def _mark_file(
    problems: Source,
    issued: dict[str, Issued],
    folder: Path,
    seconds: float,
    path: Path,
) -> Result:
    result = Result(file=path.relative_to(folder).as_posix())
    try:
        submission = read_submission(path)
        student = submission.stated("STUDENT")
        if not isinstance(student, str) or student not in issued:
            raise NotMarked(f"Its id, {student!r:.90}, is not on the class list.")
        result.student = student
        if (number := submission.stated("PROBLEM_SET")) != problems.number:
            raise NotMarked(f"It is problem set {number!r:.20}, not {problems.number}.")

        result.writing = submission.writing(issued[student].text)

        data = issued[student].data
        if not submission.has_data(data):
            raise NotMarked(
                "Its data are not those that were issued. The data cell was edited, "
                "or it comes from another handout or another secret."
            )
        result.marks = mark(problems, data, submission.runnable(), seconds)
    except NotMarked as reason:
        result.remark = f"Not marked. {reason}"
    return result
