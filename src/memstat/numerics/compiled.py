"""The compiler options of every kernel, in one place."""

import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from memstat.numerics.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered so that loops vectorise; NaN and infinity keep their meaning.
_OPTIONS = {
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "nsz", "arcp"},
    "nogil": True,
    "no_cfunc_wrapper": True,
}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep the machine code on disk."""
    dispatcher = numba.njit(**_OPTIONS)(function)
    dispatcher._cache = KernelCache(function)
    # Other packages' extensions of numba are of no use here, and take 0.4 s to import.
    dispatcher._compilation_chain_init_hook = lambda: None
    return cast(Function, dispatcher)


def inlined(function: Function) -> Function:
    """Compile a helper into the kernels that call it. From Python it stays a plain function."""
    numba.extending.register_jitable(forceinline=True, **_OPTIONS)(function)
    return function


def borrowing(function: Function) -> Function:
    """As `inlined`, for a helper that makes no array. It then counts no references to its own."""
    numba.extending.register_jitable(forceinline=True, _nrt=False, **_OPTIONS)(function)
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
