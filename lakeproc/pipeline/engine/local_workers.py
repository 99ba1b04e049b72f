"""Worker processes on this machine.

They are plain subprocesses, not Dask's nannies: they load while the driver does, a script that calls lakeproc needs
no `__main__` guard, and they end with the driver however it ends.
"""

import contextlib
import os
import select
import shutil
import signal
import subprocess
import sys
import tempfile
import threading

from lakeproc.errors import LakeprocError

ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
# glibc otherwise hands each large array back to the system, and every task pays to have its pages mapped again.
KEEP_FREED_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(32 * 2**20), "MALLOC_TRIM_THRESHOLD_": str(256 * 2**20)}
# Each reading thread would keep a heap of its own, whose free end no other thread can use and no trim gives back.
ONE_HEAP = {"MALLOC_ARENA_MAX": "1"}
# For the scheduler and the workers. Dask's profilers and frequent monitors interrupt the tasks, and nobody reads them.
LOCAL_CONFIG = {
    "distributed.worker.profile.enabled": False,
    "distributed.worker.memory.monitor-interval": "500ms",
    "distributed.admin.system-monitor.interval": "2s",
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.admin.tick.interval": "500ms",
}
CLUSTER_ENVIRONMENT = KEEP_FREED_MEMORY | ONE_HEAP | {"DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False"}
"""What the manual and the recipes give to a cluster's workers, to the same effect."""
RESTARTS_PER_WORKER = 4
KEEP_DYING = 3
"""The exit status of a process that has given up replacing its forks."""


class LocalWorkers:
    def __init__(self, count: int) -> None:
        self.count, self._restarts = count, 0
        self._folder = tempfile.mkdtemp(prefix="lakeproc-")
        self._address: str | None = None
        self._lock = threading.Lock()
        # On macOS the system's libraries do not survive a fork, so there each worker loads for itself.
        self._forks = count if sys.platform == "linux" else 1
        self._processes = [self._spawn() for _ in range(count // self._forks)]

    def join(self, address: str) -> None:
        self._address = address
        for process in self._processes:
            self._tell(process)

    def replace_dead(self) -> None:
        with self._lock:
            self._replace_dead()

    def _replace_dead(self) -> None:
        for index, process in enumerate(self._processes):
            if process.poll() is not None:
                self._restarts += 1
                if self._restarts > RESTARTS_PER_WORKER * self.count or process.returncode == KEEP_DYING:
                    raise LakeprocError("workers keep dying; is memory short?")
                self._end(process)
                self._processes[index] = self._spawn()
                self._tell(self._processes[index])

    def stop(self) -> None:
        for process in self._processes:
            self._end(process)
        shutil.rmtree(self._folder, ignore_errors=True)

    def _spawn(self) -> subprocess.Popen[bytes]:
        command = [sys.executable, "-P", "-m", "lakeproc.pipeline.engine.worker"]
        command += [str(self._forks), str(1 / self.count), self._folder]
        environment = (
            KEEP_FREED_MEMORY
            | ONE_HEAP
            | dict(os.environ)
            | ONE_THREAD
            | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)), "TMPDIR": self._folder}
        )
        # In a group of their own, they can be ended together, and Ctrl-C is the driver's alone to handle.
        return subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, env=environment, bufsize=0, process_group=0
        )

    def _tell(self, process: subprocess.Popen[bytes]) -> None:
        if process.stdin and process.poll() is None:
            process.stdin.write(f"{self._address}\n".encode())

    @staticmethod
    def _end(process: subprocess.Popen[bytes]) -> None:
        if process.stdin and not process.stdin.closed:  # once only, as the number may be given out again
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()
            readers = select.poll()  # the forks are not ours to wait for, but the pipe breaks when the last has gone
            readers.register(process.stdin, select.POLLERR)
            readers.poll(1000)
            process.stdin.close()
