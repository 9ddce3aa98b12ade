"""The decks in Chromium, opened from the disk with no network. Run `make course`."""

import re
from pathlib import Path

import pytest
from bs4 import BeautifulSoup

from tools.course.__main__ import remake
from tools.course.excerpts import Book
from tools.course.slides import DIFFERS, Deck, find_decks, write_deck

DECKS = find_decks()
LEGIBILITY = (Path(__file__).parent / "legibility.js").read_text(encoding="utf-8")
each_deck = pytest.mark.parametrize("deck", DECKS, ids=lambda deck: deck.path.stem)


@pytest.fixture(scope="module")
def book(edition):
    return Book(edition.parent / "html")


@pytest.fixture
def show(browser, edition):
    """Open a deck. The test fails on a script error or a request beyond the disk."""
    context, faults = browser.new_context(offline=True), []
    context.set_default_timeout(120_000)
    context.on("requestfailed", lambda request: faults.append(request.url))
    context.on("weberror", lambda error: faults.append(str(error.error)))

    def go(name, ending="", folder=edition.parent / "course" / "slides"):
        page = context.new_page()
        page.goto((folder / f"{name}.html").as_uri() + ending)
        page.wait_for_selector(".pdf-page" if "print" in ending else ".reveal.ready")
        return page

    yield go
    context.close()
    assert not faults


@each_deck
def test_each_lecture_has_notes_and_a_plan_that_adds_up(deck):
    assert all(re.search(r"^Notes:\s+\S", slide, re.M) for slide in deck.slides())
    lectures = re.split(r"^# Lecture ", deck.text, flags=re.M)[1:]
    assert lectures
    for lecture in lectures:
        plan = re.search(r"Plan: .*", lecture)[0]
        assert sum(map(int, re.findall(r"\((\d+)(?: minutes)?\)", plan))) == 75, plan


@each_deck
def test_every_slide_is_legible_and_prints_on_one_page(show, deck):
    page = show(deck.path.stem, "?print-pdf")
    assert page.evaluate(LEGIBILITY) == []
    assert not re.findall(f".*{re.escape(DIFFERS)}", page.text_content(".slides"))
    pdf = page.pdf(prefer_css_page_size=True)
    assert len(re.findall(rb"/Type /Page\b", pdf)) == len(deck.slides())


def test_a_lecture_opens_at_its_link_and_the_speaker_has_notes(show):
    page = show("week_01", "#lecture-2")
    assert page.inner_text("section.present h1").startswith("Lecture 2")
    page.keyboard.press("ArrowRight")
    assert page.inner_text("section.present h2").startswith("Question")
    notes = page.locator("section.present .notes")
    assert notes.is_hidden()
    with page.expect_popup() as popup:
        page.keyboard.press("s")
    popup.value.get_by_text(notes.text_content().strip()[:25]).wait_for()


def write(text, book, folder):
    source = folder / "source" / "mine.md"
    source.parent.mkdir(exist_ok=True)
    source.write_text(f"# Mine\n\nReading: setup/experiments\n\n{text}", "utf-8-sig")
    write_deck(Deck(source), book, folder)
    return (folder / "mine.html").read_text(encoding="utf-8")


def test_a_crowded_slide_is_noticed(show, edition, tmp_path):
    source = tmp_path / "mine.md"
    source.write_text("# Mine\n\n## Too much\n\n" + "- one more point to make\n" * 20)
    remake(source, edition.parent / "html", tmp_path / "slides")
    faults = show("mine", "?print-pdf", tmp_path / "slides").evaluate(LEGIBILITY)
    assert "Slide 2 (Too much) is too tall." in faults


def test_a_short_statement_is_set_larger_than_a_long_one(show, edition, tmp_path):
    source = tmp_path / "mine.md"
    statement = "{statement}`cor-mse`\n\n"
    source.write_text(f"# Mine\n\n## Short\n\n{statement}## Long\n\n{statement * 5}")
    remake(source, edition.parent / "html", tmp_path / "slides")
    boxes = show("mine", folder=tmp_path / "slides").locator(".proof")
    size = "box => parseFloat(getComputedStyle(box).fontSize)"
    assert boxes.first.evaluate(size) > boxes.last.evaluate(size)


def test_a_statement_is_the_books_own(book, tmp_path):
    page = write("## A\n\n{statement}`thm-error-identity`", book, tmp_path)
    on_site = book.article("setup/experiments").select_one("#thm-error-identity")
    assert on_site.text.strip() in BeautifulSoup(page, "html.parser").text


def test_a_number_that_the_reading_lacks_is_marked(book, tmp_path):
    page = write("## A\n\n{book}`6.625`, {book}`6.6`.", book, tmp_path)
    assert f"6.625, 6.6{DIFFERS}." in page


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{figure}`fig-absent`", "nothing of that kind labelled 'fig-absent'"),
        ("{figure}`cor-mse`", "nothing of that kind"),
        ("{figure}`fig-designs-sigma top`", "not a band"),
        ("{statement}`cor-mse 2-99`", "has blocks 1-"),
        ("See {statement}`cor-mse`", "blank lines"),
        ("{output}`setup/experiments: no such code`", "0 cells"),
        ("{theorem}`cor-mse`", "not one of"),
        ("![A picture](absent.png)", "no picture absent.png"),
    ],
)
def test_what_the_book_lacks_is_refused_with_the_slides_name(
    text, message, book, tmp_path
):
    with pytest.raises(ValueError, match=f'mine.md, "## Here": .*{message}'):
        write(f"## Here\n\n{text}", book, tmp_path)
