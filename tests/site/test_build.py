"""Building and publishing, tried on a book of one page and a local repository."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from bs4 import BeautifulSoup
from nbclient import NotebookClient
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook
from sphinx.errors import ConfigError

from tools.refresh import KERNEL
from tools.site import repository, site_address

ROOT = Path(__file__).parents[2]
ADDRESSES = ("BOOK_REPOSITORY_URL", "BOOK_SITE_URL", "GITHUB_REPOSITORY")
# The book must build where the grading tools are not installed.
BUILD = """import sys; sys.modules["otter"] = None
from jupyter_book.cli.main import main; main()"""
LAB = "book/course/labs/01_pairing"


def small_book(folder, finding):
    """The real settings and tools, around one lab and a page that makes one claim."""
    for name in ("tools", "pmbook", "book/_static", LAB):
        shutil.copytree(ROOT / name, folder / name)
    for path in [*ROOT.glob("*.txt"), *ROOT.glob("*.toml"), ROOT / "LICENSE"]:
        shutil.copy(path, folder)
    shutil.copy(ROOT / "book" / "references.bib", folder / "book")
    # A fork may have filled in its addresses.
    config = re.sub(
        r"(?m)^(  (base)?url:).*", r'\1 ""', (ROOT / "_config.yml").read_text()
    )
    (folder / "_config.yml").write_text(config)
    (folder / "_toc.yml").write_text("format: jb-book\nroot: book/page\n")
    code = f"from pmbook import checks\nchecks.finding('Pairs win', {finding})"
    text = "# Page\n\n```{materials} lab\n```"
    cells = [new_markdown_cell(text), new_code_cell(code)]
    notebook = new_notebook(cells=cells, metadata={"kernelspec": KERNEL})
    nbformat.write(notebook, folder / "book" / "page.ipynb")


def python(folder, *arguments, **addresses):
    env = os.environ | dict.fromkeys(ADDRESSES, "") | addresses
    command = [sys.executable, *arguments]
    return subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True)


def build(folder, **addresses):
    flags = ["--warningiserror", "--keep-going"]
    return python(folder, "-c", BUILD, "build", ".", *flags, **addresses)


def test_a_false_finding_fails_the_build_and_nbval(tmp_path):
    small_book(tmp_path, finding=False)
    built = build(tmp_path)
    assert (
        built.returncode and "Finding failed: Pairs win" in built.stdout + built.stderr
    )
    tested = python(tmp_path, "-m", "pytest", "book/page.ipynb")
    assert tested.returncode and "Finding failed: Pairs win" in tested.stdout


def test_without_an_address_there_are_no_buttons_and_a_reader_may_differ(tmp_path):
    small_book(tmp_path, finding=True)
    built = build(tmp_path)
    assert built.returncode == 0
    if sys.platform == "linux":  # A kernel on TCP says so, and its ports can clash.
        assert "running over TCP" not in built.stdout + built.stderr
    page = (tmp_path / "_build/html/book/page.html").read_text(encoding="utf-8")
    assert "mybinder" not in page and "colab" not in page

    notebook = nbformat.read(tmp_path / "_build/notebooks/book/page.ipynb", 4)
    notebook.cells[-1].source = notebook.cells[-1].source.replace("True", "False")
    NotebookClient(notebook).execute()
    assert "Different with your settings" in notebook.cells[-1].outputs[0].text


def test_on_github_the_buttons_open_the_edition(tmp_path):
    small_book(tmp_path, finding=True)
    assert build(tmp_path, GITHUB_REPOSITORY="OWNER/NAME").returncode == 0
    html = (tmp_path / "_build/html/book/page.html").read_text(encoding="utf-8")
    buttons = BeautifulSoup(html, "html.parser").select(".dropdown-launch-buttons a")
    assert [button["href"] for button in buttons] == [
        "https://mybinder.org/v2/gh/OWNER/NAME/notebooks?urlpath=lab/tree/book/page.ipynb",
        "https://colab.research.google.com/github/OWNER/NAME/blob/notebooks/book/page.ipynb",
    ]
    download = nbformat.read(tmp_path / "_build/html/_sources/book/page.ipynb", 4)
    assert 'SITE = "https://owner.github.io/NAME/"' in download.cells[2].source

    # A lab opens in Binder from the list and from its own page.
    binder = "https://mybinder.org/v2/gh/OWNER/NAME/notebooks?urlpath=lab/tree/"
    preview = (tmp_path / "_build/html" / LAB / "pairing.html").read_text("utf-8")
    for page in (html, preview):
        assert f'href="{binder}{LAB}/pairing.ipynb"' in page
    assert (tmp_path / "_build/notebooks" / LAB / "pairing.ipynb").exists()
    alone = (tmp_path / "_build/course/labs/01_pairing/pairing.ipynb").read_text(
        "utf-8"
    )
    assert "(https://owner.github.io/NAME/book/setup/designs.html)" in alone


def test_a_stated_address_wins_and_a_bad_one_is_refused(monkeypatch):
    for name in (*ADDRESSES, "GITHUB_SERVER_URL"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("GITHUB_REPOSITORY", "Owner/owner.github.io")
    assert site_address("") == "https://owner.github.io/"
    assert site_address("https://example.org/book/") == "https://example.org/book/"
    assert repository("https://example.org/a/b.git") == "https://example.org/a/b"
    for address in (repository, site_address):
        with pytest.raises(ConfigError, match="should"):
            address("OWNER/NAME")


@pytest.mark.skipif(os.name == "nt", reason="the script needs bash")
def test_publishing_pushes_the_edition_alone_and_keeps_its_history(tmp_path):
    def run(*command):
        return subprocess.check_output(command, cwd=tmp_path, text=True).split()

    run("git", "init", "-q", "--bare", "remote.git")
    run("git", "init", "-q")
    run("git", "config", "user.name", "Test")
    run("git", "config", "user.email", "test@example.org")
    shutil.copy(ROOT / ".gitignore", tmp_path)
    run("git", "add", ".gitignore")
    run("git", "commit", "-qm", "Sources")
    book = tmp_path / "_build" / "notebooks" / "book"
    book.mkdir(parents=True)
    for text in ("first", "second", "second"):
        (book / "page.ipynb").write_text(text)
        run("bash", str(ROOT / "tools" / "publish_notebooks.sh"), "remote.git")

    remote = ("git", "-C", "remote.git")
    assert run(*remote, "ls-tree", "-r", "--name-only", "notebooks") == [
        "book/page.ipynb"
    ]
    assert run(*remote, "show", "notebooks:book/page.ipynb") == ["second"]
    assert run(*remote, "rev-list", "--count", "notebooks") == ["2"]
    assert run("git", "ls-files") == [".gitignore"]
