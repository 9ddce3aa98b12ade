"""Finding a column by its name, and what a name says about its column."""

import difflib
import re
from collections.abc import Hashable, Iterable
from typing import Any

from pmbook.tables.cells import fold

# Each pattern is matched against a name's words, in lower case between single spaces.
IDENTIFIER = re.compile(r"(.* )?(id|identifier|code|key|no|nr|ref)|id .*")
# Names that are never those of a measurement, as "NO" and "glucose ref" can be.
OF_LABELS = re.compile(
    r"""
      (.*[ ])? (id|identifier|code) | id[ ].*
    | .+ [ ] (no|nr|key)
    | ((sub[ ]?)?plot | quadrat | cluster | stratum | block | site | unit) ([ ]number)?
    """,
    re.VERBOSE,
)
OF_ONE_PERSON = re.compile(
    r"""
      ( (subject|participant|patient|person|student|respondent|response|record|study)
        [ ]? )? (id|identifier)
    | (subject|participant|patient|respondent) ( [ ] (no|nr|number|code) )?
    | pid | mrn | uuid | key | e[ ]?mail ([ ]address)?
    """,
    re.VERBOSE,
)


def _words(name: Any) -> str:
    """A name such as record_id or ResponseId, as separate words."""
    spaced = re.sub("(?<=[a-z])(?=[A-Z])", " ", str(name))
    return " ".join(re.findall(r"[^\W_]+", spaced.casefold()))


def names_an_identifier(name: Any) -> bool:
    """Whether a column is named like labels for anything: id, plot_no, site code."""
    return bool(IDENTIFIER.fullmatch(_words(name))) or names_a_person(name)


def names_labels(name: Any) -> bool:
    """Whether a column's name leaves no doubt that its values are not quantities."""
    return bool(OF_LABELS.fullmatch(_words(name))) or names_a_person(name)


def names_a_person(name: Any) -> bool:
    """Whether a column is named like a label that no two subjects should share."""
    return bool(OF_ONE_PERSON.fullmatch(_words(name)))


def as_list(names: Any) -> list[Any]:
    """One item or several, as a list. A set is sorted, so that results repeat."""
    if isinstance(names, set | frozenset):
        return sorted(names, key=str)
    several = isinstance(names, Iterable) and not isinstance(names, str)
    return list(names) if several else [names]


def require(name: Any, present: Iterable[Any]) -> None:
    """Refuse a name that is not among those present, and suggest the nearest."""
    present = list(present)
    if isinstance(name, Hashable) and name in present:
        return
    folded = {fold(label): label for label in present}
    near = difflib.get_close_matches(fold(str(name)), folded, 1, cutoff=0)
    hint = f"the nearest is {folded[near[0]]!r}" if near else "the table is empty"
    raise ValueError(f"There is no column {name!r}; {hint}.")
