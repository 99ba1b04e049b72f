"""Dask, behind four verbs: `map`, `hold`, `join` and `reduce`."""

import logging
import queue
import threading
import time
from collections.abc import Callable, Sequence
from concurrent import futures as threads
from contextlib import ExitStack
from functools import cache, partial
from itertools import islice
from typing import TYPE_CHECKING, Any, Generic, Self, TypeAlias, TypeVar

from lakeproc.errors import InputError, LakeprocError, refuse_windows
from lakeproc.pipeline.engine.capacity import default_workers
from lakeproc.pipeline.engine.local_workers import LOCAL_CONFIG, LocalWorkers
from lakeproc.version import __version__

if TYPE_CHECKING:
    from distributed import Client, Future
    from distributed.deploy import Cluster

log = logging.getLogger("lakeproc")

A = TypeVar("A")
R = TypeVar("R")
Progress = Callable[[str, int, int], None]
"""Called with a step's name, its finished tasks and all its tasks."""
Scheduler: TypeAlias = "str | Client | Cluster"
"""A scheduler's address, or a Dask client or cluster object, which is left open."""

FAN_IN = 8
CONNECT_SECONDS = 30
WORKER_WAIT_SECONDS = 900


def runs_of(size: int, count: int) -> list[int]:
    """The sizes for a `join` of `count` values; the last may be smaller."""
    return [min(size, count - start) for start in range(0, count, size)]


class Held(Generic[A]):
    """Values that stay on the workers. Dask computes them again if a worker is lost."""

    def __init__(self, futures: list["Future"], joins: int = 0) -> None:
        self.futures, self.joins = futures, joins

    def release(self) -> None:
        """Free the workers' memory now, and not only when this is forgotten."""
        self.futures = []


