"""The preview of one page, and the outlines that stand in for the other pages."""

import re
import shutil

import pytest
from bs4 import BeautifulSoup

from tests.site.small_book import ROOT, python, small_book, write_page
from tools.preview import find_page

PAGE = "book/criteria/mean.ipynb"
OTHER = r"""# Other

## A section

:::{prf:theorem} Without a label
It still takes a number.
:::

:::{prf:theorem} With one
:label: thm-other

$$
x = 1
$$ (eq-other)
:::
"""
REFERENCES = "{prf:ref}`thm-other`, {eq}`eq-other` and [](other.ipynb#a-section)"


@pytest.mark.parametrize("name", [PAGE, f"./{PAGE}", PAGE[:-6], str(ROOT / PAGE)])
def test_a_page_may_be_named_in_several_ways(name):
    assert find_page(name, ROOT).as_posix() == PAGE


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("", "make preview CHAPTER=book/"),
        ("book/criteria/maen.ipynb", f"Did you mean {PAGE}"),
        ("mean", f"Did you mean {PAGE}"),
        ("zzz", "no page zzz"),
        ("README.md", "_toc.yml does not list it"),
    ],
)
def test_a_wrong_name_draws_advice(name, message):
    with pytest.raises(ValueError, match=message):
        find_page(name, ROOT)


@pytest.fixture
def preview(tmp_path):
    """Preview a second chapter with this content. The first would fail if it ran."""
    small_book(tmp_path, finding=False)
    write_page(tmp_path, "other", OTHER, "1 / 0")
    with open(tmp_path / "_toc.yml", "a") as contents:
        contents.write(
            "parts:\n- {numbered: 1, chapters: [file: book/other, file: book/mine]}"
        )

    def run(text, code):
        write_page(tmp_path, "mine", f"# Mine\n\n{text}", code)
        return python(tmp_path, "-m", "tools.preview", "book/mine.ipynb")

    return run


@pytest.mark.slow
def test_a_preview_runs_one_page_and_writes_only_to_its_own_folder(preview, tmp_path):
    result = preview(f"See {REFERENCES}.", "print(6 * 7)")
    assert result.returncode == 0, result.stderr
    page = tmp_path / "_build/preview/html/book/mine.html"
    assert page.as_uri() in result.stdout
    text = BeautifulSoup(page.read_text(encoding="utf-8"), "html.parser").article.text
    assert "2. Mine" in text and "42" in text
    assert "See Theorem 1.2, (1.1) and A section." in text
    assert [path.name for path in (tmp_path / "_build").iterdir()] == ["preview"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "code", "message"),
    [("{prf:ref}`thm-absent`", "", "thm-absent"), ("", "undefined", "NameError")],
)
def test_a_fault_in_the_page_is_reported(preview, text, code, message):
    result = preview(text, code)
    assert result.returncode and message in result.stderr
    assert "tools/preview.py" not in result.stderr, "It ended in our own traceback."


def test_outlines_give_each_label_the_number_that_it_has_on_the_site(edition, tmp_path):
    """Preview a page of references to every numbered thing in the real book."""
    roles = {
        ".proof": "{prf:ref}`%s`",
        ".exercise": "{ref}`%s`",
        "figure": "{numref}`%s`",
        ".math": "{eq}`%s`",
    }
    numbers = {}
    for page in (edition.parent / "html").glob("book/*/*.html"):
        site = BeautifulSoup(page.read_text(encoding="utf-8"), "html.parser")
        for number in site.select("article :is(.caption-number, .eqno)"):
            box = number.find_parent(id=True)
            (role,) = (roles[kind] for kind in roles if box.css.match(kind))
            label = box["id"].removeprefix("equation-")
            numbers[role % label] = re.search(r"[\d.]*\d", number.text)[0]
    assert numbers

    small_book(tmp_path, finding=True)
    (tmp_path / "book" / "page.ipynb").unlink()
    shutil.copytree(ROOT / "book", tmp_path / "book", dirs_exist_ok=True)
    shutil.copy(ROOT / "_toc.yml", tmp_path)
    listing = "".join(f"- {reference}\n" for reference in numbers)
    (tmp_path / "book/reference/notation.md").write_text(f"# Labels\n\n{listing}")
    result = python(tmp_path, "-m", "tools.preview", "book/reference/notation.md")
    assert result.returncode == 0, result.stderr
    page = tmp_path / "_build/preview/html/book/reference/notation.html"
    article = BeautifulSoup(page.read_text(encoding="utf-8"), "html.parser").article
    shown = [re.search(r"\d[\d.]*\d|\d", item.text)[0] for item in article("li")]
    assert dict(zip(numbers, shown, strict=True)) == numbers
