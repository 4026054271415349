"""Work in chunks of entities that stay in cache, on one thread or several.

A chunk is a slice of consecutive rows. The chunks depend on the job alone, never on the number of
threads, so neither do the results.
"""

import os
from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar
from typing import TypeVar

from ._arguments import is_whole_number
from .errors import DataError

Chunk = TypeVar("Chunk")
T = TypeVar("T")

#: Points at which data are evaluated in one call, and numbers in the widest work array.
POINTS_PER_CHUNK, NUMBERS_PER_CHUNK = 2**16, 2**19

#: Fewer entities than this would make the matrix products slow at high degree.
FEWEST_ENTITIES = 32

#: Whoever shows progress sets this. It is told the chunks done and the chunks there are.
observer: ContextVar[Callable[[int, int], None] | None] = ContextVar("observer", default=None)


def fixed_chunks(count: int, size: int = 8192) -> Iterator[slice]:
    """Chunks of `range(count)`, by default short enough for their corners to stay in cache."""
    return (slice(start, min(start + size, count)) for start in range(0, count, size))


def chunks(count: int, points: int, width: int = 0) -> list[slice]:
    """Chunks of `count` entities, each with so many sample points and `width` other numbers."""
    in_cache = min(POINTS_PER_CHUNK // points, NUMBERS_PER_CHUNK // (points + width))
    fewest = min(FEWEST_ENTITIES, 8 * NUMBERS_PER_CHUNK // (points + width) + 1)
    return list(fixed_chunks(count, max(in_cache, fewest)))


def thread_count(workers: int | None) -> int:
    """The threads that `workers` asks for: −1 is all cores, −2 all but one, as in scipy."""
    if workers is None:
        return 1
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    if not is_whole_number(workers) or workers == 0 or workers < -(cores or 1):
        raise DataError(f"workers must be a positive count, or -1 for all cores, not {workers!r}")
    return int(workers if workers > 0 else (cores or 1) + 1 + workers)


def map_chunks(task: Callable[[Chunk], T], work: Sequence[Chunk], threads: int = 1) -> list[T]:
    """`task` of every chunk of `work`, in order. If some fail, the first one's error is raised."""
    notify, pool, results = observer.get(), None, []
    if threads > 1 and len(work) > 1:
        from concurrent.futures import ThreadPoolExecutor

        pool = ThreadPoolExecutor(threads)
    try:
        for result in pool.map(task, work) if pool else map(task, work):
            results.append(result)
            if notify:
                notify(len(results), len(work))
    finally:
        if pool:
            pool.shutdown(cancel_futures=True)
    return results
