"""Many requests in flight, as a small file on object storage is all latency."""

import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sized
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from lakeproc.storage.access import IN_FLIGHT
from lakeproc.storage.files import is_url

A = TypeVar("A")
R = TypeVar("R")

USUAL_WAIT_S = 0.0005  # threads would only slow a disk that answers within this
MOST_DELAY_S = 0.05  # beyond those waits, in all; less may be chance
LONGEST_WAIT_S = 0.02  # a longer one counts as this, since any machine stalls now and then


def overlapped(where: str, request: Callable[[A], R], items: Iterable[A], most: int = IN_FLIGHT) -> Iterator[R]:
    """`map`, which runs up to `most` items ahead of its reader if `where` is a URL, or a disk that proves slow."""
    if isinstance(items, Sized) and len(items) < 2:
        return map(request, items)
    return (_ahead if is_url(where) else _ahead_once_slow)(request, iter(items), most)


def _ahead_once_slow(request: Callable[[A], R], items: Iterator[A], most: int) -> Iterator[R]:
    """No path shows that it lies on a network disk or a mounted bucket, but its waits do."""
    delay_s = 0.0
    for item in items:
        before_s = _idle_s()
        result = request(item)
        delay_s = max(delay_s + min(_idle_s() - before_s, LONGEST_WAIT_S) - USUAL_WAIT_S, 0)
        yield result
        if delay_s > MOST_DELAY_S:
            yield from _ahead(request, items, most)


def _idle_s() -> float:
    """A clock that runs only while this thread does not."""
    return time.perf_counter() - time.thread_time()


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
