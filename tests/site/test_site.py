"""The pages of the built site, in Chromium. Run `make book` first."""

import re
from functools import cache
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
from bs4 import BeautifulSoup

from tests.site.reading import faults

ROOT = Path(__file__).parents[2]
SITE = ROOT / "_build" / "html"
PAGES = re.findall(r"(?:file|root): (\S+)", (ROOT / "_toc.yml").read_text())
# Faults to plant at the end of an article, and how the report of each begins.
PLANTED = [
    (r'<p><span class="math">\(x^1^2\)</span></p>', "bad formula: Double"),
    (r'<p><span class="math">\(\nosuch\)</span></p>', r"bad formula: .*nosuch"),
    ('<p><span class="math">x + y</span></p>', "formula not typeset"),
    ("<p>It is {eval}`N`.</p>", "raw markup"),
    ('<p style="width: 600px">Wider than a phone</p>', "too wide: for 390"),
    ('<p style="color: #ccc">Pale</p>', "color-contrast: .*Pale.*light"),
    ('<p style="color: #222">Lost at night</p>', "color-contrast: .*at night.*dark"),
    ('<div style="opacity: 0.2"><p>Faded</p></div>', "color-contrast: .*Faded"),
    ('<div style="background: #333"><p>Buried</p></div>', "color-contrast: .*Buried"),
    ('<p><a href="#summary"><b style="padding: 9px"></b></a></p>', "link-name"),
    ('<img src="../../_static/plus.png">', "image-alt"),
    (
        '<p>A link that is <a href="#summary" style="color: #333; '
        'text-decoration: none">not marked</a> within its sentence.</p>',
        "link-in-text-block",
    ),
    (
        '<div style="overflow: auto"><p style="width: 600px; text-align: right">'
        "<b>Out of the keyboard's reach</b></p></div>",
        "scrollable-region-focusable: .*390 pixels",
    ),
    ("<style>figure img { width: 99px !important }</style>", "small figure"),
]


@cache
def soup(path):
    return BeautifulSoup(path.read_text(encoding="utf-8"), "html.parser")


@cache
def ids(path):
    return {element["id"] for element in soup(path).find_all(id=True)}


@pytest.mark.parametrize("name", PAGES)
def test_links_outputs_and_weight(address, name):
    path = SITE / f"{name}.html"
    for link in soup(path).select("a[href]"):
        url = urlsplit(link["href"])
        if not url.scheme:
            target = (path.parent / unquote(url.path)).resolve() if url.path else path
            assert target.exists(), link["href"]
            assert not url.fragment or url.fragment in ids(target), link["href"]
    article = soup(path).article
    for part in article.select(".cell_output [id]"):
        assert len(article.find_all(id=part["id"])) == 1
    assert not article.select(".stderr, .traceback, .problematic, .system-message")
    for output in article.select(".cell_output .output"):
        assert not re.search(r"Warning:|<matplotlib|np\.(float|int)64", output.text)
    images = article.select("img")
    for image in images:
        assert len(image["alt"].split()) >= 8 and image.find_parent("figure").figcaption
    files = [path, *(path.parent / image["src"] for image in images)]
    assert sum(file.stat().st_size for file in files) < 2_000_000
    if (ROOT / f"{name}.ipynb").exists():
        assert soup(path).select(f'a[href$="_sources/{name}.ipynb"]')


@pytest.mark.parametrize("name", PAGES)
def test_a_page_reads_well(visit, name):
    assert not faults(visit(f"{name}.html"), with_code=name.endswith("primer"))


def test_each_kind_of_planted_fault_is_reported(visit):
    page = visit("book/setup/experiments.html")
    page.evaluate(
        """(html) => {
            document.querySelector("article").insertAdjacentHTML("beforeend", html);
            return MathJax.typesetPromise();
        }""",
        "".join(html for html, _ in PLANTED),
    )
    found = faults(page)
    for _, report in PLANTED:
        assert any(re.match(report, fault, re.S) for fault in found), report


def test_the_explorer_answers_to_the_keyboard(visit):
    page = visit("book/simulations/explorer.html")

    def state():
        return page.inner_html("#ranking .chart"), page.inner_text("#ranking tbody")

    page.get_by_label("Response").focus()
    for _ in range(3):
        before = state()
        page.keyboard.press("ArrowUp")
        assert all(old != new for old, new in zip(before, state(), strict=True))
        page.keyboard.press("Tab")
    controls = page.locator("#ranking select").all()
    for response in controls[0].locator("option").all_inner_texts():
        for p in ("1", "2", "5"):
            for control, value in zip(controls, (response, p, "0.5"), strict=True):
                control.select_option(value)
            assert not re.search("NaN|undefined|Infinity", " ".join(state()))
    page.set_viewport_size({"width": 390, "height": 900})
    page.wait_for_function("ranking.scrollWidth <= ranking.clientWidth")
    # Known in closed form: the worst cases are 96/95, 12/11, 2 and 96, over 96.
    worst = page.locator("#ranking tbody td:nth-child(2)").all_inner_texts()
    assert worst == ["1.00 (1)", "1.08 (2)", "1.98 (3)", "95.00 (4)"]
