"""Stores that misbehave, clusters that never finish, small machines and signals."""

import json
import logging
import os
import re
import signal
import socket
import subprocess
import sys
from urllib.parse import urlsplit

import pyarrow as pa
import pytest
import s3fs
from click.testing import CliRunner
from distributed import Client, LocalCluster
from network import http_server
from servers import KEYS

import lakeproc
from lakeproc import storage
from lakeproc.cli import commands
from lakeproc.errors import InputError, LakeprocError, StorageError, exit_status
from lakeproc.lake import history
from lakeproc.lake.atomic import proven_store, put_if_absent
from lakeproc.lake.snapshot import Run
from lakeproc.pipeline.engine import capacity, cluster, watch
from lakeproc.pipeline.engine.cluster import DaskCluster
from lakeproc.pipeline.stages.spectra.sources import EventFiles, load_event_files
from lakeproc.readers.waveforms.event_files import FilesByEvent
from lakeproc.settings.load import load_settings
from lakeproc.storage import StoredFile

GIB = 2**30
ON_LOOPBACK = {
    "protocol": "tcp",
    "host": "127.0.0.1",
    "dashboard_address": "127.0.0.1:0",
    "worker_dashboard_address": "127.0.0.1:0",
    "scheduler_kwargs": {"dashboard": False},
}


class Store:
    """The least of S3. `errors` are given out first, one a request."""

    def __init__(self):
        self.objects, self.errors, self.conditional, self.headers = {}, [], True, []

    def answer(self, request, body):
        key = urlsplit(request.path).path
        self.headers.append(request.headers)
        if self.errors:
            return self.error(*self.errors.pop())
        if request.command == "PUT":
            if self.conditional and request.headers["If-None-Match"] and key in self.objects:
                return self.error(412, "PreconditionFailed")
            self.objects[key] = body
            return 200, b""
        if request.command == "DELETE":
            return 204, self.objects.pop(key)[:0]
        return (200, self.objects[key]) if key in self.objects else self.error(404, "NoSuchKey")

    @staticmethod
    def error(status, code):
        return status, f"<Error><Code>{code}</Code><Message>No.</Message></Error>".encode()


@pytest.fixture(scope="module")
def served():
    store = Store()
    with http_server(store.answer) as address, pytest.MonkeyPatch.context() as patch:
        settings = {"AWS_ENDPOINT_URL": address, "AWS_MAX_ATTEMPTS": "1", "AWS_EC2_METADATA_DISABLED": "true"}
        settings |= {"AWS_REQUEST_CHECKSUM_CALCULATION": "when_required", "no_proxy": "127.0.0.1"}
        for name, value in (KEYS | settings).items():
            patch.setenv(name, value)
        s3fs.S3FileSystem.clear_instance_cache()
        yield store
    s3fs.S3FileSystem.clear_instance_cache()


@pytest.fixture
def store(served):
    served.__init__()
    return served


def test_a_store_must_refuse_a_second_create(store):
    with proven_store("s3://b/lake"):
        pass
    store.conditional = False
    with pytest.raises(InputError, match="created twice"), proven_store("s3://b/lake"):
        pass
    assert store.objects == {}


@pytest.mark.parametrize("error", [(409, "ConditionalRequestConflict"), (429, "Busy"), (400, "ExpiredToken")])
def test_a_passing_refusal_is_tried_again(store, error):
    store.errors = [error]
    assert put_if_absent("s3://b/one", b"mine")
    assert (put_if_absent("s3://b/one", b"yours"), store.objects) == (False, {"/b/one": b"mine"})


@pytest.mark.parametrize("error", [(429, "Busy"), (400, "ExpiredToken"), (502, "Gateway")])
def test_a_lasting_fault_says_nothing_of_a_file(store, error, monkeypatch):
    monkeypatch.setenv("LAKEPROC_RETRY_SECONDS", "0")
    store.errors = [error] * 9
    with pytest.raises(StorageError):
        list(load_event_files([["s3://b/one"]]))
    source = EventFiles(FilesByEvent.of("s3://b", {"a": [StoredFile("s3://b/one", 1, "")]}), tolerated=(StorageError,))
    (loaded,) = source.loader(pa.table({"event_id": ["a"]}))()
    assert loaded.unreadable[0][1].startswith("out of reach")


