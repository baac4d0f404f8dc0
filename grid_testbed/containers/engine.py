"""The Docker engine: reaching it, and removing what a run has put there.

Everything that a run creates carries two labels: the run, and the process that owns it. Nothing
without them is ever removed.
"""

import os
import socket
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

import docker
from docker import DockerClient
from docker.errors import APIError, DockerException, NotFound

from grid_model.errors import UserError

RUN_LABEL, OWNER_LABEL = "gridflock.run", "gridflock.owner"

_THREADS = 8
_TIMEOUT_SECONDS = 300

Item = TypeVar("Item")


def connect() -> DockerClient:
    """The engine that ``DOCKER_HOST`` names, or this machine's."""
    try:
        return docker.from_env(timeout=_TIMEOUT_SECONDS, max_pool_size=_THREADS + 1)
    except DockerException as error:
        place = os.environ.get("DOCKER_HOST") or "/var/run/docker.sock"
        remedy = "start one, or use `grid-testbed run`, which needs none"
        if "Permission denied" in str(error):
            remedy = "you lack permission: join the group 'docker'"
        raise UserError(f"no Docker engine answers at {place}; {remedy}") from error


@contextmanager
def explained() -> Iterator[None]:
    """Turn the engine's refusals, and its absence, into one line."""
    try:
        yield
    except APIError as error:
        raise UserError(f"the Docker engine refused: {error.explanation}") from error
    except (DockerException, OSError) as error:
        raise UserError(f"cannot work with the Docker engine: {error}") from error


def for_each(call: Callable[[Item], object], items: Iterable[Item]) -> None:
    """Make requests side by side. Ctrl-C waits for those under way, or they could outlive us."""
    pool = ThreadPoolExecutor(_THREADS)
    try:
        with explained():
            for request in [pool.submit(call, item) for item in items]:
                request.result()
    finally:
        pool.shutdown(cancel_futures=True)


def labels(run: str) -> dict[str, str]:
    """The labels of a run that this process owns."""
    return {RUN_LABEL: run, OWNER_LABEL: f"{os.getpid()}@{socket.gethostname()}"}


def remove_run(client: DockerClient, run: str) -> None:
    """Remove a run's containers, then its network and its volumes."""
    api, ours = client.api, {"label": f"{RUN_LABEL}={run}"}

    def remove_container(container: dict[str, Any]) -> None:
        with suppress(NotFound):
            api.remove_container(container["Id"], force=True, v=True)

    with explained():
        for_each(remove_container, api.containers(all=True, filters=ours))
        for network in api.networks(filters=ours):
            api.remove_network(network["Id"])
        for volume in api.volumes(filters=ours)["Volumes"] or ():
            api.remove_volume(volume["Name"])


def list_runs(client: DockerClient) -> dict[str, str]:
    """The owner of each run that has anything on the engine."""
    api, ours = client.api, {"label": RUN_LABEL}
    with explained():
        things = [
            *api.containers(all=True, filters=ours),
            *api.networks(filters=ours),
            *(api.volumes(filters=ours)["Volumes"] or ()),
        ]
    return {each["Labels"][RUN_LABEL]: each["Labels"].get(OWNER_LABEL, "") for each in things}


def is_abandoned(owner: str) -> bool:
    """Whether a run's testbed is known to have ended. Of another machine's, nothing is known."""
    pid, _, host = owner.partition("@")
    if host != socket.gethostname() or not pid.isdecimal():
        return False
    try:
        os.kill(int(pid), 0)
    except (ProcessLookupError, PermissionError) as error:
        return isinstance(error, ProcessLookupError)
    return False