class DaskCluster:
    """Someone else's cluster if `scheduler` is given; otherwise local worker processes that end with this."""

    def __init__(
        self, workers: int | None = None, scheduler: "Scheduler | None" = None, progress: Progress | None = None
    ) -> None:
        refuse_windows()
        if workers is not None and workers < 1:
            raise InputError(f"--workers {workers}: there must be at least one")
        self.scheduler, self._wanted = scheduler, workers
        self.progress = progress or (lambda step, done, total: None)
        self.startup_s = 0.0
        self._client: Client | None = None
        self._cleanup, self._connecting = ExitStack(), threading.Lock()
        self._anchor: Future | None = None
        self._local = None if scheduler else LocalWorkers(workers or default_workers())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        try:
            self._cleanup.close()
        finally:
            if self._local:
                self._local.stop()

    def map(
        self,
        step: str,
        function: Callable[..., R],
        items: Sequence[A] | Held[A],
        *shared: Any,
        at_once: int | None = None,
    ) -> list[R]:
        """`function(item, *shared)` for each item, in the items' order. Results should be small.

        With `at_once`, no more than that many are ever with the workers.
        """
        if at_once is None or isinstance(items, Held):
            futures = self.hold(function, items, *shared).futures
            self._wait(step, futures)
        else:
            futures, unsent = self.hold(function, items[:at_once], *shared).futures, items[at_once:]
            self._wait(step, futures, [partial(self.hold, function, [item], *shared) for item in unsent])
        return self._watched(step, lambda: self.connect().gather(futures)) if futures else []

    def hold(self, function: Callable[..., R], items: Sequence[A] | Held[A], *shared: Any) -> Held[R]:
        """The same, with the results left on the workers for later calls."""
        arguments = items.futures if isinstance(items, Held) else [_Sealed(item) for item in items]
        if not arguments:
            return Held([])
        return Held(self._submit(function, arguments, shared))

    def join(self, function: Callable[..., R], held: Held[A], sizes: Sequence[int], *shared: Any) -> Held[R]:
        """`function(values, *shared)` for runs of so many consecutive values. `held` is used up.

        A run is joined as soon as it is whole, ahead of the tasks that make more values, so that few wait in memory.
        """
        if sum(sizes) != len(held.futures):
            raise ValueError(f"runs of {sum(sizes)} in all cannot be made of {len(held.futures)} values")
        values, joins = iter(held.futures), held.joins + 1
        held.release()
        runs = [list(islice(values, size)) for size in sizes]
        return Held(self._submit(function, runs, shared, joins), joins)

    def reduce(self, step: str, combine: Callable[[list[R]], R], held: Held[R]) -> R:
        """Combine on the workers, in a tree whose shape does not depend on their number.

        `held` is used up: each of its values is freed once it has been combined.
        """
        leaves = held.futures
        while (count := len(held.futures)) > 1:
            held = self.join(combine, held, runs_of(FAN_IN, count))
        (root,) = held.futures
        held.release()
        self._wait(step, [*leaves, root] if len(leaves) > 1 else leaves, keep=root)
        return self._watched(step, root.result)

    def on_each_worker(self, function: Callable[..., R], *arguments: Any) -> dict[str, R]:
        call = _Call(lambda _, *given: function(*given), arguments)
        return self._watched("workers", lambda: self.connect().run(call, None))

    def connect(self) -> "Client":
        with self._connecting:
            if self._client is None:
                started = time.perf_counter()
                self._client = self._start_local(self._local) if self._local else self._join_remote()
                self.startup_s = time.perf_counter() - started
        return self._client

    def _submit(
        self, function: Callable[..., Any], arguments: list[Any], shared: tuple[Any, ...], priority: int = 0
    ) -> list["Future"]:
        # To name pure tasks, Dask would pickle and unpickle every argument twice more.
        keys = _task_keys(function, len(arguments))
        return self.connect().map(_Call(function, shared), arguments, key=keys, pure=False, priority=priority)

    def _start_local(self, workers: LocalWorkers) -> "Client":
        import dask
        from distributed import Client, LocalCluster

        self._cleanup.enter_context(dask.config.set(LOCAL_CONFIG))
        # `silence_logs` ends before the scheduler's loop does, which may then print a traceback for a stopped worker.
        dask_log = logging.getLogger("distributed")
        if dask_log.level != logging.CRITICAL:  # else a job on another thread has the level to restore
            self._cleanup.callback(dask_log.setLevel, dask_log.level)
            dask_log.setLevel(logging.CRITICAL)
        local = LocalCluster(
            n_workers=0,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            silence_logs=logging.CRITICAL,
        )
        self._cleanup.callback(local.close)
        self._cleanup.callback(workers.stop)
        workers.join(local.scheduler_address)
        client = self._cleanup.enter_context(Client(local.scheduler_address, set_as_default=False))
        deadline = time.monotonic() + WORKER_WAIT_SECONDS
        while len(local.scheduler.workers) < workers.count:
            if time.monotonic() > deadline:
                raise LakeprocError(f"the local workers did not start in {WORKER_WAIT_SECONDS} s")
            workers.replace_dead()
            time.sleep(0.01)
        return client

    def _join_remote(self) -> "Client":
        client = self._client_of(self.scheduler)
        try:
            # An adaptive cluster grows only for a task, and keeps a worker for as long as the job holds its result.
            (self._anchor,) = client.map(int, [0], key=_task_keys(int, 1))
            self._cleanup.callback(self._anchor.release)
            client.wait_for_workers(self._wanted or 1, timeout=WORKER_WAIT_SECONDS)
        except TimeoutError:
            raise LakeprocError(
                f"--scheduler {client.scheduler.address}: too few workers joined in {WORKER_WAIT_SECONDS} s"
            ) from None
        if max(client.nthreads().values(), default=1) > 1:
            log.warning("the cluster's workers have several threads, in which ObsPy's readers can crash; give each one")
        # An expression, as a worker without lakeproc could not load a function of ours.
        for worker, version in client.run(
            eval, "__import__('lakeproc.version').version.__version__", on_error="return"
        ).items():
            if version != __version__:
                found = version if isinstance(version, str) else "none"
                raise InputError(f"--scheduler: the worker {worker} needs lakeproc {__version__}, and has {found}")
        return client

    def _client_of(self, given: "Scheduler | None") -> "Client":
        from distributed import Client

        if isinstance(given, Client):
            if given.asynchronous or given.status != "running":
                raise InputError("scheduler: the Dask client must be open, and not asynchronous")
            return given
        address = given if isinstance(given, str) else getattr(given, "scheduler_address", None)
        if address is None:
            raise InputError(f"scheduler: give an address, a Dask client or a cluster, and not {type(given).__name__}")
        try:
            return self._cleanup.enter_context(Client(given, timeout=CONNECT_SECONDS, set_as_default=False))
        except (OSError, ValueError) as error:  # one that is down may be back later; a malformed address stays so
            kind = LakeprocError if isinstance(error, OSError) else InputError
            raise kind(f"--scheduler {address}: cannot connect: {error}") from None

    def _wait(
        self,
        step: str,
        futures: list["Future"],
        later: Sequence[Callable[[], Held[Any]]] = (),
        keep: "Future | None" = None,
    ) -> None:
        """As each task ends, one of those for `later` is started and added to `futures`.

        If there is one to `keep`, the others are let go as they end.
        """
        finished: queue.SimpleQueue[Future] = queue.SimpleQueue()
        for future in futures:
            future.add_done_callback(finished.put)
        total = len(futures) + len(later)
        for done in range(total):
            self.progress(step, done, total)
            future = self._next(step, finished)
            if future.status in ("error", "cancelled"):
                self._watched(step, future.result)
            if keep is not None and future is not keep:
                future.release()
            if done < len(later):
                futures += later[done]().futures
                futures[-1].add_done_callback(finished.put)
            self.progress(step, done + 1, total)

    def _watched(self, step: str, call: Callable[[], R]) -> R:
        """Dask's blocking calls wait for ever on a cluster without workers, so each is made on a thread of its own."""
        import asyncio

        from distributed import KilledWorker

        outcome: threads.Future[R] = threads.Future()
        finished: queue.SimpleQueue[threads.Future[R]] = queue.SimpleQueue()
        outcome.add_done_callback(finished.put)

        def make() -> None:
            try:
                outcome.set_result(call())
            except BaseException as error:
                outcome.set_exception(error)

        self.connect()
        threading.Thread(target=make, daemon=True).start()
        try:
            return self._next(step, finished).result()
        except KilledWorker:
            raise LakeprocError(f"{step}: one task killed every worker that tried it; is memory short?") from None
        except (threads.CancelledError, asyncio.CancelledError):
            raise LakeprocError(f"{step}: the scheduler has gone, or has cancelled the job's tasks") from None

    def _next(self, step: str, finished: "queue.SimpleQueue[A]") -> A:
        from lakeproc.pipeline.engine.watch import Watch

        watch = Watch(step, self.connect())
        while True:
            try:
                return finished.get(timeout=0.5)
            except queue.Empty:
                if self._local:
                    self._local.replace_dead()
                watch.look()


