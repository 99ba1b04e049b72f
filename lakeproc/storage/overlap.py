"""Many requests in flight, as a small file on object storage is all latency."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sized
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

A = TypeVar("A")
R = TypeVar("R")

IN_FLIGHT = 32  # at 30 ms a request, this feeds a core that spends 1 ms on each


def overlapped(where: str, request: Callable[[A], R], items: Iterable[A], most: int = IN_FLIGHT) -> Iterator[R]:
    """`map`, which for a URL `where` runs up to `most` items ahead of its reader. A disk is read in turn."""
    alone = isinstance(items, Sized) and len(items) < 2
    return _ahead(request, items, most) if "://" in where and not alone else map(request, items)


def _ahead(request: Callable[[A], R], items: Iterable[A], most: int) -> Iterator[R]:
    pool, waiting = ThreadPoolExecutor(most), deque[Future[R]]()
    try:
        for item in items:
            waiting.append(pool.submit(request, item))
            if len(waiting) >= 2 * most:  # with some queued, one slow answer leaves no thread idle
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
