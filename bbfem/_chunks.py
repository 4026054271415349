"""Work in runs of entities that stay in cache, on one thread or several.

The runs depend on the job alone, never on the number of threads, so neither do the results.
"""

import os
from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar
from typing import Any, TypeVar

import numpy as np

from .errors import DataError

T = TypeVar("T")

#: Points at which data are evaluated in one call, and numbers in the widest work array.
POINTS, NUMBERS = 2**16, 2**19

#: Fewer entities than this would make the matrix products slow at high degree.
FEWEST = 32

#: Whoever shows progress sets this. It is told the runs done and the runs there are.
observer: ContextVar[Callable[[int, int], None] | None] = ContextVar("observer", default=None)


def fixed_chunks(count: int, step: int = 8192) -> Iterator[slice]:
    """Runs of `range(count)`, by default short enough for their corners to stay in cache."""
    return (slice(start, min(start + step, count)) for start in range(0, count, step))


def chunks(count: int, points: int, width: int = 0) -> list[slice]:
    """Runs of `count` entities, each with so many sample points and `width` other numbers."""
    in_cache = min(POINTS // points, NUMBERS // (points + width))
    fewest = min(FEWEST, 8 * NUMBERS // (points + width) + 1)
    return list(fixed_chunks(count, max(in_cache, fewest)))


def thread_count(workers: Any) -> int:
    """The threads that `workers` asks for: −1 is all cores, −2 all but one, as in scipy."""
    if workers is None:
        return 1
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    whole = isinstance(workers, int | np.integer) and not isinstance(workers, bool)
    if not whole or workers == 0 or workers < -(cores or 1):
        raise DataError(f"workers must be a positive count, or -1 for all cores, not {workers!r}")
    return int(workers if workers > 0 else (cores or 1) + 1 + workers)


def map_chunks(task: Callable[[Any], T], runs: Sequence[Any], threads: int = 1) -> list[T]:
    """`task` of every run, in order. If some fail, the first one's error is raised."""
    notify, pool, results = observer.get(), None, []
    if threads > 1 and len(runs) > 1:
        from concurrent.futures import ThreadPoolExecutor

        pool = ThreadPoolExecutor(threads)
    try:
        for result in pool.map(task, runs) if pool else map(task, runs):
            results.append(result)
            if notify:
                notify(len(results), len(runs))
    finally:
        if pool:
            pool.shutdown(cancel_futures=True)
    return results
