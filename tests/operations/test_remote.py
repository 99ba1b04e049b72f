"""Object storage and someone else's cluster, and what goes wrong with them.

LAKEPROC_TEST_KILLS sets the number of moments at which a driver is killed.
"""

import json
import os
import random
import subprocess
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import psutil
import pytest
import s3fs
from many_nights import Year
from network import FEW_EVENTS
from servers import KEYS, Gate, dask_cluster, s3_server, wait_for

import lakeproc
from lakeproc import storage
from lakeproc.lake import history
from lakeproc.lake.snapshot import Run
from lakeproc.pipeline.engine.cluster import DaskCluster
from lakeproc.readers.waveforms import event_files
from lakeproc.settings.inputs import WaveformsInput
from lakeproc.synthetic.catalogue import Scenario
from lakeproc.synthetic.files import write_study

SCENARIO = Scenario(events=330, stations=5, stress_drop_mpa=0.5, days=45, b_value=0.7)
NEIGHBOURS = {"subsets.neighbours": 200}
BEFORE = NEIGHBOURS | {"inputs.events": "before.csv"}
STATE = """
SELECT (SELECT count(*) FROM events) AS events, (SELECT count(*) FROM spectra) AS spectra,
    (SELECT count(*) FROM rejections) AS rejections, (SELECT count(*) FROM subset_fits) AS fits,
    (SELECT list(row ORDER BY event_id) FROM source_parameters AS row) AS results
"""
KILLS = int(os.environ.get("LAKEPROC_TEST_KILLS", "2"))


def state(lake):
    return lakeproc.query(lake, STATE).to_pylist()


def flags(settings):
    return [word for key, value in settings.items() for word in ("--set", f"{key}={value}")]


@pytest.fixture(scope="module")
def s3(tmp_path_factory):
    with s3_server(tmp_path_factory.mktemp("s3")) as server:
        yield server


@pytest.fixture(scope="module")
def cluster(s3, tmp_path_factory):
    with dask_cluster(tmp_path_factory.mktemp("dask")) as processes:
        yield processes


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    """A catalogue file, and the states after a local run of 300 events, its update by 30, and a run of all."""
    catalog = write_study(tmp_path_factory.mktemp("local"), SCENARIO)
    lines = (catalog.parent / "events.csv").read_text().splitlines(keepends=True)
    (catalog.parent / "before.csv").write_text("".join(lines[:301]))
    lake = tmp_path_factory.mktemp("lakes")
    with DaskCluster(workers=1) as own:
        where = {"lake": lake / "a", "scheduler": own.connect()}
        states = {"before": state(lakeproc.run(catalog, **where, settings=BEFORE).lake)}
        states["update"] = state(lakeproc.update(catalog, **where, settings=NEIGHBOURS).lake)
        states["run"] = state(lakeproc.run(catalog, **where, settings=NEIGHBOURS).lake)
    return catalog, states


@pytest.fixture(scope="module")
def remote(s3, local):
    """The same inputs, catalogue file and all, on S3."""
    s3fs.S3FileSystem().put(str(local[0].parent), f"{s3.bucket}/study", recursive=True)
    return f"{s3.bucket}/study/catalog.toml"


@pytest.fixture(scope="module")
def first_lake(s3, cluster, remote):
    return lakeproc.run(remote, scheduler=cluster.address, workers=2, settings=BEFORE).lake


@pytest.fixture
def fresh(s3, first_lake, tmp_path):
    """A new copy of the lake after its first run."""

    def fresh(where="s3"):
        lake = f"{s3.bucket}/{uuid.uuid4().hex}" if where == "s3" else str(tmp_path / uuid.uuid4().hex)
        for file in storage.list_files(first_lake):
            if "/_work/" not in file.url:
                storage.write_bytes(lake + file.url.removeprefix(first_lake), storage.read_bytes(file.url))
        return lake

    return fresh


