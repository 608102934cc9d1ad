"""An import hook that serves the released names listed in `table`."""

import importlib
import pkgutil
import sys
from collections.abc import Sequence
from functools import partial
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

from isarac_planner._release.table import EXTENDED, MOVED, REPLACED

_PREFIX = "isarac_planner."


def serve_released_names(package_name: str) -> None:
    """Let a subpackage give its moved modules as attributes.

    Each subpackage calls this, and so installs the hook, since rosidl writes the top `__init__`.
    """
    vars(sys.modules[package_name])["__getattr__"] = partial(_moved_submodule, package_name)


class _Finder:
    """Answers for the modules in the table, and leaves every other import to Python."""

    @staticmethod
    def find_spec(
        fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if not fullname.startswith(_PREFIX):
            return None
        name = fullname.removeprefix(_PREFIX)
        if name in MOVED:
            return ModuleSpec(fullname, _MovedLoader())  # type: ignore[arg-type]
        if name not in REPLACED and name not in EXTENDED:
            return None
        spec = PathFinder.find_spec(fullname, path)
        if spec and spec.origin:
            spec.loader = _InPlaceLoader(fullname, spec.origin)
        return spec


class _MovedLoader:
    """Loads a released module whose file has moved."""

    def create_module(self, spec: ModuleSpec) -> None:
        """Python makes an empty module."""

    def exec_module(self, module: ModuleType) -> None:
        name = module.__name__.removeprefix(_PREFIX)
        current = importlib.import_module(_PREFIX + MOVED[name])
        if name in REPLACED:
            module.__doc__ = current.__doc__
            module.__class__ = _facade(name, current)
        else:  # the very same module, so that a patch on either name reaches both
            sys.modules[module.__name__] = current


def _facade(module_name: str, current: ModuleType) -> type[ModuleType]:
    """The class of a moved module that has adapters. All its other names are those of `current`."""

    class Facade(ModuleType):
        def __getattr__(self, name: str) -> Any:
            return _released_name(module_name, current, name)

        def __dir__(self) -> list[str]:
            return self.__all__

        def __setattr__(self, name: str, value: Any) -> None:
            is_own = name in REPLACED[module_name] or name.startswith("__")
            vars(self if is_own else current)[name] = value

        def __delattr__(self, name: str) -> None:
            del vars(self if name in vars(self) else current)[name]

    return Facade


class _InPlaceLoader(SourceFileLoader):
    """Loads a module from its own file, and then adds what was released in it."""

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        name = module.__name__.removeprefix(_PREFIX)
        if name in REPLACED:
            vars(module)["__getattr__"] = partial(_released_name, name, module)
        if name in EXTENDED:
            pkgutil.resolve_name(_PREFIX + EXTENDED[name])(module)


def _released_name(module_name: str, current: ModuleType, name: str) -> Any:
    """The `__getattr__` of a released module. An adapter is imported only when it is asked for."""
    replaced = REPLACED[module_name]
    if name in replaced:
        return pkgutil.resolve_name(_PREFIX + replaced[name])
    if name == "__all__":  # for `import *`
        return [each for each in vars(current) | replaced if not each.startswith("_")]
    if name in vars(current):
        return vars(current)[name]
    raise AttributeError(f"module {_PREFIX + module_name!r} has no attribute {name!r}")


def _moved_submodule(package_name: str, name: str) -> ModuleType:
    """The `__getattr__` of a subpackage, for programs that reach a module as its attribute."""
    fullname = f"{package_name}.{name}"
    if fullname.removeprefix(_PREFIX) not in MOVED:
        raise AttributeError(f"module {package_name!r} has no attribute {name!r}")
    return importlib.import_module(fullname)


# At once, since a subpackage imports modules of the table before it calls `serve_released_names`.
sys.meta_path.insert(0, _Finder)
