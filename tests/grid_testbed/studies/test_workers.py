import json
import os
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from grid_model.errors import UserError
from grid_testbed.studies import Job, workers
from grid_testbed.studies.runner import run_study
from grid_testbed.studies.workers import Workers
from tests.support.brokers import wait_until
from tests.support.toy_study import STUDY, Options, started


@pytest.fixture
def dask(tmp_path, pytestconfig):
    """Starts ``dask`` commands on loopback, and ends them after the test."""
    processes = []

    def start(*arguments):
        command = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1"]
        command += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command += ["--scheduler-file", tmp_path / "scheduler.json"]
        processes.append(subprocess.Popen(command, cwd=pytestconfig.rootpath))
        return processes[-1]

    yield start
    for process in processes:
        process.kill()
        process.wait()


def address_in(path):
    wait_until(lambda: path.exists() and path.read_text().endswith("}"))
    return json.loads(path.read_text())["address"]


def test_a_cluster_that_loses_a_worker_gives_the_same_files_as_one_process(dask, tmp_path):
    settings = Options(seeds=3, traces=str(tmp_path))
    dask("scheduler", "--port", "0")
    doomed, survivor = (dask("worker", "--no-nanny", "--nthreads", "1") for _ in range(2))
    cluster = Workers(scheduler=address_in(tmp_path / "scheduler.json"))

    (tmp_path / "hold").touch()
    with ThreadPoolExecutor() as pool:
        study = pool.submit(run_study, STUDY, settings, tmp_path / "cluster", cluster)
        wait_until(lambda: study.done() or len(started(tmp_path)) == 2)
        doomed.kill()
        doomed.wait()
        (tmp_path / "hold").unlink()
        study.result()

    (lost,) = [key for key, pid in started(tmp_path) if pid == doomed.pid]
    assert (lost, survivor.pid) in started(tmp_path)
    assert len(started(tmp_path)) == 6 + 1
    run_study(STUDY, settings, tmp_path / "alone", Workers(1))
    for name in ("summary.json", "report.html"):
        assert (tmp_path / "cluster" / name).read_bytes() == (
            tmp_path / "alone" / name
        ).read_bytes()


@pytest.mark.slow
def test_a_lost_scheduler_is_reported_in_one_line(dask, tmp_path):
    scheduler = dask("scheduler", "--port", "0")
    dask("worker", "--no-nanny", "--nthreads", "1")
    cluster = Workers(scheduler=address_in(tmp_path / "scheduler.json"))
    (tmp_path / "hold").touch()
    with ThreadPoolExecutor() as pool:
        study = pool.submit(run_study, STUDY, Options(traces=str(tmp_path)), tmp_path, cluster)
        wait_until(lambda: study.done() or started(tmp_path))
        scheduler.kill()
        with pytest.raises(UserError, match="run the same command again"):
            study.result()


@pytest.mark.slow
def test_local_workers_are_other_processes_that_share_the_cores():
    limits = ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"]
    jobs = [Job.of("pid", os.getpid), *(Job.of(name, os.getenv, name) for name in limits)]
    found = dict(Workers(2).run([*jobs, Job.of("ctrl-c", signal.getsignal, signal.SIGINT)]))
    assert found["ctrl-c"] == signal.SIG_IGN
    assert found.pop("pid") != os.getpid()
    assert all(1 <= int(found[name]) <= max(os.cpu_count() // 2, 1) for name in limits)


def test_without_dask_jobs_run_here_and_a_cluster_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "dask", None)
    monkeypatch.setitem(sys.modules, "distributed", None)
    jobs = [Job.of("a", os.getpid), Job.of("b", os.getpid)]
    assert dict(Workers().run(jobs)) == {"a": os.getpid(), "b": os.getpid()}
    with pytest.raises(UserError, match=r"gridflock\[fleet\]"):
        list(Workers(2).run(jobs))


def test_an_absent_scheduler_is_reported_in_one_line(monkeypatch):
    monkeypatch.setattr(workers, "CONNECT_TIMEOUT_S", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        cluster = Workers(scheduler=f"tcp://127.0.0.1:{deaf.getsockname()[1]}")
        with pytest.raises(UserError, match="cannot connect"):
            list(cluster.run([Job.of("a", os.getpid)]))
