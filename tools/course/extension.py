"""The Sphinx extension that links to the course's materials, and then writes them."""

from pathlib import Path

from sphinx.application import Sphinx
from sphinx.errors import SphinxError

from tools.course.links import (
    LINKS,
    MaterialRole,
    Materials,
    binder_address,
    unlink_for_print,
)
from tools.course.writing import write_materials
from tools.edition import is_whole_site


def write_after_build(app: Sphinx, error: Exception | None) -> None:
    """Write the materials beside a site that was built without a fault."""
    if is_whole_site(app, error):
        course = Path(app.srcdir, "book", "course")
        address, binder = app.config.html_baseurl, binder_address(app.config)
        try:
            write_materials(course, Path(app.outdir), address, binder)
        except ValueError as fault:
            raise SphinxError(str(fault)) from None


def setup(app: Sphinx) -> dict[str, bool]:
    """Register the roles, the directive and the hooks."""
    for name in LINKS:
        app.add_role(name, MaterialRole())
    app.add_directive("materials", Materials)
    app.connect("doctree-resolved", unlink_for_print)
    # After the readers' edition is written, and before it is packed.
    app.connect("build-finished", write_after_build, priority=600)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
