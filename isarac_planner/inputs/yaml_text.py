"""Parses YAML as people mean it: `2e9` is a number, `045` is 45, and a repeated key is an error."""

import json
import re
from collections.abc import Collection, Iterator
from typing import Any

import yaml

from isarac_planner.errors import BadInputError

_TAG = "tag:yaml.org,2002:"
_MAX_ALIASES = 20  # merged aliases double at each level


class _Loader(yaml.SafeLoader):
    """A safe loader without YAML 1.1's octal and base-60 numbers, which misread values silently."""

    yaml_implicit_resolvers = {  # noqa: RUF012
        first: [
            (tag, pattern)
            for tag, pattern in resolvers
            if tag.removeprefix(_TAG) in ("null", "merge")
        ]
        for first, resolvers in yaml.SafeLoader.yaml_implicit_resolvers.items()
    }
    aliases = 0

    def compose_node(self, parent: yaml.Node | None, index: int) -> yaml.Node | None:
        self.aliases += self.check_event(yaml.AliasEvent)
        if self.aliases > _MAX_ALIASES:
            raise yaml.YAMLError(f"it has more than {_MAX_ALIASES} aliases")
        return super().compose_node(parent, index)

    def compose_mapping_node(self, anchor: dict[Any, yaml.Node]) -> yaml.MappingNode:
        node = super().compose_mapping_node(anchor)
        seen: set[str] = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    raise yaml.MarkedYAMLError(
                        problem=f"the key {key.value} is repeated", problem_mark=key.start_mark
                    )
                seen.add(key.value)
        return node


for _kind, _pattern in {
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?\d+(_\d+)*",
    "float": r"[-+]?((\d+(_\d+)*\.?\d*|\.\d+)([eE][-+]?\d+)?|\.inf)|\.nan",
}.items():
    _Loader.add_implicit_resolver(_TAG + _kind, re.compile(f"(?:{_pattern})$"), "+-.0123456789tTfF")
_Loader.add_constructor(_TAG + "int", lambda _, node: int(node.value))


def parse_yaml(text: str, source: str, headings: Collection[str] | None = None) -> Any:
    """Parse YAML or JSON. `source` names the text in an error.

    If `headings` is given, only keys with those names may stand without a value. Any other was most
    likely left unfinished, and must not pass for one that asks for its default.
    """
    try:
        loader = _Loader(_without_tabs(text))
        if (root := loader.get_single_node()) is None:
            return None
        for key, dotted in _empty_keys(root, ""):
            if headings is not None and key.value not in headings:
                raise BadInputError(
                    f"{dotted}: has no value. Give it one, or remove the line to get the default.",
                    f"{source}, line {key.start_mark.line + 1}",
                )
        return loader.construct_document(root)
    except BadInputError:
        raise
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        hint = " (indent with spaces, not tabs)" if "'\\t'" in str(error.problem) else ""
        raise BadInputError(f"not valid YAML: {error.problem}{hint}", f"{source}{line}") from None
    except RecursionError:
        raise BadInputError("is nested too deeply", source) from None
    except (yaml.YAMLError, ValueError, KeyError, AttributeError, TypeError) as error:
        # PyYAML lets the last four escape from a value with an explicit tag.
        raise BadInputError(f"not valid YAML: {str(error).splitlines()[0]}", source) from None


def _empty_keys(node: yaml.Node, prefix: str) -> Iterator[tuple[yaml.Node, str]]:
    """Yield each key under a node that has nothing after its colon, with its dotted name."""
    if isinstance(node, yaml.SequenceNode):
        for index, entry in enumerate(node.value):
            yield from _empty_keys(entry, f"{prefix}[{index}]")
    elif isinstance(node, yaml.MappingNode):
        for key, value in node.value:
            dotted = f"{prefix}.{key.value}".removeprefix(".")
            if value.tag == _TAG + "null" and not value.value:
                yield key, dotted
            elif value.start_mark.index > key.start_mark.index:  # an alias has been seen already
                yield from _empty_keys(value, dotted)


def _without_tabs(text: str) -> str:
    """Turn tabs into spaces wherever that cannot change the nesting."""
    try:
        json.loads(text)
    except ValueError:
        # Text that is pasted from a page brings no-break spaces, in indents and after colons.
        text = re.sub(r"(?m)(^|(?<=:))[ \xa0]+", lambda gap: " " * len(gap[0]), text)
        text = re.sub(r"(?m)^[ \t]+(?=#|\r?$)", "", text)
        return re.sub(r"(?<=\S)[ \t]+", lambda gap: gap[0].replace("\t", " "), text)
    return text.replace("\t", " ")
