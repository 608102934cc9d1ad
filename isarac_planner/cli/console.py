"""Terminal output. Markup is off, so that a user's text is shown as it is."""

from collections.abc import Iterable

from rich.console import Console
from rich.table import Table


def console(*, stderr: bool = False) -> Console:
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)


def say(text: str, style: str | None = None) -> None:
    console().print(text, style=style, soft_wrap=True)


def complain(text: str) -> None:
    console(stderr=True).print(f"isarac: {text}", style="red", soft_wrap=True)


def show_figures(rows: Iterable[tuple[str, str]]) -> None:
    table = Table(show_header=False)
    table.add_column(style="bold", no_wrap=True)
    table.add_column()
    for row in rows:
        table.add_row(*row)
    console().print(table)


def mbps(rate_bps: float) -> str:
    return f"{rate_bps / 1e6:.6g} Mbit/s"