def test_each_input_and_the_lake_are_reached_in_their_own_way(store, tmp_path, monkeypatch):
    (tmp_path / "keys").write_text("[lab]\naws_access_key_id = lab-key\naws_secret_access_key = lab-secret\n")
    monkeypatch.setenv("AWS_SHARED_CREDENTIALS_FILE", str(tmp_path / "keys"))
    other = Store()
    with http_server(other.answer) as address:
        (tmp_path / "catalog.toml").write_text(f"""
            lake = "s3://ways/lake"
            lake_storage = {{profile = "lab", region = "eu-north-1"}}
            [inputs]
            events = "s3://ways/events.csv"
            picks = {{path = "s3://ways/picks/*.csv", storage.requester_pays = true}}
            waveforms = {{path = "s3://ways/{{event_id}}/*", storage = {{anonymous = true, endpoint = "{address}"}}}}
        """)
        settings = load_settings(tmp_path / "catalog.toml")
        for name in ("lake/a", "events.csv", "picks/b.csv", "7/c.sac"):
            store.objects[f"/ways/{name}"] = other.objects[f"/ways/{name}"] = b"x"
            storage.read_bytes(f"s3://ways/{name}")
    lake, events, picks = store.headers
    assert re.search("lab-key/.*/eu-north-1/", lake["Authorization"])
    assert KEYS["AWS_ACCESS_KEY_ID"] in events["Authorization"]
    assert (events["x-amz-request-payer"], picks["x-amz-request-payer"]) == (None, "requester")
    assert [headers["Authorization"] for headers in other.headers] == [None]
    assert "lab-secret" not in settings.model_dump_json()
    for key, value, words in (
        ("lake_storage.endpoint", "https://me:hush@127.0.0.1", "without credentials"),
        ("lake_storage.secret", "hush", "unknown setting"),
        ("lake_storage.anonymous", True, "cannot go with"),
        ("lake", "memory://lake", "for s3:// paths"),
        ("lake", "s3://ways/picks", "the same place"),
    ):
        with pytest.raises(InputError, match=words) as caught:
            load_settings(tmp_path / "catalog.toml", {key: value})
        assert "hush" not in str(caught.value)


def test_an_outage_is_waited_out_once_and_not_for_every_read(monkeypatch):
    monkeypatch.setenv("LAKEPROC_RETRY_SECONDS", "0.3")
    patience, tries = storage.Patience(), []

    def read(name):
        tries.append(name)
        raise ConnectionError

    for name in "abc":
        with pytest.raises(StorageError):
            patience.attempt(lambda name=name: storage.retrying(lambda: read(name)))
    assert tries == ["a", "a", "b", "c"]


def test_a_scheduler_that_is_down_is_no_bad_input(monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.1)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with DaskCluster(scheduler=f"tcp://127.0.0.1:{deaf.getsockname()[1]}") as down:
            with pytest.raises(LakeprocError, match="cannot connect") as caught:
                down.connect()
            assert exit_status(caught.value) == 1


@pytest.mark.parametrize("words", ["paused for lack of memory", "has had no worker", "no task has finished"])
def test_a_cluster_that_will_never_finish_ends_the_job(words, monkeypatch):
    monkeypatch.setattr(watch, "LOOK_SECONDS", 0)
    monkeypatch.setattr(watch, "LEAST_WAIT_SECONDS", 0)
    monkeypatch.setenv("LAKEPROC_STALL_SECONDS" if "task" in words else "LAKEPROC_RETRY_SECONDS", "0")
    with (
        LocalCluster(1, threads_per_worker=1, processes=False, memory_limit=1000, **ON_LOOPBACK) as starved,
        DaskCluster(scheduler=starved.scheduler_address) as joined,
    ):
        joined.connect()
        worker = starved.workers[0]
        starved.sync(worker.close) if "no worker" in words else starved.sync(
            worker.memory_manager.memory_monitor, worker
        )
        with pytest.raises(LakeprocError, match=words):
            joined.map("step", abs, [-1])


