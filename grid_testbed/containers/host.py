"""Runs a scenario's nodes as containers of the local Docker engine.

The ledgers stay on this machine's disk, mounted into the containers that write them, because the
testbed and its dashboard read them as the run goes. That needs one kernel under both.
"""

import math
import os
import secrets
import signal
import threading
import time
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

from docker import DockerClient
from docker.errors import APIError
from docker.types import LogConfig, Mount

from grid_model.errors import UserError
from grid_model.files import write_atomically
from grid_testbed.aggregators import MEMBER_LEDGERS
from grid_testbed.child import last_words
from grid_testbed.containers import engine, layout
from grid_testbed.containers.engine import explained, for_each
from grid_testbed.containers.images import OnBuild, ensure_images
from grid_testbed.containers.layout import CONFIG, PRIVATE_BROKER, STATE, USER_ID, Service
from grid_testbed.containers.provision import hand_over, write_keys, write_settings
from grid_testbed.folder import LEDGER, NODES, log_file
from grid_testbed.host import Act, RelayPlace
from grid_testbed.live import OnDashboard, run_live
from grid_testbed.nodes import RELAY, NodePlan
from grid_testbed.results import Results
from grid_testbed.scenario import Scenario
from grid_testbed.simulation import OnProgress

_MAX_CONTAINERS = 1000  # a Linux bridge has 1,024 ports
_LOOK_SECONDS = 0.5
_STOP_SECONDS = 10


def run_containers(
    scenario: Scenario,
    folder: Path,
    on_progress: OnProgress | None = None,
    on_dashboard: OnDashboard | None = None,
    on_build: OnBuild = lambda _: None,
) -> Results:
    """Run a scenario with a container for each node. Only the images are left on the engine."""
    folder = folder.absolute()
    with closing(engine.connect()) as client:
        host = ContainerHost(client, scenario, folder, on_build)
        return run_live(scenario, folder, host, on_progress, on_dashboard)


