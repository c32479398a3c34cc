"""Running independent tasks here, in local processes or on a Dask cluster.

A task is a pure function of what all tasks share and of one item, so where it runs changes nothing.
"""

import hashlib
import os
import pickle
import signal
import sys
import tempfile
import threading
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

from memstat.errors import UsageError
from memstat.infer.options import require_count
from memstat.support.progress import progress
from memstat.support.threads import limit_threads, thread_count

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

CONNECT_SECONDS = 10

# Terms keep caches, so each thread of a worker unpickles a likelihood of its own.
_local = threading.local()


@dataclass(frozen=True)
class Workers:
    jobs: int = 1
    client: Any = None

    def map(
        self,
        description: str,
        task: Callable[[Shared, Item], Outcome],
        shared: Shared,
        items: Sequence[Item],
        finished: Callable[[Outcome], None] | None = None,
    ) -> list[Outcome]:
        """The outcomes in the order of `items`. `finished` sees each one as soon as it exists."""
        if self.client is not None and items:
            stream = _on_cluster(self.client, _packed(task, shared), items)
        elif self.jobs > 1 and len(items) > 1:
            stream = _in_processes(min(self.jobs, len(items)), _packed(task, shared), items)
        else:
            stream = ((index, task(shared, item)) for index, item in enumerate(items))
        outcomes = {}
        with progress(description, len(items)) as advance, closing(stream):
            for index, outcome in stream:
                outcomes[index] = outcome
                if finished is not None:
                    finished(outcome)
                advance(1)
        return [outcomes[index] for index in range(len(items))]


@contextmanager
def workers(jobs: int, scheduler: Any) -> Iterator[Workers]:
    """`scheduler` is None, the address of a Dask scheduler, or a `distributed.Client`."""
    require_count("jobs", jobs, 1)
    if scheduler is None:
        yield Workers(jobs)
        return
    if jobs > 1:
        raise UsageError("give either jobs or a scheduler: the cluster decides how many tasks run")
    try:
        from distributed import Client
    except ImportError as error:
        raise UsageError("a scheduler needs Dask: pip install 'memstat[dask]'") from error
    if isinstance(scheduler, Client):
        yield Workers(client=scheduler)
        return
    if not isinstance(scheduler, str) or not scheduler.strip():
        raise UsageError(f"scheduler must be an address or a Dask client, not {scheduler!r}")
    try:
        client = Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise UsageError(f"cannot reach a Dask scheduler at {scheduler}: {error}") from error
    with closing(client):
        yield Workers(client=client)


def _packed(task: object, shared: object) -> bytes:
    try:
        return pickle.dumps((task, shared))
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise UsageError(f"the likelihood cannot be sent to other processes: {error}") from error


def _run(key: str, payload: bytes | Path, threads: int, item: object) -> Any:
    if getattr(_local, "key", None) != key:
        content = payload.read_bytes() if isinstance(payload, Path) else payload
        _local.work, _local.key = pickle.loads(content), key
    task, shared = _local.work
    with limit_threads(threads):
        return task(shared, item)


@contextmanager
def _parked(payload: bytes) -> Iterator[bytes | Path]:
    """In a file, so that it is not sent with every task; as it is, if the disk is full."""
    with ExitStack() as stack:
        parked: bytes | Path
        try:
            folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="memstat-"))
            (parked := Path(folder) / "task.pickle").write_bytes(payload)
        except OSError:
            parked = payload
        yield parked


def _in_processes(
    jobs: int, payload: bytes, items: Sequence[Any]
) -> Generator[tuple[int, Any], None, None]:
    from concurrent.futures import as_completed
    from concurrent.futures.process import BrokenProcessPool, ProcessPoolExecutor
    from multiprocessing import get_context

    threads = max(1, thread_count() // jobs)
    with _parked(payload) as parked:
        pool = ProcessPoolExecutor(jobs, get_context("spawn"), initializer=_serve_parent)
        try:
            with _script_hidden(b"__main__" not in payload):
                futures = [pool.submit(_run, "local", parked, threads, item) for item in items]
            numbers = {future: index for index, future in enumerate(futures)}
            for future in as_completed(futures):
                yield numbers[future], future.result()
        except BrokenProcessPool as error:
            raise UsageError(
                "a worker process died: it ran out of memory, or the likelihood uses classes of "
                "a notebook or of a script that lacks `if __name__ == '__main__':`"
            ) from error
        finally:
            pool.shutdown(cancel_futures=True)


@contextmanager
def _script_hidden(hidden: bool) -> Iterator[None]:
    """A spawned process runs its parent's script again, unless it finds none."""
    script = sys.modules["__main__"]
    sys.modules["__main__"] = ModuleType("__main__") if hidden else script
    try:
        yield
    finally:
        sys.modules["__main__"] = script


def _serve_parent() -> None:
    """Leave Ctrl-C to the parent, do not outlive it, and start no threads for linear algebra."""
    from multiprocessing import parent_process

    from threadpoolctl import threadpool_limits

    def follow() -> None:
        if (parent := parent_process()) is not None:
            parent.join()
            os._exit(1)

    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # for a library that is not loaded yet
    threadpool_limits(1)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=follow, daemon=True).start()


def _on_cluster(
    client: Any, payload: bytes, items: Sequence[Any]
) -> Generator[tuple[int, Any], None, None]:
    from concurrent.futures import CancelledError

    from distributed import KilledWorker, as_completed

    key = hashlib.sha256(payload).hexdigest()
    with warnings.catch_warnings():
        # Scattered data die with their workers; as a task, the scheduler can hand them out again.
        warnings.filterwarnings("ignore", "Sending large graph")
        stored = client.submit(bytes, payload, key=f"memstat-{key}")
        futures = [client.submit(_run, key, stored, 1, item, pure=False) for item in items]
    numbers = {future.key: index for index, future in enumerate(futures)}
    try:
        for future in as_completed(futures, loop=client.loop):
            yield numbers[future.key], future.result()
    except (KilledWorker, CancelledError, OSError, ImportError) as error:
        raise UsageError(f"the Dask cluster could not finish the work: {error}") from error
    finally:
        for future in (stored, *futures):
            future.release()
