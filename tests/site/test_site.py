"""The pages of the built site, in Chromium. Run `make book` first."""

import re
from functools import cache
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
from bs4 import BeautifulSoup

ROOT = Path(__file__).parents[2]
SITE = ROOT / "_build" / "html"
PAGES = re.findall(r"(?:file|root): (\S+)", (ROOT / "_toc.yml").read_text())
RUN_AXE = """axe.run(
    {include: ["article.bd-article"], exclude: ["mjx-math"]},
    {preload: false, resultTypes: ["violations"]}
).then((result) => result.violations)"""
# Axe skips formulas, but is slowed by their thousands of parts. Keep only their size.
EMPTY_THE_FORMULAS = """() => {
    const formulas = [...document.querySelectorAll("mjx-math")];
    const sizes = formulas.map((e) => [e.offsetWidth, e.offsetHeight]);
    formulas.forEach((e, index) => {
        const [width, height] = sizes[index];
        e.replaceChildren();
        e.style.cssText = `display: inline-block; box-sizing: border-box;
            width: ${width}px; height: ${height}px`;
    });
    for (const e of document.querySelectorAll("mjx-assistive-mml > math"))
        e.textContent = e.textContent;
}"""
RAW_MARKUP = (
    r"\{(eval|eq|ref|numref|prf:\w+|exercise|solution)\}|:::|\$|\\[a-z]{3}|\]\(|`"
)


@cache
def soup(path):
    return BeautifulSoup(path.read_text(encoding="utf-8"), "html.parser")


@pytest.mark.parametrize("name", PAGES)
def test_links_outputs_and_weight(address, name):
    path = SITE / f"{name}.html"
    for link in soup(path).select("a[href]"):
        url = urlsplit(link["href"])
        if not url.scheme:
            target = (path.parent / unquote(url.path)).resolve() if url.path else path
            assert target.exists(), link["href"]
            assert not url.fragment or soup(target).find(id=url.fragment), link["href"]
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
    page = visit(f"{name}.html")
    from axe_playwright_python.sync_playwright import Axe

    page.evaluate(Axe().axe_script)
    page.add_style_tag(content="* { transition: none !important }")
    page.eval_on_selector_all(
        ".toggle-hidden", "all => all.forEach(e => e.classList.remove('toggle-hidden'))"
    )
    assert not page.locator("mjx-merror, mjx-mtext[style*='red']").count()
    assert not page.locator("article .math:not(:has(mjx-container))").count()
    prose = page.evaluate(
        """() => {
            const copy = document.querySelector("article").cloneNode(true);
            const skip = "pre, code, .math, script, style";
            copy.querySelectorAll(skip).forEach((element) => element.remove());
            return copy.textContent;
        }"""
    )
    assert not re.findall(f".{{0,30}}(?:{RAW_MARKUP}).{{0,30}}", prose)

    page.evaluate(EMPTY_THE_FORMULAS)
    if not name.endswith("primer"):
        # Code has the same colours everywhere, and checking each word of it is slow.
        page.eval_on_selector_all(
            "article pre", "all => all.forEach(e => e.textContent = e.textContent)"
        )
    for theme, width in [("light", 1280), ("dark", 390)]:
        page.set_viewport_size({"width": width, "height": 900})
        page.evaluate(f"document.documentElement.dataset.theme = '{theme}'")
        page.evaluate(
            "new Promise(r => requestAnimationFrame(() => setTimeout(r, 50)))"
        )
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        faults = [
            (
                fault["id"],
                fault["nodes"][0]["html"],
                fault["nodes"][0]["failureSummary"],
            )
            for fault in page.evaluate(RUN_AXE)
            if fault["impact"] in ("serious", "critical")
        ]
        assert not faults, theme
    # A figure's 11-point text, drawn at 140 dots per inch, must keep 7.5 pixels.
    scales = page.eval_on_selector_all(
        "article figure img", "all => all.map(e => e.width / e.naturalWidth)"
    )
    assert all(scale * 11 * 140 / 72 >= 7.5 for scale in scales)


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
