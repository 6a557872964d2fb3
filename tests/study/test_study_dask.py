import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest
from study_support import SUBJECTS, has_ended, small, starts, untimed, wait_for

from eda_plugins.study import StudyError

dask = pytest.importorskip("dask")
pytest.importorskip("distributed")

# Loaded by every process of the cluster and by their children.
GUARD = """
import sys

def guard(event, args):
    if event == "socket.connect" and isinstance(args[1], tuple) and args[1][0] != "127.0.0.1":
        with open(__file__ + ".refused", "a") as log:
            print(args[1], file=log)
        raise RuntimeError(f"refused to connect to {args[1]}")

sys.addaudithook(guard)
"""
NODE = """
import asyncio, sys
from distributed import Scheduler, Worker

async def main(role, file):
    where = dict(host="127.0.0.1", port=0, protocol="tcp", scheduler_file=file)
    where.update(dashboard=False, dashboard_address="127.0.0.1:0")
    async with Scheduler(**where) if role == "scheduler" else Worker(nthreads=1, **where) as node:
        await node.finished()

asyncio.run(main(*sys.argv[1:]))
"""


@pytest.fixture
def cluster(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(GUARD)
    path = os.pathsep.join(filter(None, [str(tmp_path), os.environ.get("PYTHONPATH")]))
    env = {**os.environ, "PYTHONPATH": path, "DASK_TEMPORARY_DIRECTORY": str(tmp_path)}
    file = tmp_path / "scheduler.json"
    nodes = [
        subprocess.Popen([sys.executable, "-c", NODE, role, str(file)], env=env)
        for role in ("scheduler", "worker", "worker")
    ]
    try:
        wait_for(lambda: file.exists() and file.read_text().endswith("}"))
        yield json.loads(file.read_text())["address"], {node.pid: node for node in nodes[1:]}
    finally:
        for node in nodes:
            node.kill()
            node.wait()
    assert not (tmp_path / "sitecustomize.py.refused").exists()


def test_a_cluster_gives_the_same_results_though_a_worker_is_killed(cluster, tmp_path, monkeypatch):
    address, workers = cluster
    logged = f"{SUBJECTS}:logged(folder={str(tmp_path)!r}, stall_at=2)"
    study = {"optimizers": ["RPEnsEDA", logged], "runs": 3}

    def kill_the_stalled_worker():
        wait_for(lambda: starts(tmp_path, 2))
        child, worker = starts(tmp_path, 2)[0]
        workers[worker].kill()
        wait_for(lambda: has_ended(child))

    with ThreadPoolExecutor(1) as thread:
        killing = thread.submit(kill_the_stalled_worker)
        runs = small(**study, scheduler=address, out=tmp_path / "out")
        killing.result()
    assert {worker for _, worker in starts(tmp_path, 2)} == set(workers)
    assert set(runs["status"]) == {"ok"}
    pd.testing.assert_frame_equal(untimed(runs), untimed(small(**study)))

    crashed = small(optimizers=f"{SUBJECTS}:exits", scheduler=address)
    assert list(crashed["message"]) == ["the process died (exit code 3)"]
    module = tmp_path / "edited_on_cluster.py"
    for value in (1, 22):
        module.write_text(f"def f(x): return {value}")
        with monkeypatch.context() as patch:
            patch.chdir(tmp_path)
            runs = small(problems="edited_on_cluster:f(bounds=(0, 1))", scheduler=address)
        assert list(runs["best"]) == [value], "each study imports the user's code anew"
    assert sum(worker.poll() is None for worker in workers.values()) == 1


def test_no_scheduler_is_one_line():
    import socket

    with socket.socket() as unused, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        unused.bind(("127.0.0.1", 0))
        with pytest.raises(StudyError, match="no Dask scheduler at"):
            small(scheduler=f"tcp://127.0.0.1:{unused.getsockname()[1]}")