def test_s3_and_a_separate_cluster_give_the_results_of_a_local_run(
    local, remote, first_lake, cluster, fresh, cli, tmp_path
):
    assert first_lake == "s3://lakeproc/study/lake"
    assert state(first_lake) == local[1]["before"]
    lake = fresh()
    done = cli(
        "update",
        remote,
        "--lake",
        lake,
        "--scheduler",
        cluster.address,
        "--summary",
        f"{lake}/night.json",
        *flags(NEIGHBOURS),
    )
    assert state(lake) == local[1]["update"]
    summary = json.loads(storage.read_bytes(f"{lake}/night.json"))
    assert (summary["status"], summary["new"]) == ("ok", 30)

    stored = [storage.read_bytes(file.url) for file in storage.list_files(lake) if file.url.endswith(".json")]
    assert not any(
        secret.encode() in content for secret in KEYS.values() for content in [*stored, done.stderr.encode()]
    )
    assert lakeproc.vacuum(lake, grace_hours=0).expired_snapshots == (1, 2)
    assert state(lake) == local[1]["update"]
    assert storage.read_bytes(lakeproc.export(lake, f"{lake}/out.csv")[0]).startswith(b"event_id,time")
    assert storage.exists(f"{lake}/night.json")


def test_a_job_asks_once_for_each_file_at_the_inputs_own_endpoint(s3, local, remote, cluster):
    own, lake = Gate(s3.gate.target), f"{s3.bucket}/thrifty"
    s3.gate.reset()
    with own.listener:
        elsewhere = {"inputs.waveforms.storage.endpoint": f"http://127.0.0.1:{own.port}"}
        lakeproc.run(remote, lake=lake, scheduler=cluster.address, settings=NEIGHBOURS | elsewhere)
    assert SCENARIO.events <= len(own.requests) <= 1.05 * SCENARIO.events
    assert len([line for line in s3.gate.requests if "thrifty" in line]) <= 250
    assert state(lake) == local[1]["run"]


@pytest.mark.parametrize("where", ["disk", "s3"])
@pytest.mark.parametrize("pattern", ["{event_id}", "{event_id}.*", "{event_id}/*"])
def test_a_listing_in_shares_is_the_whole_listing(where, pattern, s3, tmp_path, monkeypatch):
    root = f"{s3.bucket}/shares" if where == "s3" else str(tmp_path)
    ids = ["1", "1.5", "10", "12", "2", "a b", "a:c", "é", "z", "zz"]
    for name in ("1.0.x", "1.5.x", "1.7.x", "1/x", "10/x", "10.x", "12", "a%20b/x", "a%3ac/x", "é/x", "y/x", "zz.x"):
        storage.write_bytes(f"{root}/{name}", name.encode())
    spec, shares = WaveformsInput(path=f"{root}/{pattern}"), []
    monkeypatch.setattr(event_files, "SHARE_EVENTS", (1, 1))
    whole = event_files.find_event_files(spec, ids)
    monkeypatch.setattr(storage.filesystem(s3.bucket)[0], "s3_additional_kwargs", {"MaxKeys": 2})  # a page
    found = event_files.find_event_files(spec, ids, spread=lambda work, items: shares.extend(items) or map(work, items))
    assert len(shares) > 8
    assert found == whole


def test_wrong_credentials_and_missing_buckets_are_one_line_without_the_secret(s3, local, remote, cli):
    wrong = os.environ | {"AWS_SECRET_ACCESS_KEY": "not-the-secret"}
    for arguments, words, environment in (
        (("--lake", f"{s3.bucket}/new"), "lake: cannot read s3://lakeproc/new", wrong),
        (("--set", f"inputs.waveforms={s3.bucket}/study/waveforms/{{event_id}}.mseed"), "inputs.waveforms", wrong),
        (("--set", f"inputs.events={s3.bucket}/study/gone.csv"), "inputs.events", None),
        (("--lake", "s3://key:not-the-secret@lakeproc/new"), "through the environment", None),
    ):
        with mock.patch.dict(os.environ, environment or {}):
            s3fs.S3FileSystem.clear_instance_cache()
            line = cli.refusal("run", local[0], "--workers", 1, *arguments)
        s3fs.S3FileSystem.clear_instance_cache()
        assert words in line
        assert "not-the-secret" not in line


def test_workers_that_cannot_see_the_lake_are_named_at_once(cluster, remote):
    with pytest.raises(lakeproc.InputError, match=r"lake: the worker tcp://.* cannot read memory://"):
        lakeproc.run(remote, lake="memory://only-on-the-driver", scheduler=cluster.address)


