"""The rows of a text file: its encoding, then its separator, then its cells."""

import codecs
import csv
import io
import re
from collections import Counter
from itertools import islice

from charset_normalizer import from_bytes

from pmbook.arguments import warn
from pmbook.tables.layout import Rows
from pmbook.tables.limits import MAX_CELLS, within

BYTE_ORDER_MARKS = {
    b"\xff\xfe": "utf-16",
    b"\xfe\xff": "utf-16",
    b"\xef\xbb\xbf": "utf-8",
}
CODE_PAGES = [f"cp{n}" for n in (*range(1250, 1258), 932, 949, 950)] + ["gbk"]
WESTERN = "cp1252"
# What other alphabets look like when they are read as Western European.
FOREIGN = re.compile(
    r"""
      [^\0-\x7f\xa0]{4}                     # a whole word of accents, as from Cyrillic
    | [£¥³¹¾¯ª][a-z] | [a-z][£¥³¹¾]         # a symbol within a word, as from Polish
    | [ýþÝÞƒ˜�] | ø[áí]                     # rare letters, as from Turkish or Czech
    """,
    re.VERBOSE,
)
NOT_A_TABLE = re.compile(
    r"""
      [^\n]* [\x01-\x08]          # control characters in the first line
    | %PDF
    | \s* < [?!h]                 # XML or HTML
    | \s* [\[{] \s* [\[{"]        # JSON
    """,
    re.VERBOSE,
)
WRAPPING = re.compile(
    r"""
      \A "? sep= .{1,2} $         # Excel's note of the separator
    | ^ ``` \w* $                 # the fence around a table pasted from Markdown
    """,
    re.VERBOSE | re.MULTILINE,
)
SEPARATORS = "\t;,|"  # In a tie, the first wins.
REMEDY = "save the file as CSV UTF-8, or pass encoding=, such as 'cp1250'."


def text_rows(raw: bytes, encoding: str | None) -> tuple[Rows, str]:
    """The rows of a delimited file, and its separator."""
    text = decode(raw, encoding).replace("\0", "")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    if NOT_A_TABLE.match(text):
        raise ValueError("The file is not a table; save it as xlsx or CSV.")
    text = WRAPPING.sub("", text)
    separator = max(SEPARATORS, key=lambda mark: _regular_rows(text, mark))
    within(text.count(separator) + text.count("\n"), MAX_CELLS, "cells")

    # The csv module allows spaces before a quoted cell, but not after one.
    spaces_after_a_quote = rf'(?m)(?<!")" +(?={re.escape(separator)}|$)'
    lines = io.StringIO(re.sub(spaces_after_a_quote, '"', text))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    rows: Rows = {}
    try:
        for row in reader:
            rows[len(rows) + 1] = row
    except csv.Error as error:
        raise ValueError(
            f"Row {len(rows) + 1} cannot be read ({error}); look there for a "
            "quotation mark that is not closed."
        ) from None
    return rows, separator


def _regular_rows(text: str, separator: str) -> int:
    """How many of the first rows this separator cuts into one number of cells."""
    start = io.StringIO(text[:100_000])
    rows = islice(csv.reader(start, delimiter=separator, skipinitialspace=True), 200)
    widths = Counter(len(row) for row in rows if "".join(row).strip())
    split = [count for width, count in widths.items() if width > 1]
    splits_most_rows = 2 * sum(split) >= max(widths.total(), 1)
    return max(split) if splits_most_rows else 0


def decode(raw: bytes, encoding: str | None) -> str:
    """Decode by the byte-order mark, as told, as Unicode, or by a declared guess."""
    marked = next((e for m, e in BYTE_ORDER_MARKS.items() if raw.startswith(m)), None)
    if marked and encoding and not _bare(encoding).startswith(_bare(marked)):
        warn(
            f"The file marks itself as {marked}, so encoding={encoding!r} was not used."
        )
    encoding = marked or encoding
    if encoding is None and raw[:200].count(0) > len(raw[:200]) / 5:
        # In UTF-16, every Latin letter has a zero byte on one side.
        encoding = "utf-16-le" if raw[0] else "utf-16-be"
    try:
        return raw.decode(codec_name(encoding or "utf-8")).lstrip("\ufeff")
    except UnicodeDecodeError as error:
        line = len((raw[: error.start] + b".").splitlines())

    beyond_ascii = re.sub("[\0-\x7f]", "", raw.decode("utf-8", "replace"))
    mostly_utf8 = beyond_ascii.count("�") <= len(beyond_ascii) / 2
    if encoding or mostly_utf8:
        raise ValueError(f"Line {line} is not valid {encoding or 'UTF-8'}; {REMEDY}")
    return _guess_code_page(raw, line)


def codec_name(encoding: str) -> str:
    """Python's own name for an encoding of text. An unknown one is refused."""
    try:
        "".encode(encoding)  # This also refuses codecs such as hex.
    except LookupError:
        raise ValueError(f"Unknown encoding {encoding!r}; try 'cp1252'.") from None
    return codecs.lookup(encoding).name


def _bare(encoding: str) -> str:
    return re.sub("[-_ ]", "", encoding.lower())


def _guess_code_page(raw: bytes, line: int) -> str:
    """Decode with the likeliest Windows code page, and show some words to check."""
    words = re.split(rb"[\0-@]", raw)  # at spaces, digits and most punctuation
    unusual = b" ".join([word for word in words if not word.isascii()][:999])
    guess = WESTERN
    if FOREIGN.search(raw.decode(WESTERN, "replace")):
        best = from_bytes(unusual, cp_isolation=CODE_PAGES).best()
        if best is None or best.encoding == WESTERN or best.coherence < 0.4:
            raise ValueError(f"Line {line} is in an unknown encoding; {REMEDY}")
        guess = best.encoding
    text, sample = decode(raw, guess), unusual.decode(guess, "ignore")[:60]
    warn(
        f"The file does not name its encoding, and was read as {guess}. If the words "
        f"{sample!r} look wrong, {REMEDY}"
    )
    return text
