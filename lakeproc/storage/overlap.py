"""Many requests in flight, as a small file on object storage is all latency."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sized
from concurrent.futures import Future, ThreadPoolExecutor
from time import perf_counter, thread_time
from typing import TypeVar

A = TypeVar("A")
R = TypeVar("R")

IN_FLIGHT = 32  # at 30 ms a request, this feeds a core that spends 1 ms on each
SLOW_WAIT_S, SLOW_REQUESTS = 1e-4, 16


def overlapped(where: str, request: Callable[[A], R], items: Iterable[A], most: int = IN_FLIGHT) -> Iterator[R]:
    """`map`, which runs up to `most` items ahead of its reader if `where` is a URL, or a disk that keeps it waiting."""
    if isinstance(items, Sized) and len(items) < 2:
        return map(request, items)
    return _ahead(request, items, most) if "://" in where else _in_turn_while_quick(request, iter(items), most)


def _in_turn_while_quick(request: Callable[[A], R], items: Iterator[A], most: int) -> Iterator[R]:
    """Threads cost more than a file that the system has in memory, and less than one on a disk or a file server."""
    slow = 0
    for item in items:
        started_s = perf_counter() - thread_time()
        answer = request(item)
        slow = slow + 1 if perf_counter() - thread_time() - started_s > SLOW_WAIT_S else max(slow - 1, 0)
        yield answer
        if slow == SLOW_REQUESTS:
            yield from _ahead(request, items, most)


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
