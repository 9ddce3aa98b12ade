"""A Sphinx extension that runs a notebook again only if its result may have changed.

``definitions`` reads Python source, ``package`` finds the part of pmbook that a program
can reach, and ``inputs`` makes a digest of that part, of the page and of its data.

Each page depends on a stamp, a file that holds its digest and is rewritten when the
digest changes. Sphinx then notices the newer file in its usual way, so a build that
fails or is interrupted cannot make an old page pass for a current one.
"""

from collections.abc import Iterable
from importlib import import_module
from pathlib import Path
from pkgutil import walk_packages

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment

from tools.rebuild.inputs import digest
from tools.rebuild.package import Package


def stamp(app: Sphinx, docname: str) -> Path:
    """The file that holds a page's digest."""
    return Path(app.doctreedir, f"{docname}.inputs")


def update_stamps(app: Sphinx, docnames: Iterable[str]) -> list[str]:
    """Bring the stamps of these pages up to date, and return those that changed."""
    root = Path(app.srcdir)
    package, changed = Package(root / "pmbook"), []
    for docname in docnames:
        path = stamp(app, docname)
        current = digest(Path(app.env.doc2path(docname)), root, package)
        if not path.exists() or path.read_text() != current:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(current)
            changed.append(docname)
    return changed


def find_outdated(app: Sphinx, env: BuildEnvironment, *_: object) -> list[str]:
    """The pages whose inputs have changed since the last build began."""
    if "preview" in app.tags:
        return []
    # A module that cannot be imported must stop the build, though no page calls it.
    import_module("pmbook")
    for module in walk_packages([str(Path(app.srcdir, "pmbook"))], "pmbook."):
        import_module(module.name)
    return update_stamps(app, env.found_docs)


def depend_on_stamp(app: Sphinx, doctree: nodes.document) -> None:
    """Keep a page outdated until a build has read it after its stamp last changed."""
    app.env.note_dependency(str(stamp(app, app.env.docname)))


def find_unwritten(app: Sphinx, env: BuildEnvironment) -> list[str]:
    """The pages that an earlier build read, and was stopped before writing."""
    if app.builder.name != "html":
        return []

    def is_written(docname: str) -> bool:
        page = Path(app.outdir, f"{docname}.html")
        tree = Path(app.doctreedir, f"{docname}.doctree")
        return page.exists() and page.stat().st_mtime >= tree.stat().st_mtime

    return [docname for docname in env.all_docs if not is_written(docname)]


def setup(app: Sphinx) -> dict[str, bool]:
    """Register the hooks."""
    app.connect("env-get-outdated", find_outdated)
    app.connect("doctree-read", depend_on_stamp)
    app.connect("env-get-updated", find_unwritten)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
