"""docs/troubleshooting.md: each message that it quotes is one that the package can give."""

import ast
import re
from collections.abc import Iterator
from functools import cache

import pytest

from support import ROOT

VARIABLE = "…"
PAGE = (ROOT / "docs/troubleshooting.md").read_text(encoding="utf-8")
TABLES = re.findall(r"^\| Message \|.*\n.*\n((?:\|.*\n)+)", PAGE, re.MULTILINE)
CELLS = [row.split("|")[1].strip() for table in TABLES for row in table.splitlines()]


def strings(node: ast.AST) -> Iterator[str]:
    """The literals under a node, with a mark for each field of an f-string, and no docstrings."""
    if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
        return
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node.value
    elif isinstance(node, ast.JoinedStr):
        yield "".join(it.value if isinstance(it, ast.Constant) else VARIABLE for it in node.values)
    for child in ast.iter_child_nodes(node):
        yield from strings(child)


@cache
def package_strings() -> frozenset[str]:
    files = (ROOT / "isarac_planner").rglob("*.py")
    return frozenset(text for file in files for text in strings(ast.parse(file.read_bytes())))


def is_quote_of(quote: str, text: str) -> bool:
    pattern = ".*".join(re.escape(piece) for piece in quote.split(VARIABLE))
    return re.search(pattern, text, re.DOTALL) is not None


def test_the_page_has_its_tables():
    assert len(CELLS) >= 50
    assert len(set(CELLS)) == len(CELLS)


@pytest.mark.parametrize("cell", CELLS)
def test_a_quoted_message_is_in_the_source(cell):
    quoted = re.fullmatch(r"`([^`]+)`", cell)
    assert quoted, "the first column holds one message, in backticks"
    assert any(is_quote_of(quoted[1], text) for text in package_strings())


def test_a_quote_must_match_one_whole_literal_in_order():
    (text, *_) = found = list(strings(ast.parse('"a docstring"\nsay(f"fell to {x} "\n"at once")')))
    assert "a docstring" not in found
    assert is_quote_of("fell to … at once", text)
    assert not is_quote_of("fell to at once", text)
    assert not is_quote_of("at once…fell to", text)
