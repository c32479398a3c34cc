"""A small memory of recent results, for objects that are pickled without it."""

from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

Result = TypeVar("Result")


class Recent(Generic[Result]):
    def __init__(self, size: int) -> None:
        self._size = size
        self._results: dict[Hashable, Result] = {}

    def __reduce__(self) -> tuple[type, tuple[int]]:
        return Recent, (self._size,)

    def get(self, key: Hashable, compute: Callable[[], Result]) -> Result:
        results = self._results
        found = results.pop(key, None)
        result = compute() if found is None else found
        results[key] = result
        if len(results) > self._size:
            results.pop(tuple(results)[0], None)  # noqa: RUF015 (another thread may be adding one)
        return result
