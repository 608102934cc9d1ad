"""docs/commands.md: each command of `isarac`, with what its --help says."""

import inspect
from collections.abc import Iterator
from enum import Enum
from pathlib import Path
from typing import Any, Literal, get_args, get_origin, get_type_hints

import typer
from typer.core import TyperArgument, TyperGroup

from isarac_planner.cli.app import app
from reference import markdown

_VALUE_NAMES = {int: "N", float: "X", Path: "PATH"}  # of an option that has no metavar

_INTRODUCTION = """\
# Commands

Everything is done with one program, `isarac`. In a checkout, `./run` takes the same arguments.
`isarac COMMAND --help` shows what this page says of a command, and `isarac --version` shows the
version.

Words in capitals stand for your own values, and what is in square brackets may be left out. A
SCENARIO is a [scenario file](scenario.md), a PLAN is a [plan.json](files.md#planjson), and a RUN is
the [folder that records a flight](files.md#the-run-folder)."""

_EXIT_STATUSES = [
    ("0", "The command did its job."),
    ("2", "The input was bad. The message names the file or the option, and the cause."),
    ("3", "No feasible plan was found, or `check` found a broken limit."),
    ("4", "A flight or an upload did not complete. See the [outcomes](flying.md#outcomes)."),
    ("130", "Ctrl-C stopped a command that was not flying."),
]


def commands_page() -> str:
    """The text of the page."""
    return markdown.page("the help texts in isarac_planner/cli/", _blocks())


def _blocks() -> Iterator[str]:
    group = typer.main.get_command(app)
    assert isinstance(group, TyperGroup)
    commands = {name: each for name, each in group.commands.items() if not each.hidden}
    yield _INTRODUCTION
    summaries = (
        (f"[`{name}`](#isarac-{name})", _description(command).partition("\n")[0])
        for name, command in commands.items()
    )
    yield markdown.table(["Command", "What it does"], summaries)
    for name, command in commands.items():
        yield from _command(name, command)
    yield "## Exit status"
    yield markdown.table(["Status", "Meaning"], _EXIT_STATUSES)


def _description(command: Any) -> str:
    return markdown.paragraphs(command.help or "")


def _command(name: str, command: Any) -> Iterator[str]:
    types = get_type_hints(inspect.unwrap(command.callback))
    arguments_first = sorted(command.params, key=lambda each: not isinstance(each, TyperArgument))
    shown = {each: _plain_type(types[each.name]) for each in arguments_first if not each.hidden}
    yield f"## `isarac {name}`"
    yield _description(command)
    yield f"```text\nisarac {name} {' '.join(_usage(shown))}\n```"
    panels: dict[str | None, list[list[str]]] = {}
    for parameter, value_type in shown.items():
        panels.setdefault(parameter.rich_help_panel, []).append(_row(parameter, value_type))
    for panel, rows in panels.items():
        yield markdown.table([panel or "Argument or option", "Default", "Meaning"], rows)
    yield markdown.paragraphs(command.epilog or "")


def _plain_type(annotation: Any) -> Any:
    """The type of one value, without the list or the `| None` about it."""
    while get_origin(annotation) not in (None, Literal):
        annotation = get_args(annotation)[0]
    return annotation


def _usage(shown: dict[Any, Any]) -> Iterator[str]:
    """The arguments, and the options that are required."""
    options = [each for each in shown if not isinstance(each, TyperArgument)]
    yield from (_argument_name(each) for each in shown if each not in options)
    for option in options:
        if option.required:
            yield f"{option.opts[0]} {_value_name(option, shown[option])}"
    if not all(option.required for option in options):
        yield "[OPTIONS]"


def _argument_name(argument: Any) -> str:
    name = argument.metavar or argument.name.upper()
    return name if argument.required or name.startswith("[") else f"[{name}]"


def _value_name(option: Any, value_type: Any) -> str:
    if option.is_flag:
        return ""
    if _choices(value_type):
        return "WORD"
    return option.metavar or _VALUE_NAMES.get(value_type, "TEXT")


def _choices(value_type: Any) -> list[str]:
    if isinstance(value_type, type) and issubclass(value_type, Enum):
        return [each.value for each in value_type]
    return list(get_args(value_type))


def _row(parameter: Any, value_type: Any) -> list[str]:
    if isinstance(parameter, TyperArgument):
        name = _argument_name(parameter)
        label = markdown.code(name.replace("[", "").replace("]", ""))
    else:
        names = ", ".join([*parameter.opts, *parameter.secondary_opts])
        label = markdown.code(f"{names} {_value_name(parameter, value_type)}".strip())
    return [label, _default(parameter), " ".join(_sentences(parameter, value_type))]


def _default(parameter: Any) -> str:
    default = parameter.default
    if parameter.required:
        return "required"
    if isinstance(parameter.show_default, str):
        return parameter.show_default
    if default is None or default is False or not parameter.show_default:
        return ""
    if isinstance(default, float):
        return f"`{default:g}`"
    return f"`{default.value if isinstance(default, Enum) else default}`"


def _sentences(parameter: Any, value_type: Any) -> Iterator[str]:
    """The help, and then what the parameter's declaration adds to it."""
    if parameter.help:
        yield parameter.help
    if choices := _choices(value_type):
        yield f"The value is one of {', '.join(map(markdown.code, choices))}."
    bounds = {"at least": parameter.min, "at most": parameter.max}
    if given := [f"{words} {value:,}" for words, value in bounds.items() if value is not None]:
        yield f"The value must be {' and '.join(given)}."
    if parameter.multiple and "repeat" not in (parameter.help or ""):
        yield "The option may be repeated."
