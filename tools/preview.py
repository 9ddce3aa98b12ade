"""Build one page of the book, without running or writing the others.

Usage: python -m tools.preview PAGE

The page is written under _build/preview, which shares nothing with the full build.
"""

import shutil
import sys
from difflib import get_close_matches
from html import escape
from pathlib import Path

from jupyter_book.config import get_final_config
from myst_nb.core.execute import ExecutionError
from sphinx.application import Sphinx
from sphinx.util.docutils import docutils_namespace, patch_docutils
from sphinx_external_toc.parsing import parse_toc_yaml

from tools.outline import outline

ROOT = Path(__file__).parents[1]
PLACEHOLDER = """<!doctype html><meta charset="utf-8"><title>Not in this preview</title>
<p>This page is not in the preview. To see it, run
<code>make preview CHAPTER={}</code> or <code>make book</code>.</p>"""


def find_page(name: str, root: Path) -> Path:
    """The source of the page that the user named, relative to the root."""
    listed = parse_toc_yaml(root / "_toc.yml")
    pages = [
        source.as_posix()
        for docname in listed
        for source in (Path(f"{docname}.ipynb"), Path(f"{docname}.md"))
        if (root / source).is_file()
    ]
    if not name:
        raise ValueError(f"Name a page, as in: make preview CHAPTER={pages[0]}")
    path = (root / name).resolve()
    for page in pages:
        if path in ((root / page).resolve(), (root / page).resolve().with_suffix("")):
            return Path(page)
    if path.is_file():
        raise ValueError(f"{name} is not a page: _toc.yml does not list it.")
    stems = [Path(page).stem for page in pages]
    alike = get_close_matches(Path(name).stem, stems, n=1)
    guess = pages[stems.index(alike[0])] if alike else ""
    advice = f"Did you mean {guess}?" if guess else "The pages are listed in _toc.yml."
    raise ValueError(f"There is no page {name}. {advice}")


def build(page: Path, root: Path, folder: Path) -> bool:
    """Write the page to the folder, and say whether it was free of warnings."""
    docname = page.with_suffix("").as_posix()
    settings, _ = get_final_config(
        user_yaml=root / "_config.yml",
        cli_config={
            "external_toc_path": (root / "_toc.yml").as_posix(),
            "latex_individualpages": False,
        },
        sourcedir=root,
    )

    def outline_the_others(app: Sphinx, name: str, source: list[str]) -> None:
        if name != docname:
            source[0] = outline(source[0], Path(app.env.doc2path(name)).suffix)

    shutil.rmtree(folder, ignore_errors=True)
    with patch_docutils(None), docutils_namespace():
        app = Sphinx(
            srcdir=root,
            confdir=None,
            outdir=folder / "html",
            doctreedir=folder / ".doctrees",
            buildername="html",
            confoverrides=settings,
            status=None,
            warningiserror=True,
            keep_going=True,
            tags=["preview"],  # With this tag the course and the edition are left out.
        )
        app.builder.search = False  # type: ignore[attr-defined]
        app.connect("source-read", outline_the_others)
        app.build(filenames=[str(root / page)])
    for other in app.env.found_docs - {docname}:
        path = folder / "html" / f"{other}.html"
        path.parent.mkdir(parents=True, exist_ok=True)
        source = Path(app.env.doc2path(other, base=False)).as_posix()
        path.write_text(PLACEHOLDER.format(escape(source)), encoding="utf-8")
    return app.statuscode == 0


def main(name: str, root: Path) -> None:
    """Preview a page, and exit with a message if it has a fault."""
    try:
        page = find_page(name, root)
    except ValueError as error:
        sys.exit(str(error))
    folder = root / "_build" / "preview"
    print(f"Building {page.as_posix()}.", flush=True)
    try:
        is_clean = build(page, root, folder)
    except ExecutionError as error:
        sys.exit(f"{error.__cause__}\n{page.as_posix()} stopped at the cell above.")
    print(f"The preview is {(folder / 'html' / page.with_suffix('.html')).as_uri()}")
    if not is_clean:
        sys.exit("The warnings above would fail make book.")


if __name__ == "__main__":
    main(" ".join(sys.argv[1:]), ROOT)
