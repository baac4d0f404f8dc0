"""A live run from start to results, wherever its nodes run."""

import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from grid_model.errors import UserError
from grid_protocol.settings import BrokerSettings
from grid_testbed.aggregators import member_ledger
from grid_testbed.child import ended_early
from grid_testbed.faults.impact import record_incidents
from grid_testbed.faults.injector import Injector, Stage
from grid_testbed.faults.links import Links
from grid_testbed.faults.schedule import plan_strikes
from grid_testbed.faults.witness import Witness, list_bidders
from grid_testbed.folder import LEDGER, OUTSIDE, prepare_folder
from grid_testbed.host import Host
from grid_testbed.nodes import BROKER, OPERATOR, plan_nodes, pool_nodes, write_outside_settings
from grid_testbed.results import Results, read_results
from grid_testbed.scenario import Scenario
from grid_testbed.simulation import OnProgress
from iso_server.ledger.database import Database
from iso_server.ledger.facts import recorded_intervals
from iso_server.opening import open_market
from iso_server.web.launch import Dashboard

OnDashboard = Callable[[Dashboard], None]

FIRST_CONNECTION_SECONDS = 15.0
"""How long a running operator may take to reach the broker."""
OUTAGE_SECONDS = 300.0
"""How long it may then be without the broker, unless that is a fault of the scenario's."""
_WAIT_SECONDS = 120.0  # for the nodes to catch up with a fault, or with its end
_POLL_SECONDS = 0.05


def count_intervals(scenario: Scenario) -> int:
    """How many a run has. This opens its market in memory, and so finds the mistakes in it."""
    with Database(None, "operate") as trial:
        return open_market(scenario.operator(), trial).intervals or 0


def run_live(
    scenario: Scenario,
    folder: Path,
    host: Host,
    on_progress: OnProgress | None = None,
    on_dashboard: OnDashboard | None = None,
) -> Results:
    """Run a scenario, with its faults, into an absolute folder. Nothing is left running."""
    total, ledger = count_intervals(scenario), folder / LEDGER
    plans = plan_nodes(scenario, BrokerSettings(), ledger)
    strikes = plan_strikes(scenario, plans, total)
    host.check(plans)
    prepare_folder(folder, scenario)
    with host.open(plans), ExitStack() as stack:
        database = stack.enter_context(Database(ledger, "create"))
        ledgers = {scenario.market.name: database} | {
            pool: stack.enter_context(Database(member_ledger(ledger, pool), "create"))
            for pool in pool_nodes(plans)
        }
        if on_dashboard is not None and scenario.web.enabled:
            on_dashboard(stack.enter_context(Dashboard(ledger, scenario.web)))
        watch = _Watch(host, database, total, on_progress)
        links = Links(strikes, scenario.seed, host, watch.wait)
        witness, bidders = (
            Witness(scenario.market, ledgers),
            list_bidders(plans, scenario.market.name),
        )
        stage = Stage(host, links, witness, bidders, total, watch.wait)
        watch.injector = injector = Injector(strikes, stage)
        write_outside_settings(scenario, host.broker, folder / OUTSIDE)
        host.launch([plan.with_broker(links.way_of(plan.name)) for plan in plans])
        while not watch.finished:
            watch.look()
            injector.step()
        if strikes:
            record_incidents(database, injector.incidents)
    with Database(ledger) as database:
        return read_results(scenario, database)


class _Watch:
    """Reports progress, and raises as soon as the run can no longer end well."""

    def __init__(
        self, host: Host, ledger: Database, total: int, on_progress: OnProgress | None
    ) -> None:
        self.finished = False
        self.injector: Injector | None = None
        self._host, self._ledger, self._total = host, ledger, total
        self._on_progress = on_progress
        self._patience_seconds = FIRST_CONNECTION_SECONDS
        self._unconnected_since: float | None = None

    def wait(self, condition: Callable[[], bool]) -> bool:
        """Keep watch for a limited time until a condition holds, and say whether it does."""
        deadline = time.monotonic() + _WAIT_SECONDS
        while not (met := condition()) and time.monotonic() < deadline:
            self.look()
        return met

    def look(self) -> None:
        """Let a moment pass, and see how the run is."""
        time.sleep(_POLL_SECONDS)
        ended, recorded = self._host.ended(), recorded_intervals(self._ledger)
        for name in sorted(ended.keys() - (self.injector.down if self.injector else set())):
            if ended[name] or name == BROKER or (name == OPERATOR and recorded < self._total):
                raise ended_early(name, ended[name], self._host.last_words(name))
            self.finished |= name == OPERATOR
        if self.injector is not None:
            self._check_connection(self.injector.market_halted)
            if self._on_progress is not None:
                self._on_progress(recorded, self._total)

    def _check_connection(self, excused: bool) -> None:
        live, now = self._ledger.fact("live"), time.monotonic()
        if live is None or live["connected"] or excused:
            self._unconnected_since = None
            if live is not None:
                self._patience_seconds = OUTAGE_SECONDS
        elif self._unconnected_since is None:
            self._unconnected_since = now
        elif now - self._unconnected_since > self._patience_seconds:
            raise UserError(
                f"the operator has been without its broker for {self._patience_seconds:.0f} s: "
                f"{self._host.last_words(OPERATOR)}"
            )
