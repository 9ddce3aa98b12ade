"""A built page and its executed cells, as one plain notebook."""

import re
from collections.abc import Iterator
from functools import cache

import nbformat
from bs4 import BeautifulSoup, Tag
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell

from tools.edition.markdown import Converter, classes, numbered_title, plain
from tools.refresh import KERNEL

HEADINGS = ("h1", "h2", "h3", "h4")
SITE_ONLY = {"headerlink", "toctree-wrapper", "site-only"}
WIDGET = "application/vnd.jupyter.widget-view+json"


@cache
def read_article(html: str) -> Tag:
    """A page without its menus, and without the # that follows each heading.

    The edition and the slides share the result, so copy a part before altering it.
    """
    start, end = html.index('<article class="bd-article"'), html.rindex("</article>")
    article = BeautifulSoup(html[start:end], "html.parser")
    for extra in article.find_all(is_extra):
        extra.decompose()
    return article


def is_extra(element: Tag) -> bool:
    """Whether only the site needs an element. A CSS selector would be far slower."""
    kinds = classes(element)
    if "label" in kinds and element.parent and "citation" in classes(element.parent):
        return True  # Citations are by author and year, so entries need no numbers.
    return element.name == "summary" or not kinds.isdisjoint(SITE_ONLY)


def heading(block: Tag) -> str:
    """The words of the heading with which a block opens in a notebook, if any."""
    if block.name == "section":
        title = block.find(HEADINGS, recursive=False)
    elif "admonition" in classes(block):
        title = numbered_title(block)
    else:
        title = block if block.name in HEADINGS else None
    return plain(title) if title else ""


def cell_id(title: str) -> str:
    """The id of the cell that opens with this heading, as the format allows it."""
    return re.sub("[^A-Za-z0-9]+", "-", title).strip("-")[:64]


def headings_above(article: Tag) -> dict[str, str]:
    """For each id on a page, the last heading at or above it."""
    found, title = {}, ""
    for element in article.find_all():
        title = heading(element) or title
        if element.get("id"):
            found[str(element["id"])] = title
    return found


def blocks(parent: Tag) -> Iterator[Tag]:
    """The headings, paragraphs, boxes and code cells, in order, out of their nests."""
    for element in parent.find_all(recursive=False):
        if element.name in ("article", "section"):
            yield from blocks(element)
        else:
            yield element


def to_notebook(
    article: Tag, executed: list[NotebookNode], converter: Converter
) -> NotebookNode:
    """Take the prose from the page, and the code and outputs from its executed cells.

    A solution's code is text within the folded solution, so that running every cell
    gives no answer away.
    """
    on_page = article.select("div.cell")
    code = {id(block): cell for block, cell in zip(on_page, executed, strict=True)}
    cells: list[NotebookNode] = []
    joins_previous = False
    for block in blocks(article):
        if id(block) in code:
            cells.append(code_cell(code[id(block)]))
            for caption in block.select("figcaption"):
                cells.append(new_markdown_cell(converter.markdown(caption)))
            joins_previous = False
        elif text := converter.markdown(block):
            is_box = "admonition" in classes(block)
            if joins_previous and not is_box and block.name not in HEADINGS:
                cells[-1].source += "\n\n" + text
            else:
                cells.append(new_markdown_cell(text))
                if title := heading(block):
                    cells[-1].metadata["heading"] = title
            if tags := sorted(classes(block) & {"exercise", "solution"}):
                cells[-1].metadata["tags"] = tags
            while converter.attachments:
                name, picture = converter.attachments.popitem()
                cells[-1].setdefault("attachments", {})[name] = picture
            joins_previous = not is_box and block.name != "h1"
    metadata = {"kernelspec": KERNEL, "language_info": {"name": "python"}}
    return nbformat.v4.new_notebook(cells=cells, metadata=metadata)


def name_cells(notebook: NotebookNode) -> None:
    """Give cells the ids that links use. None is random, so a rebuild is the same."""
    taken = {""}
    for number, cell in enumerate(notebook.cells):
        name = cell_id(cell.metadata.pop("heading", ""))
        cell.id = f"cell-{number}" if name in taken else name
        taken.add(name)


def code_cell(executed: NotebookNode) -> NotebookNode:
    """A cell with the outputs of the published run, bar those that need a kernel."""
    cell = new_code_cell(executed.source, execution_count=executed.execution_count)
    for output in executed.outputs:
        data = output.get("data", {})
        if WIDGET not in data and "<script" not in data.get("text/html", ""):
            cell.outputs.append(output)
    tags = executed.metadata.get("tags", [])
    if "hide-input" in tags:
        cell.metadata["jupyter"] = {"source_hidden": True}
    if "settings" in tags:
        cell.metadata["tags"] = ["settings"]
    return cell
