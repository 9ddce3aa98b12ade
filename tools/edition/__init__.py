"""The readers' edition: the built site goes in, and plain notebooks come out.

The site has already numbered the theorems, resolved the references and filled in the
computed values, so the edition is made from its pages and cannot disagree with them.

``markdown`` turns a piece of a page into Markdown, ``notebook`` turns a page into a
notebook, ``first_cell`` is the cell that fetches pmbook, and ``course`` writes the
folder and the downloads. As a Sphinx extension, it runs at the end of every build.
"""

from pathlib import Path

from sphinx.application import Sphinx

from tools.edition.course import archive, write_course


def is_whole_site(app: Sphinx, error: Exception | None) -> bool:
    """Whether the build that has just finished left every page of the site."""
    return error is None and app.builder.name == "html" and "preview" not in app.tags


def write_after_build(app: Sphinx, error: Exception | None) -> None:
    """Write the edition beside a site that was built without a fault."""
    if is_whole_site(app, error):
        pages = sorted(app.env.found_docs)
        write_course(Path(app.srcdir), Path(app.outdir), pages, app.config.html_baseurl)


def pack_after_build(app: Sphinx, error: Exception | None) -> None:
    """Put the edition on the site as one file, once the labs have joined it."""
    if is_whole_site(app, error):
        archive(Path(app.outdir).parent / "notebooks", Path(app.outdir))


def setup(app: Sphinx) -> dict[str, bool]:
    """Register the hooks."""
    app.connect("build-finished", write_after_build)
    app.connect("build-finished", pack_after_build, priority=900)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
