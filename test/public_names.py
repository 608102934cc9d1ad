"""Lists what programs can be written against. `python test/public_names.py FILE` stores the list.

A name is public unless it, or a module on its path, starts with an underscore.
"""

import ast
import dataclasses
import enum
import importlib
import inspect
import json
import pkgutil
import sys
import textwrap
from pathlib import Path

import typer
from pydantic import BaseModel

from isarac_planner.cli.app import app
from isarac_planner.scenario import Scenario
from isarac_planner.share import share_path

PLAIN = (bool, int, float, str, type(None))


def public_modules():
    for package in map(importlib.import_module, ("isarac_planner", "isarac_sim")):
        for found in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            if "._" not in found.name and not found.name.startswith("isarac_planner.lib"):
                module = importlib.import_module(found.name)
                if module.__file__.endswith(".py") and ".msg" not in found.name:
                    yield module


def defined_names(module):
    """What the module defines or lists in `__all__`, but not what it only imports."""
    names = list(getattr(module, "__all__", []))
    for node in ast.parse(inspect.getsource(module)).body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            names.append(node.name)
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            names += [
                each.id
                for each in ast.walk(node)
                if isinstance(each, ast.Name) and isinstance(each.ctx, ast.Store)
            ]
    return [name for name in names if not name.startswith("_") and hasattr(module, name)]


def arguments(function):
    """Each as in a signature, without its type. A default that is no plain value reads `...`."""
    words = []
    for each in inspect.signature(function).parameters.values():
        if each.kind == each.KEYWORD_ONLY and not any(word[0] == "*" for word in words):
            words.append("*")
        word = {each.VAR_POSITIONAL: "*", each.VAR_KEYWORD: "**"}.get(each.kind, "") + each.name
        if each.default is not each.empty:
            word += f"={each.default!r}" if type(each.default) in PLAIN else "=..."
        words.append(word)
    return words


def members(kind):
    """The public methods, properties, fields and instance attributes of one of our classes."""
    names = set()
    for base in kind.__mro__:
        if base.__module__.startswith("isarac_"):
            names |= set(vars(base)) | set(inspect.get_annotations(base))
            names |= {
                node.attr
                for node in ast.walk(ast.parse(textwrap.dedent(inspect.getsource(base))))
                if isinstance(node, ast.Attribute)
                and isinstance(node.ctx, ast.Store)
                and getattr(node.value, "id", "") == "self"
            }
    if issubclass(kind, enum.Enum):
        names |= set(kind.__members__)
    return sorted(name for name in names - {"model_config"} if not name.startswith("_"))


def describe(name, thing):
    """Maps a name, and those of a class's members, to its arguments or to None."""
    is_ours = getattr(thing, "__module__", "").startswith("isarac_")
    if not (is_ours and inspect.isclass(thing)):
        return {name: arguments(thing) if is_ours and inspect.isroutine(thing) else None}
    is_called = not issubclass(thing, enum.Enum | BaseModel) and (
        dataclasses.is_dataclass(thing)
        or issubclass(thing, tuple)
        or inspect.isfunction(thing.__init__)
    )
    described = {name: arguments(thing) if is_called else None}
    for member in members(thing):
        method = getattr(thing, member, None)
        is_method = inspect.isfunction(method) or inspect.ismethod(method)
        described[f"{name}.{member}"] = arguments(method) if is_method else None
    return described


def python_names():
    described = {}
    for module in public_modules():
        for name in defined_names(module):
            described |= describe(f"{module.__name__}:{name}", getattr(module, name))
    return described


def flags():
    commands = typer.main.get_command(app).commands
    return sorted(
        f"{name} {flag}"
        for name, command in commands.items()
        for option in command.params
        for flag in option.opts
    )


def scenario_defaults(section=None, prefix=""):
    defaults = {}
    for key, value in (section or Scenario().model_dump(mode="json")).items():
        if isinstance(value, dict):
            defaults |= scenario_defaults(value, f"{prefix}{key}.")
        else:
            defaults[prefix + key] = value
    return defaults


def messages():
    """The fields and constants of each .msg, which make its type on the wire."""
    fields = {}
    for file in sorted(share_path("msg/Trajectory.msg").parent.glob("*.msg")):
        lines = (" ".join(line.split("#")[0].split()) for line in file.read_text().splitlines())
        fields[file.stem] = list(filter(None, lines))
    return fields


def topics():
    from isarac_planner.nodes import topics

    return {
        each.name: [each.type.__name__, bool(each.latched)]
        for each in vars(topics).values()
        if isinstance(each, topics.Topic)
    }


def launch_arguments():
    tree = ast.parse(share_path("launch/mission.launch.py").read_text())
    assigned = (node for node in tree.body if isinstance(node, ast.Assign))
    (table,) = (node.value for node in assigned if node.targets[0].id == "ARGUMENTS")
    return list(ast.literal_eval(table))


if __name__ == "__main__":
    parts = python_names, flags, scenario_defaults, messages, topics, launch_arguments
    sections = []
    for part in parts:  # an entry to a line, so that a change reads well
        found = part()
        if isinstance(found, dict):
            lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in found.items()]
            sections.append(f'"{part.__name__}": {{\n' + ",\n".join(lines) + "\n}")
        else:
            sections.append(f'"{part.__name__}": {json.dumps(found, indent=0)}')
    Path(sys.argv[1]).write_text("{\n" + ",\n".join(sections) + "\n}\n")
