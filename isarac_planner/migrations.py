"""Brings a file that an earlier release stored up to the version that this release reads."""

from collections.abc import Callable
from typing import Any

Document = dict[str, Any]
# For each format, the step from each released version to the next. Whoever raises a format's
# version adds its step here; test/project/ opens the files of each release.
STEPS: dict[str, dict[int, Callable[[Document], Document]]] = {
    "isarac-scenario": {},
    "isarac-plan": {},
    "isarac-run": {},
    "isarac-image": {},
}


def migrate(document: Document, kind: str) -> Document:
    """The document after every step that applies to it, with its `version` raised to match."""
    steps = STEPS.get(kind, {})
    while isinstance(version := document.get("version"), int) and version in steps:
        document = steps[version](document) | {"version": version + 1}
    return document
