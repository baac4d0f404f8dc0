"""Runs a scenario as operating-system processes that talk over a real broker."""

import signal
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from grid_model.errors import UserError
from grid_protocol.settings import BrokerSettings
from grid_testbed.broker import BrokerKind, LocalBroker, accepts_connections
from grid_testbed.child import Child, last_words, python, stop_all
from grid_testbed.folder import NODES, log_file
from grid_testbed.host import RELAY_MODULE, Act, RelayPlace
from grid_testbed.live import OnDashboard, run_live
from grid_testbed.nodes import BROKER, RELAY, NodePlan
from grid_testbed.results import Results
from grid_testbed.scenario import Scenario
from grid_testbed.simulation import OnProgress

_MAX_PROCESSES = 400


def run_processes(
    scenario: Scenario,
    folder: Path,
    broker: BrokerSettings | BrokerKind | None = None,
    on_progress: OnProgress | None = None,
    on_dashboard: OnDashboard | None = None,
) -> Results:
    """Run a scenario on the given broker, or on one of its own. Nothing is left running."""
    folder = folder.absolute()
    host = ProcessHost(scenario, folder, broker)
    return run_live(scenario, folder, host, on_progress, on_dashboard)


class ProcessHost:
    """A ``Host`` whose nodes are children of this process."""

    def __init__(
        self, scenario: Scenario, folder: Path, broker: BrokerSettings | BrokerKind | None
    ) -> None:
        self.broker = broker if isinstance(broker, BrokerSettings) else BrokerSettings()
        self.relay = RelayPlace(folder / NODES / RELAY, "127.0.0.1", "127.0.0.1")
        self._wanted = broker
        self._faults = scenario.faults
        self._folder = folder
        self._children: dict[str, Child] = {}

    def check(self, plans: Sequence[NodePlan]) -> None:
        if len(plans) > _MAX_PROCESSES:
            raise UserError(
                f"this scenario needs {len(plans)} processes; "
                "set per_process or fleet in its groups, or use `simulate`"
            )
        if not isinstance(given := self._wanted, BrokerSettings):
            return
        for number, fault in enumerate(self._faults):
            if fault.target == BROKER and not fault.on_link:
                raise UserError(
                    f"faults.{number}: the testbed will not {fault.kind} a broker that is not its "
                    "own; leave out --broker, or use kind = 'cut'"
                )
            if fault.on_link and given.secure:
                raise UserError(
                    f"faults.{number}: a fault on a link needs a relay, which the certificate of "
                    f"{given.url} does not name; use an mqtt:// broker, or `containers`"
                )
        if not accepts_connections(given.host, given.port):
            raise UserError(f"no broker answers at {given.url}")

    @contextmanager
    def open(self, plans: Sequence[NodePlan]) -> Iterator[None]:
        with ExitStack() as stack:
            if not isinstance(self._wanted, BrokerSettings):
                log = log_file(self._folder, BROKER)
                local = LocalBroker.on_loopback(self._folder / NODES, self._wanted, log)
                self._children[BROKER], self.broker = local, local.settings
            stack.callback(self._stop, [BROKER, RELAY])
            stack.callback(self._stop, [plan.name for plan in plans])  # first, to say goodbye
            self.act("start", list(self._children))
            yield

    def start_relay(self) -> None:
        self._start(RELAY, python(RELAY_MODULE, self.relay.folder))

    def launch(self, plans: Sequence[NodePlan]) -> None:
        for plan in plans:
            self._start(plan.name, python(*plan.write(self._folder / NODES)))

    def act(self, act: Act, names: Collection[str]) -> None:
        if act == "stop":
            self._stop(names)
        for child in (self._children[name] for name in names):
            if act == "start":
                child.start()
            elif act == "kill":
                child.kill()
            elif act != "stop":
                child.send(signal.SIGSTOP if act == "pause" else signal.SIGCONT)

    def ended(self) -> Mapping[str, int]:
        statuses = {name: child.status for name, child in self._children.items()}
        return {name: status for name, status in statuses.items() if status is not None}

    def last_words(self, name: str) -> str:
        return last_words(self._children[name].log)

    def _start(self, name: str, command: Sequence[str]) -> None:
        self._children[name] = Child(name, command, log_file(self._folder, name))
        self._children[name].start()

    def _stop(self, names: Collection[str]) -> None:
        stop_all(self._children[name] for name in names if name in self._children)
