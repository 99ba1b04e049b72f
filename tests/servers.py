"""A real S3 server and a Dask cluster of separate processes, all on loopback."""

import contextlib
import os
import re
import shutil
import socket
import subprocess
import sys
import threading
import time
from dataclasses import dataclass
from pathlib import Path
from unittest import mock
from urllib.parse import unquote

import s3fs

ROOT = Path(__file__).parent.parent
LOOPBACK = "127.0.0.1"
REQUEST = re.compile(rb"((?:GET|HEAD|PUT|POST|DELETE) /\S*) HTTP/1")
KEYS = {"AWS_ACCESS_KEY_ID": "dummy-test-key", "AWS_SECRET_ACCESS_KEY": "dummy-test-secret"}
UNWATCHED = {
    "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False",
    "DASK_DISTRIBUTED__ADMIN__SYSTEM_MONITOR__INTERVAL": "5s",
    "OPENBLAS_NUM_THREADS": "1",
}


@contextlib.contextmanager
def own_ports(count):
    """Ports that nothing takes in the seconds before a server binds them.

    They lie below those that the system hands to any new connection, and a block is its taker's for as long as that
    listens on the block's first port.
    """
    for first in range(20_000, 32_000, 16):
        ports = range(first + 1, first + 1 + count)
        with contextlib.ExitStack() as claim:
            try:
                claim.enter_context(socket.create_server((LOOPBACK, first)))
                for port in ports:
                    socket.create_server((LOOPBACK, port)).close()
            except OSError:
                continue
            yield ports
            return
    raise RuntimeError("no block of ports is free")


def wait_for(condition, what, seconds=90):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.02)


@contextlib.contextmanager
def process(command, log, **options):
    """It ends with this process even if that is killed: a shell waits for our end of a pipe to close."""
    with open(log, "wb") as output, subprocess.Popen(command, stdout=output, stderr=output, **options) as started:
        watch = ["sh", "-c", f"read _; kill -9 {started.pid}"]
        with subprocess.Popen(watch, stdin=subprocess.PIPE, start_new_session=True) as guard:
            try:
                yield started
            finally:
                guard.kill()
                started.kill()


class Gate:
    """Passes TCP on to a port. It counts the bytes and the HTTP requests, and can delay those or cut the server off."""

    def __init__(self, target):
        self.target, self.open, self.bytes_to_clients, self.refused = target, True, 0, 0
        self.requests, self.delay_s = [], 0.0
        self._sockets, self._lock = set(), threading.Lock()
        self.listener = socket.create_server((LOOPBACK, 0), backlog=256)
        self.port = self.listener.getsockname()[1]
        threading.Thread(target=self._accept, daemon=True).start()

    def reset(self):
        self.bytes_to_clients = self.refused = 0
        self.requests.clear()

    @contextlib.contextmanager
    def outage(self):
        self.open = False
        for each in list(self._sockets):
            with contextlib.suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)
        try:
            yield
        finally:
            self.open = True

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                client, _ = self.listener.accept()
                if not self.open:
                    self.refused += 1
                    client.close()
                    continue
                server = socket.create_connection((LOOPBACK, self.target))
                for source, sink in ((client, server), (server, client)):
                    source.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    self._sockets.add(source)
                    threading.Thread(target=self._pump, args=(source, sink, sink is client), daemon=True).start()

    def _pump(self, source, sink, counted):
        with contextlib.suppress(OSError):
            while chunk := source.recv(1 << 18):
                with self._lock:
                    self.bytes_to_clients += counted * len(chunk)
                if not counted and (request := REQUEST.match(chunk)):
                    self.requests.append(unquote(request[1].decode()))
                    time.sleep(self.delay_s)
                sink.sendall(chunk)
        with contextlib.suppress(OSError):
            sink.shutdown(socket.SHUT_RDWR)
        self._sockets.discard(source)
        source.close()


@dataclass
class S3:
    gate: Gate
    bucket: str = "s3://lakeproc"


@contextlib.contextmanager
def s3_server(folder):
    """SeaweedFS, with this process's environment pointing at it for as long as it runs."""
    names = [f"-{service}.port{kind}" for service in ("master", "volume", "filer", "s3") for kind in ("", ".grpc")]
    with own_ports(len(names)) as ports:
        try:
            with _seaweed(folder, dict(zip(names, ports, strict=True))) as server:
                yield server
        finally:
            for port in ports:  # it has no option to put all of its Unix sockets elsewhere
                for path in Path("/tmp").glob(f"seaweedfs-*-{port}.sock"):
                    path.unlink()


@contextlib.contextmanager
def _seaweed(folder, ports):
    command = [
        shutil.which("weed", path=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"),
        *("server", "-s3", f"-dir={folder}", "-volume.max=128", "-master.volumeSizeLimitMB=64"),
        # Its defaults listen on every interface and report usage.
        *(
            f"-ip={LOOPBACK}",
            f"-ip.bind={LOOPBACK}",
            "-master.telemetry=false",
            "-s3.port.iceberg=0",
            "-s3.port.lance=0",
        ),
        *(f"{name}={port}" for name, port in ports.items()),
    ]
    server = S3(Gate(ports["-s3.port"]))
    environment = KEYS | {
        "AWS_ENDPOINT_URL": f"http://{LOOPBACK}:{server.gate.port}",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_DEFAULT_REGION": "us-east-1",
        "no_proxy": LOOPBACK,
    }
    with (
        process(command, folder / "log", cwd=folder, env=os.environ | KEYS) as weed,
        mock.patch.dict(os.environ, environment),
        server.gate.listener,
    ):
        try:
            s3fs.S3FileSystem.clear_instance_cache()
            wait_for(lambda: weed.poll() is not None or _listens(ports["-s3.port"]), "the S3 server")
            assert weed.poll() is None, (folder / "log").read_text()[-2000:]
            s3fs.S3FileSystem().mkdir(server.bucket)
            s3fs.S3FileSystem().pipe_file(f"{server.bucket}/ready", b"ready")
            yield server
        finally:
            s3fs.S3FileSystem.clear_instance_cache()


def _listens(port):
    with socket.socket() as probe:
        return probe.connect_ex((LOOPBACK, port)) == 0


class DaskProcesses:
    """`dask scheduler` and `dask worker`, as an administrator would start them."""

    def __init__(self, folder, stack):
        self.folder, self._stack, self.workers = folder, stack, []
        (port,) = stack.enter_context(own_ports(1))
        self.address = f"tcp://{LOOPBACK}:{port}"
        self._start("scheduler", "--port", str(port))
        wait_for(lambda: _listens(port), "the scheduler")

    def add_worker(self):
        self.workers.append(
            self._start("worker", self.address, "--nthreads", "1", "--no-nanny", "--local-directory", ".")
        )

    def _start(self, *arguments):
        quiet = ("--host", LOOPBACK, "--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0")
        log = self.folder / f"{arguments[0]}-{len(self.workers)}.log"
        command, environment = (
            [sys.executable, "-m", "dask", *arguments, *quiet],
            os.environ | UNWATCHED | {"PYTHONPATH": str(ROOT)},
        )
        return self._stack.enter_context(process(command, log, cwd=self.folder, env=environment))


@contextlib.contextmanager
def dask_cluster(folder, workers=2):
    with contextlib.ExitStack() as stack:
        cluster = DaskProcesses(folder, stack)
        for _ in range(workers):
            cluster.add_worker()
        yield cluster
