"""The pieces of Markdown that the generated pages share."""

import html
import re
from collections.abc import Iterable, Sequence


def page(source: str, blocks: Iterable[str]) -> str:
    """A page of those blocks, under a comment that says where to change it."""
    notice = f"<!-- Written by `./run docs` from {source}. Change that, and not this page. -->"
    return "\n\n".join([notice, *filter(None, blocks)]) + "\n"


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """A table, with each cell on one line."""
    rule = ["---"] * len(headings)
    return "\n".join(map(_line, [headings, rule, *rows]))


def code(text: str) -> str:
    """Text as code in a table's cell."""
    # GitHub needs a bar within backticks to be escaped, and MkDocs would show that backslash.
    return f"<code>{html.escape(text)}</code>" if "|" in text else f"`{text}`"


def paragraphs(text: str) -> str:
    """Wrapped text, with each paragraph on one line."""
    return "\n\n".join(" ".join(each.split()) for each in text.strip().split("\n\n"))


def without_links(text: str) -> str:
    """The text with only the words of each link."""
    return re.sub(r"\[([^\[\]]*)\]\([^()]*\)", r"\1", text)


def _line(cells: Sequence[str]) -> str:
    escaped = (" ".join(cell.split()).replace("|", "&#124;") for cell in cells)
    return f"| {' | '.join(escaped)} |"
