"""Terminal output. Markup is off, so that a user's text is shown as it is."""

import contextlib
import warnings
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from rich.console import Console
from rich.segment import Segment
from rich.table import Table

from isarac_planner.files import printable
from isarac_planner.inputs.defaults import IdleKeyWarning


class _Console(Console):
    """A console that drops the control codes in any text, which may be a name from a file."""

    def render(self, *arguments: Any, **keywords: Any) -> Iterator[Segment]:
        for segment in super().render(*arguments, **keywords):
            yield segment if segment.control else segment._replace(text=printable(segment.text))


def console(*, stderr: bool = False) -> Console:
    return _Console(stderr=stderr, markup=False, emoji=False, highlight=False)


def say(text: str, style: str | None = None) -> None:
    console().print(text, style=style, soft_wrap=True)


def complain(text: str) -> None:
    console(stderr=True).print(f"isarac: {text}", style="red", soft_wrap=True)


@contextlib.contextmanager
def idle_keys_shown() -> Iterator[None]:
    """Print each warning of a scenario key that has no effect once, in the usual warning style."""
    usual = warnings.showwarning
    shown = set()

    def show(message: Warning | str, *details: Any, **more: Any) -> None:
        if not isinstance(message, IdleKeyWarning):
            usual(message, *details, **more)
        elif str(message) not in shown:
            shown.add(str(message))
            say(f"Warning: {message}", "yellow")

    with warnings.catch_warnings(action="always", category=IdleKeyWarning):
        warnings.showwarning = show
        yield


def show_figures(rows: Iterable[tuple[str, str]]) -> None:
    table = Table(show_header=False)
    table.add_column(style="bold", no_wrap=True)
    table.add_column(overflow="fold")
    for row in rows:
        table.add_row(*row)
    console().print(table)


@contextlib.contextmanager
def progress_bar(description: str) -> Iterator[Callable[[int, int], None]]:
    """Yield a callback of (done, total). Without a terminal it prints a line for each tenth."""
    from rich.progress import MofNCompleteColumn, Progress

    output = console(stderr=True)
    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    with Progress(*columns, console=output, disable=not output.is_terminal) as bar:
        task = bar.add_task(description, total=None)
        tenths = set()

        def show(done: int, total: int) -> None:
            bar.update(task, completed=done, total=total)
            if bar.disable and (tenth := 10 * done // max(total, 1)) not in tenths:
                tenths.add(tenth)
                output.print(f"{description}: {done} of {total}")

        yield show