def test_a_client_or_an_adaptive_cluster_serves_and_is_left_open():
    with LocalCluster(0, threads_per_worker=1, processes=False, **ON_LOOPBACK) as adaptive, Client(adaptive) as client:
        adaptive.adapt(minimum=0, maximum=1, interval="20ms")
        for given in (adaptive, client):
            with DaskCluster(1, given) as joined:
                assert joined.map("step", abs, [-1, -2]) == [1, 2]
        assert client.submit(abs, -3).result() == 3
    for given, words in ((client, "must be open"), (7, "not int")):
        with pytest.raises(InputError, match=words), DaskCluster(scheduler=given) as joined:
            joined.connect()


def test_local_workers_go_on_above_their_share_of_memory():
    code = (
        "import resource; resource.setrlimit(resource.RLIMIT_RSS, (2**26, 2**26)); import time\n"
        "from lakeproc.pipeline.engine.cluster import DaskCluster\n"
        "with DaskCluster() as local:\n"
        "    local.map('wait', time.sleep, [0.3])\n"
        "    print(len(local.on_each_worker(int)), local.map('step', abs, [-1]))"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "1 [1]\n"


def test_what_a_closed_scheduler_says_of_its_lost_workers_is_not_shown(monkeypatch, caplog):
    dask_log, close = logging.getLogger("distributed.batched"), LocalCluster.close

    def close_with_a_late_word(local):
        close(local)
        dask_log.info("Batched Comm Closed")

    monkeypatch.setattr(LocalCluster, "close", close_with_a_late_word)
    monkeypatch.setattr(dask_log, "handlers", [caplog.handler])
    caplog.set_level(logging.INFO, "distributed")
    with DaskCluster(1) as local:
        assert local.map("step", abs, [-1]) == [1]
    dask_log.info("of the user's own cluster")
    assert {record.message for record in caplog.records if record.name == dask_log.name} == {
        "of the user's own cluster"
    }


@pytest.mark.parametrize(
    ("groups", "files", "workers"),
    [
        ("0::/a/b", {"a/b/cpu.max": "max 100000", "a/b/memory.max": "max"}, 16),
        ("0::/a/b", {"a/cpu.max": "250000 100000"}, 3),
        ("0::/", {"memory.max": 4 * GIB}, 3),
        ("0::/", {"memory.max": GIB // 2}, 1),
        ("3:cpu,cpuacct:/x", {"cpu,cpuacct/cpu.cfs_quota_us": 200, "cpu,cpuacct/cpu.cfs_period_us": 100}, 2),
        ("4:memory:/x", {"memory/x/memory.limit_in_bytes": 6 * GIB}, 5),
    ],
)
def test_default_workers_heed_quotas_of_cpu_and_memory(groups, files, workers, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(16), raising=False)
    monkeypatch.setattr(os, "sysconf", lambda _: 2**18)
    for name, text in {"proc/self/cgroup": groups, **{f"sys/fs/cgroup/{key}": files[key] for key in files}}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert capacity.default_workers(tmp_path) == workers


@pytest.mark.parametrize("name", ["SIGTERM", "SIGINT"])
def test_the_summary_is_true_before_and_after_a_signal_and_the_log_has_times(name, tmp_path, monkeypatch):
    summary, meanwhile = tmp_path / "night.json", []
    summary.write_text('{"status": "ok"}')

    def job(_catalog, progress, **_):
        meanwhile.append(json.loads(summary.read_text())["status"])
        progress("spectra", 1, 1)
        history.add_run(str(tmp_path), Run("", {}))
        signal.raise_signal(signal.Signals[name])

    monkeypatch.setattr(lakeproc, "update", job, raising=False)
    before = signal.signal(signal.Signals[name], signal.default_int_handler)  # a background shell ignores Ctrl-C
    try:
        done = CliRunner().invoke(commands, ["update", "catalog.toml", "--summary", str(summary)])
    finally:
        signal.signal(signal.Signals[name], before)
    found = json.loads(summary.read_text())
    assert (meanwhile, found["status"], found["error"]) == (["running"], "failed", f"stopped by {name}")
    assert (found["exit_status"], exit_status(done.exception), found["committed_snapshots"]) == (1, 1, [1])
    assert re.fullmatch(r"(?:(?:spectra: 1/1|committed snapshot 1) \[[-\d]{10}T[:\d]{8}Z\]\n){2}", done.stderr)
