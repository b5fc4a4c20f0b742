"""Run independent tasks on local processes or on a Dask cluster, through one code path."""

import os
import sys
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sized
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import AbstractContextManager, contextmanager
from functools import lru_cache
from typing import Any, TypeVar

import loky
from threadpoolctl import ThreadpoolController

from no2splash.errors import InputError, No2SplashError
from no2splash.progress import track

Task = TypeVar("Task")
Result = TypeVar("Result")
Outcome = tuple[Any, list[Warning]]

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_QUEUED_PER_WORKER = 4
_SCHEDULER_TIMEOUT_S = 10


def run_tasks(
    function: Callable[[Task], Result],
    tasks: Iterable[Task],
    *,
    total: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    label: str | None = None,
) -> Iterator[Result]:
    """Yield `function(task)` for each task, in order.

    Tasks run on `workers` local processes (default: one per core), in this process where one is
    enough, or on the Dask cluster at `scheduler`. Dask repeats the task of a worker that dies,
    so `function` must be free of side effects. `tasks` is consumed only a little ahead of the
    results; give `total` when it has no length. Warnings are issued again in the caller.
    """
    if workers is not None and workers < 1:
        raise InputError(f"`workers` is {workers}. Give 1 or more, or leave it out for all cores.")
    if total is None:
        tasks = tasks if isinstance(tasks, Sized) else list(tasks)
        total = len(tasks)
    processes = workers or loky.cpu_count()
    if scheduler is None and min(processes, total) <= 1:
        for task in track(tasks, label, total):
            with _one_thread():
                result = function(task)
            yield result
        return
    with _executor(processes, scheduler) as (executor, slots):
        outcomes = _in_order(executor, function, tasks, slots * _QUEUED_PER_WORKER)
        for result, raised in track(outcomes, label, total):
            for warning in raised:
                warnings.warn(warning, stacklevel=2)
            yield result


def _one_thread() -> AbstractContextManager[Any]:
    """One BLAS thread per task: no oversubscription, and the same rounding wherever it runs."""
    return _thread_pools(len(sys.modules)).limit(limits=1)


@lru_cache(maxsize=1)
def _thread_pools(modules_loaded: int) -> ThreadpoolController:
    """Finding the pools takes milliseconds, so look again only after an import."""
    return ThreadpoolController()


def _run_remotely(function: Callable[[Any], Any], task: Any) -> Outcome:
    with _one_thread(), warnings.catch_warnings(record=True) as caught:
        result = function(task)
    return result, [w.message for w in caught if isinstance(w.message, Warning)]


def _exit_with_parent(parent: int) -> None:
    """A killed parent cannot stop its workers, which would wait for ever to hand over results."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    if os.name == "posix":  # Elsewhere a launcher may stand between the two.
        threading.Thread(target=watch, daemon=True).start()


def _in_order(
    executor: Executor, function: Callable[[Any], Any], tasks: Iterable[Any], ahead: int
) -> Iterator[Outcome]:
    pending: deque[Future[Outcome]] = deque()
    try:
        for task in tasks:
            pending.append(executor.submit(_run_remotely, function, task))
            if len(pending) >= ahead:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    except BrokenExecutor:
        raise No2SplashError(
            "A worker process died, most often for lack of memory. Run again with fewer `workers`."
        ) from None
    finally:
        for future in pending:
            future.cancel()


@contextmanager
def _executor(processes: int, scheduler: str | None) -> Iterator[tuple[Executor, int]]:
    """An executor and the number of tasks that it can run at once."""
    if scheduler is None:
        start = {"initializer": _exit_with_parent, "initargs": (os.getpid(),)}
        yield loky.get_reusable_executor(processes, env=_ONE_THREAD, **start), processes
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "`scheduler` needs Dask, which is not installed. Install no2splash with its "
            "'dask' extra, or leave `scheduler` out to use local processes."
        ) from None
    try:
        client = Client(scheduler, timeout=_SCHEDULER_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {scheduler} ({error}). Check the address, or leave "
            "`scheduler` out to use local processes."
        ) from None
    with client:
        yield client.get_executor(pure=False), max(2, sum(client.nthreads().values()))
