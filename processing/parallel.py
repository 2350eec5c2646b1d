"""A thread pool for kernels that release the GIL.

numba's own ``parallel=True`` is avoided: its threads do not survive Celery's fork.
"""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
THREADS = min(_CORES, 8)


@cache
def _pool(process_id: int) -> ThreadPoolExecutor:
    """Keyed by process, since a forked child inherits the pool without its threads."""
    return ThreadPoolExecutor(THREADS, thread_name_prefix="kernel")


def in_parallel(work: Callable[[Item], Outcome], items: Iterable[Item]) -> list[Outcome]:
    """``work`` of each item, in order. ``work`` must not call this function: it would deadlock."""
    items = list(items)
    if len(items) < 2 or THREADS == 1:
        return [work(item) for item in items]
    return list(_pool(os.getpid()).map(work, items))
