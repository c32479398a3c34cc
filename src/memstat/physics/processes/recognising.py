"""Telling whether a user's function is still the one that made a cache."""

import sys
import sysconfig
import types
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from memstat.support.digests import digest_of

_LIBRARY_FOLDERS = tuple({sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")})
#: Objects beyond so many are left out; the function's values are compared besides.
_MOST_OBJECTS = 20_000


def code_digest(function: Any) -> str:
    """Of its code, and of the code and the numbers that it reaches through names.

    Installed libraries count by their version, except for the function's own.
    """
    walk = _Walk(getattr(function, "__module__", None) or "")
    return digest_of(*walk.parts(function))


class _Walk:
    def __init__(self, module: str) -> None:
        self._own = module.partition(".")[0]
        self._seen: dict[int, Any] = {}

    def parts(self, start: Any) -> Iterator[Any]:
        waiting = [start]
        while waiting and len(self._seen) < _MOST_OBJECTS:
            item = waiting.pop()
            numeric = isinstance(item, np.ndarray) and item.dtype.kind in "biuf"
            if numeric or isinstance(item, str | bytes | int | float | complex | np.generic):
                yield item if numeric else (item,)
            elif id(item) not in self._seen:
                self._seen[id(item)] = item
                waiting += self._inside(item)

    def _inside(self, item: Any) -> list[Any]:
        if isinstance(item, Mapping):
            return [part for pair in item.items() for part in pair]
        if isinstance(item, list | tuple):
            return list(item)
        if isinstance(item, set | frozenset):
            return sorted(map(repr, item))
        if isinstance(item, types.CodeType):
            return [item.co_code, item.co_names, item.co_consts]
        if isinstance(item, partial):
            return [item.func, item.args, item.keywords]
        if isinstance(item, types.MethodType | staticmethod | classmethod):
            return [item.__func__, getattr(item, "__self__", None)]
        if isinstance(item, property):
            return [item.fget]
        if isinstance(item, types.ModuleType):
            return [item.__name__, getattr(item, "__version__", None)]
        own = getattr(item, "__dict__", {})
        if wrapped := own.get("__wrapped__") or own.get("py_func"):
            return [wrapped, *(_reached(item) if isinstance(item, types.FunctionType) else ())]
        # A function that `exec` or a notebook made may claim any module.
        written = isinstance(item, types.FunctionType) and item.__code__.co_filename[:1] == "<"
        library = self._library(getattr(item, "__module__", None) or type(item).__module__)
        if library and not written:
            return [getattr(item, "__name__", None), library]
        if isinstance(item, types.FunctionType):
            return _reached(item)
        if isinstance(item, type):
            return [{k: v for k, v in own.items() if callable(v) or k[:2] != "__"}, item.__bases__]
        return [type(item), own]

    def _library(self, module: Any) -> types.ModuleType | None:
        package = sys.modules.get(name := str(module).partition(".")[0])
        file = getattr(package, "__file__", None)
        in_library = str(file).startswith(_LIBRARY_FOLDERS)
        installed = in_library or name in ("memstat", *sys.builtin_module_names)
        return package if installed and name != self._own else None


def _reached(function: types.FunctionType) -> list[Any]:
    names, codes = list[str](), [function.__code__]
    while codes:
        names += (code := codes.pop()).co_names
        codes += [inner for inner in code.co_consts if isinstance(inner, types.CodeType)]
    found = [function.__globals__.get(name) for name in names]
    for cell in function.__closure__ or ():
        try:
            found.append(cell.cell_contents)
        except ValueError:  # not assigned yet
            continue
    # Of a module, what the code names.
    modules = {id(item): item for item in found if isinstance(item, types.ModuleType)}
    found += [vars(module).get(name) for module in modules.values() for name in names]
    return [function.__code__, function.__defaults__, function.__kwdefaults__, *found]
