"""Every public name has a NumPy-style docstring that agrees with its signature.

A name is public if it is in ``pmbook.__all__``, is on the API page, or is imported by a
chapter or a lab. The examples themselves are run as doctests.
"""

import doctest
import inspect
import re
from pathlib import Path
from pkgutil import resolve_name

import pytest

import pmbook

BOOK = Path(__file__).parents[1] / "book"


def public_names():
    page = (BOOK / "reference" / "api.md").read_text(encoding="utf-8")
    names = {f"pmbook.{name}" for name in pmbook.__all__}
    names.update(re.findall(r"\.\. auto\w+:: ([\w.]+)", page))
    for path in [*BOOK.rglob("*.ipynb"), *BOOK.rglob("*.py")]:
        source = path.read_text(encoding="utf-8")
        for module, listed in re.findall(
            r"from (pmbook\.\w+) import ([\w, ]+)", source
        ):
            names.update(f"{module}.{name.split()[0]}" for name in listed.split(","))
    return names


def public_objects():
    """The public functions and classes, and the classes' own public methods."""
    found = {}
    for name in sorted(public_names()):
        value = resolve_name(name)
        if callable(value):
            found[name] = value
        if inspect.isclass(value):
            for member in vars(value):
                method = getattr(value, member, None)
                if inspect.isroutine(method) and callable(method) and member[0] != "_":
                    found[f"{name}.{member}"] = method
    return found


def sections(value):
    """The text of each section of a docstring, by its heading."""
    parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(value) or "", flags=re.M)
    return dict(zip(parts[1::2], parts[2::2], strict=True))


def documented_parameters(value):
    """The names in the unindented lines, which read "x : type" or "x, y : type"."""
    entries = re.findall(r"^[^\s:][^:\n]*", sections(value).get("Parameters", ""), re.M)
    return [name.strip(" *\\") for entry in entries for name in entry.split(",")]


def faults(value):
    found, headings = [], sections(value)
    if not doctest.DocTestParser().get_examples(headings.get("Examples", "")):
        found.append("it has no example")
    # A class that users receive, and do not build, lists its attributes instead.
    if inspect.isclass(value) and "Parameters" not in headings:
        return found

    signature = inspect.signature(value)
    actual = [name for name in signature.parameters if name != "self"]
    if (documented := documented_parameters(value)) != actual:
        found.append(f"it documents {documented}, but it takes {actual}")
    returns = signature.return_annotation not in (None, "None")
    if returns and not inspect.isclass(value) and "Returns" not in headings:
        found.append("it does not say what it returns")
    return found


PUBLIC = public_objects()


@pytest.mark.parametrize("name", PUBLIC)
def test_a_docstring_agrees_with_the_signature_and_has_an_example(name):
    assert faults(PUBLIC[name]) == []


def test_a_docstring_that_has_fallen_behind_is_noticed():
    def outgrown(n_subjects, rng=None) -> None: ...

    outgrown.__doc__ = pmbook.complete.__doc__
    assert faults(outgrown) == [
        "it documents ['n_subjects'], but it takes ['n_subjects', 'rng']"
    ]
    outgrown.__doc__ = "Do something."
    assert "it has no example" in faults(outgrown)