@pytest.mark.parametrize("kill", range(KILLS))
def test_a_killed_driver_leaves_the_old_state_or_the_new_and_its_rerun_is_clean(
    kill, local, remote, cluster, fresh, cli
):
    command, where = ("run", "update")[kill // 2 % 2], ("s3", "disk")[kill % 2]
    lake, (_, states) = fresh(where), local
    arguments = [command, remote, "--lake", lake, *flags(NEIGHBOURS)] + ["--scheduler", cluster.address] * (
        where == "s3"
    )
    stored = len(storage.list_files(lake))
    written = random.Random(kill).randint(1, 30 if command == "run" else 14)
    with subprocess.Popen(cli.line(*arguments), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as driver:
        wait_for(
            lambda: driver.poll() is not None or len(storage.list_files(lake)) >= stored + written,
            "files to be written",
        )
        driver.kill()
    assert state(lake) in (states["before"], states[command])
    getattr(lakeproc, command)(remote, lake=lake, scheduler=cluster.address, settings=NEIGHBOURS)
    assert state(lake) == states[command]


def test_a_killed_worker_and_storage_gone_for_seconds_cost_nothing(s3, local, remote, cluster):
    lake = f"{s3.bucket}/stormy"
    with ThreadPoolExecutor() as pool:
        job = pool.submit(lakeproc.run, remote, lake=lake, scheduler=cluster.address, settings=NEIGHBOURS)
        wait_for(lambda: storage.list_files(f"{lake}/spectra"), "the first spectra")
        cluster.workers[0].kill()
        cluster.add_worker()
        s3.gate.reset()
        with s3.gate.outage():
            time.sleep(4)
        assert s3.gate.refused
        job.result()
    assert state(lake) == local[1]["run"]


def test_a_killed_local_worker_is_replaced(local, tmp_path, cli):
    lake = tmp_path / "lake"
    with subprocess.Popen(
        cli.line("run", local[0], "--lake", lake, "--workers", 1, *flags(NEIGHBOURS)), stdout=subprocess.DEVNULL
    ) as driver:
        wait_for((lake / "spectra").exists, "the first spectra")
        for worker in psutil.Process(driver.pid).children():
            worker.kill()
    assert driver.returncode == 0
    assert state(lake) == local[1]["run"]


@pytest.mark.parametrize("where", [pytest.param("disk", marks=pytest.mark.slow), "s3"])
def test_two_updates_at_once_lose_and_double_nothing(where, local, remote, cluster, fresh, cli):
    lake = fresh(where)
    with ThreadPoolExecutor() as pool:
        list(
            pool.map(
                lambda _: cli("update", remote, "--lake", lake, "--scheduler", cluster.address, *flags(NEIGHBOURS)),
                range(2),
            )
        )
    assert state(lake) == local[1]["update"]
    assert history.head(lake).number == 2


@pytest.mark.parametrize("where", ["disk", "s3"])
def test_racing_commits_each_get_a_snapshot_of_their_own(where, s3, tmp_path):
    lake = f"{s3.bucket}/race" if where == "s3" else str(tmp_path)
    with ThreadPoolExecutor(6) as pool:
        numbers = list(pool.map(lambda name: history.add_run(lake, Run(str(name), {})).number, range(18)))
    assert sorted(numbers) == list(range(1, 19))
    assert {run.name for run in history.head(lake).runs} == set(map(str, range(18)))


def test_the_first_bytes_of_an_object_are_its_first(s3):
    storage.write_bytes(f"{s3.bucket}/header", b"head and tail")
    assert storage.read_bytes(f"{s3.bucket}/header", 4) == b"head"


def test_unattended_nights_lose_nothing(s3, cluster, tmp_path):
    """The short form of benchmarks/nights.py."""
    mishaps = {1: "dataselect page", 2: "kill", 3: "off", 4: "event 429", 6: "off"}
    year = Year(
        0, 8, mishaps, 2, first_days=12, buffer_days=14, vacuum_every=4, update={"late_days": 6, "analyses": []}
    )
    year.more_settings = FEW_EVENTS
    with DaskCluster(scheduler=cluster.address) as joined:
        year.live(s3, joined, tmp_path)
    wrong, figures = year.account()
    assert wrong == {}
    assert figures["reasons"]["result"] > 60
    statuses = lakeproc.query(year.lake, "SELECT status, full_run FROM nights").to_pydict()
    assert statuses["status"] == ["incomplete", "failed", "failed", "ok", "ok", "ok"]
    assert any(statuses["full_run"])
