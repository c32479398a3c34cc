"""The compiler options of every kernel, in one place."""

import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered so that loops vectorise; NaN and infinity keep their meaning.
_OPTIONS = {
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "nsz", "arcp"},
    "nogil": True,
}
#: `_load` uses numba's internals, so only with the versions that it was tested on.
_SHORTCUT_VERSIONS = [(0, 68)]


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep the machine code on disk."""
    try:
        dispatcher = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # no folder is writable
        return cast(Function, numba.njit(**_OPTIONS)(function))
    if numba.version_info.short in _SHORTCUT_VERSIONS and not numba.config.DISABLE_JIT:
        ordinary = dispatcher._compile_for_args
        dispatcher._compile_for_args = lambda *args: _load(dispatcher, args) or ordinary(*args)
    return cast(Function, dispatcher)


def _load(dispatcher: Any, arguments: tuple[Any, ...]) -> Any:
    """A kernel from the disk cache, or None.

    numba would first import its whole compiler and every installed extension, which takes longer
    than a typical fit. Finished machine code needs only the memory manager.
    """
    from numba.core.compiler_lock import global_compiler_lock
    from numba.core.runtime import rtsys

    signature, context = tuple(map(dispatcher.typeof_pyval, arguments)), dispatcher.targetctx
    with global_compiler_lock:
        if signature not in dispatcher.overloads:
            rtsys.initialize(context)
            try:
                loaded = dispatcher._cache._load_overload(signature, context)
            except Exception:  # a damaged cache: forget it, and compile again
                dispatcher._cache.flush()
                return None
            if loaded is None:
                return None
            context.insert_user_function(loaded.entry_point, loaded.fndesc, [loaded.library])
            dispatcher.add_overload(loaded)
        return dispatcher.overloads[signature].entry_point


def inlined(function: Function) -> Function:
    """Compile a helper into the kernels that call it. From Python it stays a plain function."""
    numba.extending.register_jitable(forceinline=True, **_OPTIONS)(function)
    return function


class _CompileNotice(event.Listener):  # type: ignore[misc]
    """Explains the one slow run."""

    said = False

    def on_start(self, started: Any) -> None:
        if not self.said and started.data["dispatcher"].py_func.__module__.startswith("memstat"):
            self.said = True
            logging.getLogger("memstat").info("compiling the kernels; later runs reuse them")

    def on_end(self, ended: Any) -> None:
        return


event.register("numba:compile", _CompileNotice())