class _Sealed:
    """Keeps Dask from searching an argument for tasks, which costs more than many a task."""

    def __init__(self, value: Any) -> None:
        self.value = value


class _Call:
    """It takes along how storage is reached, and checks the version, as workers may join at any time."""

    def __init__(self, function: Callable[..., Any], shared: tuple[Any, ...]) -> None:
        from lakeproc.storage import access_by_place

        self.function, self.shared = function, shared
        self.places, self.version = access_by_place(), __version__

    def __call__(self, item: Any) -> Any:
        from lakeproc.storage import set_access

        if self.version != __version__:
            raise InputError(f"--scheduler: a worker needs lakeproc {self.version}, and has {__version__}")
        _use_one_thread()
        set_access(self.places)
        return self.function(item.value if isinstance(item, _Sealed) else item, *self.shared)


def _task_keys(function: Callable[..., Any], count: int) -> list[str]:
    import uuid

    name, token = getattr(function, "__name__", "task").strip("_"), uuid.uuid4().hex
    return [f"{name}-{token}-{index:06d}" for index in range(count)]


@cache
def _use_one_thread() -> None:
    """Tasks are the unit of parallelism. Threaded BLAS would also make sums depend on the machine."""
    import numpy  # noqa: F401  (its BLAS must be loaded to be limited)
    import threadpoolctl

    threadpoolctl.threadpool_limits(1)
