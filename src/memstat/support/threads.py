"""Spreading compiled kernels, which release the interpreter lock, over threads.

Each item is computed alone, so results do not depend on the number of threads.
"""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from itertools import pairwise

_limit: ContextVar[int | None] = ContextVar("threads", default=None)


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def thread_count() -> int:
    """The limit in force, else what the environment asks for, else every core."""
    if (limit := _limit.get()) is not None:
        return limit
    for variable in ("MEMSTAT_THREADS", "NUMBA_NUM_THREADS", "OMP_NUM_THREADS"):
        if (text := os.environ.get(variable, "")).isdecimal() and int(text) > 0:
            return int(text)
    return available_cores()


@contextmanager
def limit_threads(count: int) -> Iterator[None]:
    token = _limit.set(count)
    try:
        yield
    finally:
        _limit.reset(token)


@cache
def _pool(workers: int, process_id: int) -> ThreadPoolExecutor:
    """Keyed by process, because a forked child inherits the pool but not its threads."""
    return ThreadPoolExecutor(workers, thread_name_prefix="memstat")


def in_blocks(work: Callable[[int, int], object], items: int, *, smallest: int) -> None:
    """Call `work(start, stop)` over `range(items)`, in blocks of at least `smallest` items."""
    threads = thread_count()
    blocks = min(8 * threads, items // smallest)
    if threads == 1 or blocks < 2:
        work(0, items)
        return
    # More blocks than threads, so that a slow core holds nobody up.
    waiting = pairwise([items * block // blocks for block in range(blocks + 1)])
    queue = iter(list(waiting))

    def drain() -> None:
        with limit_threads(1):
            try:
                for start, stop in queue:
                    work(start, stop)
            finally:
                list(queue)  # after an error or Ctrl-C, the other threads stop too

    pool = _pool(threads - 1, os.getpid())
    helpers = [pool.submit(drain) for _ in range(min(threads, blocks) - 1)]
    drain()
    for helper in helpers:
        helper.result()
