"""Reads the keys of a section from its class: their types, defaults, bounds and docstrings."""

import ast
import functools
import inspect
import itertools
from dataclasses import dataclass
from types import UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from reference.markdown import paragraphs

_BOUNDS = {"gt": max, "ge": max, "lt": min, "le": min}  # which of two is tighter


@dataclass(frozen=True)
class Kind:
    """What a value may be: what its annotation adds to its type."""

    metadata: tuple[Any, ...]

    @classmethod
    def of(cls, annotation: Any) -> "Kind":
        """The kind of an annotation, however deeply `Annotated` and `| None` are nested in it."""
        arguments = get_args(annotation)
        if get_origin(annotation) is Annotated:
            inner = cls.of(arguments[0])
            added = (it.metadata if isinstance(it, FieldInfo) else [it] for it in arguments[1:])
            metadata = tuple(itertools.chain(inner.metadata, *added))
            return cls(metadata)
        if get_origin(annotation) in (Union, UnionType):
            return cls.of(arguments[0])
        return cls(())

    @property
    def bounds(self) -> dict[str, float]:
        """The tightest of each bound that it has, by pydantic's name for it."""
        found = {}
        for name, tighter in _BOUNDS.items():
            if values := [getattr(each, name) for each in self.metadata if hasattr(each, name)]:
                found[name] = tighter(values)
        return found


@dataclass(frozen=True)
class Key:
    """One key of a section. Its meaning is Markdown."""

    name: str
    kind: Kind
    is_required: bool
    default: Any
    meaning: str

    @property
    def is_heading(self) -> bool:
        """Whether it only groups other keys."""
        return isinstance(self.default, BaseModel)


def keys_of(section: type[BaseModel]) -> list[Key]:
    """The keys of a section, in its own order. A heading means what its class says."""
    keys = []
    for name, field in section.model_fields.items():
        if isinstance(field.default, BaseModel):
            meaning = summary_of(type(field.default))
        else:
            meaning = _meaning(section, name)
        kind = Kind.of(field.rebuild_annotation())
        keys.append(Key(name, kind, field.is_required(), field.default, meaning))
    return keys


def summary_of(section: type[BaseModel]) -> str:
    """The docstring of a section's class. Raises LookupError if it has none."""
    if not section.__doc__:
        raise LookupError(f"{section.__name__} needs a docstring that says what it is for")
    return paragraphs(section.__doc__)


def _meaning(section: type[BaseModel], name: str) -> str:
    for owner in section.__mro__:
        is_in_source = owner is getattr(inspect.getmodule(owner), owner.__name__, None)
        if is_in_source and name in inspect.get_annotations(owner):
            if meaning := _attribute_docstrings(owner).get(name):
                return meaning
            break
    raise LookupError(f"{section.__name__}.{name} needs a docstring on the line after it")


@functools.cache
def _attribute_docstrings(section: type) -> dict[str, str]:
    """Python drops these when it compiles, so they are read from the source."""
    (definition,) = ast.parse(inspect.getsource(section)).body
    assert isinstance(definition, ast.ClassDef)
    found = {}
    for pair in itertools.pairwise(definition.body):
        match pair:
            case ast.AnnAssign(ast.Name(name)), ast.Expr(ast.Constant(str(text))):
                found[name] = paragraphs(text)
    return found
