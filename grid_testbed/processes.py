"""Runs a scenario as operating-system processes that talk over a real broker."""

from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from grid_model.errors import UserError
from grid_protocol.settings import BrokerSettings
from grid_testbed.broker import BrokerKind, LocalBroker, accepts_connections
from grid_testbed.child import Child, python, stop_all
from grid_testbed.folder import LEDGER, LOGS, NODES, OUTSIDE, prepare_folder
from grid_testbed.nodes import plan_nodes, write_outside_settings
from grid_testbed.results import Results, read_results
from grid_testbed.scenario import Scenario
from grid_testbed.simulation import OnProgress
from iso_server.ledger.database import Database
from iso_server.ledger.facts import recorded_intervals
from iso_server.market import open_market
from iso_server.web.launch import Dashboard

_MAX_PROCESSES = 400
_POLL_SECONDS = 0.1


def run_processes(
    scenario: Scenario,
    folder: Path,
    broker: BrokerSettings | BrokerKind | None = None,
    on_progress: OnProgress | None = None,
    on_dashboard: Callable[[Dashboard], None] | None = None,
) -> Results:
    """Run a scenario on the given broker, or on one of its own. Nothing is left running."""
    folder = folder.absolute()
    with Database(None, "operate") as trial:  # finds mistakes before anything is started
        total = open_market(scenario.operator(), trial).intervals or 0
    if isinstance(broker, BrokerSettings) and not accepts_connections(broker.host, broker.port):
        raise UserError(f"no broker answers at {broker.url}")
    prepare_folder(folder, scenario)
    with ExitStack() as stack:
        children: list[Child] = []
        if not isinstance(broker, BrokerSettings):
            local = LocalBroker.on_loopback(folder / NODES, broker, folder / LOGS / "broker.log")
            children.append(stack.enter_context(local))
            broker = local.settings
        write_outside_settings(scenario, broker, folder / OUTSIDE)
        plans = plan_nodes(scenario, broker, folder / LEDGER)
        if len(plans) > _MAX_PROCESSES:
            raise UserError(
                f"this scenario needs {len(plans)} processes; "
                "set per_process or fleet in its groups, or use `simulate`"
            )
        operator, *agents = nodes = [
            Child(
                plan.name, python(*plan.write(folder / NODES)), folder / LOGS / f"{plan.name}.log"
            )
            for plan in plans
        ]
        database = stack.enter_context(Database(folder / LEDGER, "create"))
        if on_dashboard is not None and scenario.web.enabled:
            on_dashboard(stack.enter_context(Dashboard(folder / LEDGER, scenario.web)))
        stack.callback(stop_all, nodes)
        for node in nodes:
            node.start()
        while operator.wait(_POLL_SECONDS) is None:
            if failed := next((child for child in (*children, *agents) if child.status), None):
                raise failed.failure()
            if on_progress is not None:
                on_progress(recorded_intervals(database), total)
        if operator.status or recorded_intervals(database) < total:
            raise operator.failure()
        if on_progress is not None:
            on_progress(total, total)
        return read_results(scenario, database)
