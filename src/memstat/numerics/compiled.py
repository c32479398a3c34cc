"""The compiler options of every kernel, in one place.

numba takes a quarter of a second to import, so that waits for the first call of a kernel.
"""

import threading
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar, cast

from memstat.support.digests import module_digest

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered so that loops vectorise; NaN and infinity keep their meaning.
_OPTIONS = {
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "nsz", "arcp"},
    "nogil": True,
    "no_cfunc_wrapper": True,
}
#: Helpers that numba has not been told of yet, with options of their own.
_WAITING: list[tuple[Callable[..., Any], dict[str, bool]]] = []
_PREPARING = threading.Lock()


class _Kernel:
    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        # Now, since the files may be replaced while this process runs the old ones.
        self._source = module_digest(Path(function.__code__.co_filename).resolve())

    def __call__(self, *arguments: Any) -> Any:
        with _PREPARING:
            dispatcher = self.dispatcher
        return dispatcher(*arguments)

    @cached_property
    def dispatcher(self) -> Any:
        import numba

        from memstat.numerics.kernel_cache import KernelCache

        while _WAITING:
            helper, own = _WAITING.pop()
            numba.extending.register_jitable(forceinline=True, **own, **_OPTIONS)(helper)
        found = numba.njit(**_OPTIONS)(self._function)
        found._cache = KernelCache(self._function, self._source)
        # Other packages' extensions of numba are of no use here, and take 0.4 s to import.
        found._compilation_chain_init_hook = lambda: None
        return found


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep the machine code on disk."""
    return cast(Function, _Kernel(function))


def inlined(function: Function) -> Function:
    """Compile a helper into the kernels that call it. From Python it stays a plain function."""
    _WAITING.append((function, {}))
    return function


def borrowing(function: Function) -> Function:
    """As `inlined`, for a helper that makes no array. It then counts no references to its own."""
    _WAITING.append((function, {"_nrt": False}))
    return function
