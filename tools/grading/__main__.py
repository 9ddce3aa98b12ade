"""Hand out a problem set, or mark it. book/course/grading.md is the manual."""

import argparse
import itertools
import sys
from importlib.util import find_spec
from pathlib import Path

import yaml

from tools.course.sources import COURSE, Source, find
from tools.grading.handouts import issued_to, write_handouts
from tools.grading.marking import mark_folder
from tools.grading.roster import read_roster
from tools.grading.secret import make_secret, read_secret
from tools.grading.table import write_table
from tools.site import site_address

WITH_MAKE = "With make, write SET=1 ROSTER=FILE, and for marks SUBMISSIONS=FOLDER."


def hand_out(problems: Source, roster: dict[str, str], home: Path) -> None:
    """Write a notebook for each student, and the secret too if this is a new class."""
    if not (home / "secret.txt").exists() and not (home / "handouts").exists():
        make_secret(home / "secret.txt")
        print(
            f"A new secret is in {home / 'secret.txt'}. Marking needs it: keep a copy."
        )
    config = yaml.safe_load((COURSE.parents[1] / "_config.yml").read_bytes())
    address = site_address(config["html"]["baseurl"])
    secret = read_secret(home / "secret.txt")
    folder = home / "handouts" / problems.path.stem
    new = write_handouts(problems, roster, secret, folder, address)
    print(f"{folder} has a notebook for each student: {len(roster)} in all, {new} new.")


def mark(
    problems: Source, roster: dict[str, str], home: Path, folder: Path, seconds: float
) -> None:
    """Write the table of marks under a new name, and list what needs a look."""
    if find_spec("otter") is None:
        raise ValueError(
            "Marking needs otter-grader; install requirements-grading.txt."
        )
    if (home / "secret.txt").resolve().is_relative_to(folder.resolve()):
        raise ValueError(
            f"{folder} holds the secret; name the submissions' own folder."
        )
    secret = read_secret(home / "secret.txt")
    handouts = home / "handouts" / problems.path.stem
    issued = {
        student: issued_to(student, problems, secret, handouts) for student in roster
    }
    results = mark_folder(problems, issued, folder, seconds)

    # An earlier table may hold marks that were entered by hand.
    endings = itertools.chain([""], (f"_{count}" for count in itertools.count(2)))
    paths = (home / f"marks_{problems.path.stem}{ending}.xlsx" for ending in endings)
    path = next(path for path in paths if not path.exists())
    write_table(problems.questions, roster, results, path)
    for result in results:
        if result.remark:
            print(f"{result.file or result.student!r}: {result.remark.strip()}")
    marked = {result.student for result in results if result.marks}
    print(f"Marked {len(marked)} of {len(roster)} students. The table is {path}.")


def _path(text: str) -> Path:
    if not text:
        raise argparse.ArgumentTypeError(f"it is missing. {WITH_MAKE}")
    return Path(text).expanduser()


def _problem_set(text: str) -> Source:
    sets = {str(problems.number): problems for problems in find("problems")}
    if text not in sets:
        raise argparse.ArgumentTypeError(f"choose from {', '.join(sets)}. {WITH_MAKE}")
    return sets[text]


def _seconds(text: str) -> float:
    if not text.isdecimal() or not int(text):
        raise argparse.ArgumentTypeError("give a whole number above zero.")
    return int(text)


def main(arguments: list[str] | None = None) -> None:
    """Read the command line, and report any fault in one sentence."""
    parser = argparse.ArgumentParser("python -m tools.grading", description=__doc__)
    commands = parser.add_subparsers(dest="command", required=True)
    handouts = commands.add_parser("handouts", help="write each student's notebook")
    marks = commands.add_parser("marks", help="run the submissions, and mark them")
    for command in (handouts, marks):
        command.add_argument("set", type=_problem_set, help="the problem set's number")
        command.add_argument("roster", type=_path, help="the class list")
        command.add_argument(
            "--home",
            type=_path,
            default="my-class",
            help="the folder for the secret, the handouts and the marks (my-class)",
        )
    marks.add_argument("submissions", type=_path, help="the folder of notebooks")
    marks.add_argument(
        "--seconds", type=_seconds, default=120, help="the limit for one notebook (120)"
    )
    given = parser.parse_args(arguments)
    try:
        roster = read_roster(given.roster)
        if given.command == "handouts":
            hand_out(given.set, roster, given.home)
        else:
            mark(given.set, roster, given.home, given.submissions, given.seconds)
    except (ValueError, OSError) as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
