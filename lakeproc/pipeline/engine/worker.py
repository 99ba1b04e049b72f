"""Workers of the local cluster. They read the scheduler's address from standard input, and end when that closes.

Loading the libraries takes as long as a small job's work, so it is done once, and several workers are forked from that.
"""

import asyncio
import gc
import logging
import os
import select
import shutil
import signal
import sys
import threading
import warnings
from importlib import import_module
from typing import Any

from lakeproc.pipeline.engine.local_workers import KEEP_DYING, LOCAL_CONFIG, RESTARTS_PER_WORKER
from lakeproc.pipeline.engine.unused_imports import leave_out_pandas


async def serve(address: str, memory_share: float, folder: str) -> None:
    import dask
    from distributed import Worker

    # Dask would pause a worker near its share, to wait for a nanny or for memory that nothing here will free.
    dask.config.set(LOCAL_CONFIG | {"distributed.worker.memory.pause": False})
    logging.getLogger("distributed").setLevel(logging.CRITICAL)  # a task's error is the driver's to report
    worker = Worker(
        address,
        nthreads=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        memory_limit=memory_share,
        local_directory=folder,
    )
    async with worker:
        await worker.finished()


def work(address: str, memory_share: float, folder: str, group: int) -> None:
    threading.Thread(target=end_with_driver, args=(folder, group), daemon=True).start()
    asyncio.run(serve(address, memory_share, folder))


def end_with_driver(folder: str, group: int) -> None:
    select.select([sys.stdin], [], [])  # nothing follows the address, so this waits for the end
    shutil.rmtree(folder, ignore_errors=True)  # a killed driver cannot
    os.killpg(group, signal.SIGKILL)


def keep_working(count: int, *arguments: Any) -> None:
    """Fork that many workers, and another for each that dies."""
    gc.freeze()  # a collection would copy every shared page
    warnings.filterwarnings("ignore", ".*use of fork", DeprecationWarning)  # the allocator's idle thread
    for started in range(count * (1 + RESTARTS_PER_WORKER)):
        if started >= count:
            os.wait()
        if os.fork() == 0:
            try:
                work(*arguments)
            finally:
                os._exit(1)
    os.wait()
    os._exit(KEEP_DYING)


def warm_up() -> None:
    """The first call of any compiled kernel sets numba up, which takes half a second."""
    import numpy as np

    from lakeproc.methods.spectra.clipping import clip_scores

    clip_scores(np.zeros((1, 8)))


def main() -> None:
    count, memory_share, folder = int(sys.argv[1]), float(sys.argv[2]), sys.argv[3]
    gc.set_threshold(100_000, 20, 20)  # loading libraries makes many lasting objects, which need no visits
    leave_out_pandas()
    # While the driver reads its inputs, load what the tasks will need.
    for module in ("distributed", "lakeproc.pipeline.jobs.run"):
        import_module(module)
    warm_up()
    if not (address := sys.stdin.readline().strip()):
        return
    group = os.getpid()  # `LocalWorkers` gives this process a group of its own, which its forks share
    if count == 1:
        work(address, memory_share, folder, group)
    else:
        keep_working(count, address, memory_share, folder, group)


if __name__ == "__main__":
    main()
