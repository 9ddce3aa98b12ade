"""Remake one deck of slides from the book as it was last built."""

import argparse
import sys
from pathlib import Path

from tools.course.excerpts import Book
from tools.course.pages import write_assets
from tools.course.slides import Deck, write_deck

BUILD = Path(__file__).parents[2] / "_build"


def remake(source: Path, site: Path, folder: Path) -> Path:
    """Write the deck to the folder, and return its page."""
    if not (site / "book").is_dir():
        raise ValueError("The book is not built yet; run make course first.")
    if source.resolve().parent == folder.resolve():
        raise ValueError(
            f"The next build will replace {source}. Move it to book/course/slides, "
            "and edit it there."
        )
    write_assets(folder / "assets")
    write_deck(Deck(source), Book(site), folder)
    return folder / f"{source.stem}.html"


if __name__ == "__main__":
    parser = argparse.ArgumentParser("python -m tools.course", description=__doc__)
    parser.add_argument("deck", type=Path, help="the deck's Markdown file")
    try:
        page = remake(parser.parse_args().deck, BUILD / "html", BUILD / "course/slides")
    except (ValueError, OSError) as error:
        sys.exit(str(error))
    print(f"The deck is {page}.")
