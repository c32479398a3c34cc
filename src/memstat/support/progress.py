"""Progress reports from long tasks. They are silent unless a display is installed."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar

Advance = Callable[[int], None]
Display = Callable[[str, int | None], AbstractContextManager[Advance]]


def _silent(description: str, total: int | None) -> AbstractContextManager[Advance]:
    return nullcontext(lambda steps: None)


_display: ContextVar[Display] = ContextVar("progress", default=_silent)


def progress(description: str, total: int | None = None) -> AbstractContextManager[Advance]:
    """`with progress("toys", 100) as advance: advance(1)`; `total` is None when unknown."""
    return _display.get()(description, total)


@contextmanager
def show_progress(display: Display) -> Iterator[None]:
    token = _display.set(display)
    try:
        yield
    finally:
        _display.reset(token)
