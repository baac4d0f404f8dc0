"""Where jobs run: in this process, on local Dask workers, or on a Dask cluster."""

import logging
import os
import pickle
import signal
import threading
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any
from uuid import uuid4

from grid_model.errors import UserError, import_extra
from grid_testbed.studies import Job
from grid_testbed.studies.store import plain, release

log = logging.getLogger(__name__)

CONNECT_TIMEOUT_S = 10

_LOCAL_CONFIG = {
    # A solver may hold the interpreter for minutes, which must not pass for a dead worker.
    "distributed.scheduler.worker-ttl": None,
    # No one watches a local cluster, and its self-monitoring takes processor time from the jobs.
    "distributed.worker.profile.enabled": False,
    "distributed.worker.memory.monitor-interval": "10s",
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.admin.system-monitor.gil.enabled": False,
}

# A compiled kernel's thread pool serves one caller, however many threads a worker was given.
_ONE_JOB_A_PROCESS = threading.Lock()


@dataclass(frozen=True)
class Workers:
    """By default, one local process for each core if Dask is installed, else this process."""

    count: int | None = None
    scheduler: str | None = None

    def run(self, jobs: Sequence[Job]) -> Generator[tuple[str, Any], None, None]:
        """Yield each job's key and its result as plain JSON values, in the order they finish."""
        if not jobs:
            return
        count = min(self.count or _cores(), len(jobs))
        if self.scheduler:
            with _remote_client(self.scheduler) as client:
                yield from _spread(client, jobs, threads=1)
        elif count > 1 and (self.count or find_spec("distributed")):
            with _local_client(count) as client:
                yield from _spread(client, jobs, threads=max(_cores() // count, 1))
        else:
            yield from ((job.key, _perform(job)) for job in jobs)


def _cores() -> int:
    if find_spec("dask"):
        return int(import_extra("dask.system", "fleet").CPU_COUNT)  # heeds a container's quota
    return 1


def _perform(job: Job) -> Any:
    try:
        return plain(job.function(*job.args, **job.kwargs))
    except Exception as error:
        error.add_note(f"in the job {job.key!r}")
        raise


def _perform_on_worker(pickled_job: bytes, wanted_release: str, threads: int) -> Any:
    if release() != wanted_release:
        raise UserError(
            f"a worker has GridFlock {release()} and this machine {wanted_release}; "
            "install the same release on both"
        )
    # Unpickling may import numba, which reads this once. Dask itself limits BLAS and OpenMP.
    os.environ.setdefault("NUMBA_NUM_THREADS", str(threads))
    with _ONE_JOB_A_PROCESS:
        return _perform(pickle.loads(pickled_job))


@contextmanager
def _local_client(count: int) -> Iterator[Any]:
    distributed = import_extra("distributed", "fleet")
    with (
        import_extra("dask.config", "fleet").set(_LOCAL_CONFIG),
        distributed.LocalCluster(
            n_workers=count,
            threads_per_worker=1,
            memory_limit=0,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
            silence_logs=logging.CRITICAL,
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        client.run(_leave_ctrl_c_to_the_parent)
        yield client


def _leave_ctrl_c_to_the_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


@contextmanager
def _remote_client(address: str) -> Iterator[Any]:
    distributed = import_extra("distributed", "fleet")
    try:
        client = distributed.Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise UserError(
            f"--scheduler {address}: cannot connect ({error}); "
            "give the tcp://host:port that `dask scheduler` prints"
        ) from error
    with client:
        if not client.nthreads():
            log.warning("%s has no workers yet; waiting for `dask worker %s`", address, address)
        yield client


def _spread(client: Any, jobs: Sequence[Job], threads: int) -> Iterator[tuple[str, Any]]:
    distributed = import_extra("distributed", "fleet")
    batch = uuid4().hex  # two studies on one cluster may use the same keys
    keys = {f"job-{batch}-{rank}": job.key for rank, job in enumerate(jobs)}
    futures = [
        client.submit(
            _perform_on_worker, pickle.dumps(job), release(), threads, key=name, priority=-rank
        )
        for rank, (name, job) in enumerate(zip(keys, jobs, strict=True))
    ]
    for future in distributed.as_completed(futures, loop=client.loop):
        key = keys[future.key]
        try:
            result = future.result()
        except distributed.KilledWorker as error:
            raise UserError(
                f"every worker that took the job {key!r} died, perhaps for lack of memory; "
                "use fewer workers on each machine"
            ) from error
        except (CancelledError, distributed.comm.CommClosedError) as error:
            raise UserError("lost the scheduler; run the same command again to resume") from error
        future.release()
        yield key, result