class ContainerHost:
    """A ``Host`` whose nodes are containers on a private network, with mutual TLS."""

    broker = PRIVATE_BROKER

    def __init__(
        self, client: DockerClient, scenario: Scenario, folder: Path, on_build: OnBuild
    ) -> None:
        self.relay = RelayPlace(folder / NODES / RELAY, "0.0.0.0", RELAY)
        self._client, self._api = client, client.api
        self._scenario, self._folder, self._on_build = scenario, folder, on_build
        self._ledgers = folder / NODES / "ledgers"
        self._run = f"gridflock-{secrets.token_hex(4)}"
        self._ids: dict[str, str] = {}
        self._ended: dict[str, int] = {}
        self._looked_at = -math.inf

    def check(self, plans: Sequence[NodePlan]) -> None:
        services = layout.list_services(self._scenario, plans)
        if len(services) > _MAX_CONTAINERS:
            raise UserError(
                f"this scenario needs {len(services)} containers; "
                "set per_process or fleet in its groups"
            )
        with explained():
            facts = self._client.info()
        remapped = {"name=rootless", "name=userns"} & set(facts.get("SecurityOptions") or ())
        local = self._api.base_url == "http+docker://localhost"
        if remapped or not local or "Docker Desktop" in facts["OperatingSystem"]:
            raise UserError(
                "`containers` shares the ledger with the engine, so it needs one on this Linux "
                "machine that is not rootless; for any other, use `grid-testbed export`"
            )
        if any(each.memory_mb for each in services) and not facts["MemoryLimit"]:
            raise UserError("memory_mb: this kernel cannot cap memory; enable its memory cgroup")
        if any(fault.on_link for fault in self._scenario.faults):
            services.append(layout.relay_service(self._scenario))
        ensure_images(self._client, {each.image for each in services}, self._on_build)

    @contextmanager
    def open(self, plans: Sequence[NodePlan]) -> Iterator[None]:
        write_keys(plans, self._folder / NODES)
        self._share_ledgers(members=bool(self._scenario.aggregators))
        try:
            for_each(self._create_network, [self._run])
            self._start_new(layout.broker_service(self._scenario))
            yield
        finally:
            with _undisturbed(), ExitStack() as stack:
                stack.callback(self._take_back_files)
                stack.callback(engine.remove_run, self._client, self._run)
                stack.callback(for_each, self._save_log, list(self._ids))
                for_each(self._stop_anyhow, [plan.name for plan in plans if plan.name in self._ids])

    def start_relay(self) -> None:
        self._start_new(layout.relay_service(self._scenario), shared=self.relay.folder)

    def launch(self, plans: Sequence[NodePlan]) -> None:
        hand_over(self._ledgers)

        def start(plan: NodePlan) -> None:
            write_settings(plan, self._folder / NODES)
            shared = None if plan.role == "agents" else self._ledgers
            self._start(layout.node_service(self._scenario, plan), shared, plan.broker.port)

        for_each(start, [plan for plan in plans if plan.role == "agents"])
        for role in ("aggregators", "operator"):  # last, so that no muster runs out meanwhile
            for_each(start, [plan for plan in plans if plan.role == role])

    def act(self, act: Act, names: Collection[str]) -> None:
        for_each(lambda name: self._act(act, self._ids[name]), names)
        if names:
            self._looked_at = -math.inf

    def ended(self) -> Mapping[str, int]:
        if time.monotonic() >= self._looked_at + _LOOK_SECONDS:
            ours = {"label": f"{engine.RUN_LABEL}={self._run}"}
            with explained():
                running = {each["Id"] for each in self._api.containers(filters=ours, quiet=True)}
                self._ended = {
                    name: self._api.inspect_container(container)["State"]["ExitCode"]
                    for name, container in self._ids.items()
                    if container not in running
                }
            self._looked_at = time.monotonic()
        return self._ended

    def last_words(self, name: str) -> str:
        with explained():
            self._save_log(name)
            facts = self._api.inspect_container(self._ids[name])
        if facts["State"]["OOMKilled"]:
            cap_mb = facts["HostConfig"]["Memory"] >> 20
            return "it ran out of memory" + (f"; raise its memory_mb of {cap_mb}" if cap_mb else "")
        return last_words(log_file(self._folder, name))

    def _act(self, act: Act, container: str) -> None:
        if act == "stop":
            self._api.stop(container, timeout=_STOP_SECONDS)
        elif act == "kill":
            self._api.kill(container)
            self._api.wait(container)
        else:
            calls = {"start": "start", "pause": "pause", "resume": "unpause"}
            getattr(self._api, calls[act])(container)

    def _stop_anyhow(self, name: str) -> None:
        with suppress(APIError):  # it is about to be removed by force
            self._act("stop", self._ids[name])

    def _create_network(self, name: str) -> None:
        self._api.create_network(name, internal=True, labels=engine.labels(self._run))

    def _start_new(self, service: Service, shared: Path | None = None) -> None:
        for_each(lambda each: self._start(each, shared, PRIVATE_BROKER.port), [service])

    def _start(self, service: Service, shared: Path | None, broker_port: int) -> None:
        """Create a container and start it. Its state is in a shared folder, or else on a volume."""
        api, name, labels = self._api, f"{self._run}-{service.name}", engine.labels(self._run)
        hand_over(config := self._folder / NODES / service.name)
        state = Mount(str(STATE), name, labels=labels)
        if shared is not None:
            state = Mount(str(STATE), str(shared), "bind")
        alias = api.create_endpoint_config(aliases=[service.name])
        created = api.create_container(
            service.image,
            list(service.command),
            name=name,
            labels=labels,
            user=f"{os.geteuid()}:{os.getegid()}" if os.geteuid() else f"{USER_ID}:{USER_ID}",
            environment={"BROKER_PORT": str(broker_port)},
            networking_config={"EndpointsConfig": {self._run: alias}},
            host_config=api.create_host_config(
                network_mode=self._run,
                mounts=[Mount(str(CONFIG), str(config), "bind", read_only=True), state],
                group_add=[USER_ID],
                read_only=True,
                tmpfs={"/tmp": layout.SCRATCH},
                cap_drop=["ALL"],
                security_opt=["no-new-privileges"],
                dns=[layout.NO_DNS],
                dns_search=["."],
                log_config=LogConfig(type="json-file"),
                mem_limit=service.memory_mb and service.memory_mb << 20,
                memswap_limit=service.memory_mb and service.memory_mb << 20,
                nano_cpus=round(service.cpus * 1e9) if service.cpus else None,
            ),
        )
        self._ids[service.name] = created["Id"]
        api.start(created["Id"])

    def _save_log(self, name: str) -> None:
        with suppress(APIError):
            write_atomically(log_file(self._folder, name), self._api.logs(self._ids[name]))

    def _share_ledgers(self, members: bool) -> None:
        """The ledgers get a folder that holds no keys, and links to them stand in the run's."""
        (self._ledgers / MEMBER_LEDGERS if members else self._ledgers).mkdir(parents=True)
        for name in (LEDGER, MEMBER_LEDGERS) if members else (LEDGER,):
            (self._folder / name).symlink_to((self._ledgers / name).relative_to(self._folder))

    def _take_back_files(self) -> None:
        hand_over(self._folder / NODES, os.geteuid())
        for link in (LEDGER, MEMBER_LEDGERS):
            (self._folder / link).unlink(missing_ok=True)
        for path in list(self._ledgers.iterdir()):
            path.rename(self._folder / path.name)
        self._ledgers.rmdir()


@contextmanager
def _undisturbed() -> Iterator[None]:
    """A second Ctrl-C must not cut the clean-up short."""
    main = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP) if main else ()
    handlers = {number: signal.signal(number, signal.SIG_IGN) for number in numbers}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
