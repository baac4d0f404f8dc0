"""Runs a scenario in one process: the real agents and the real market, without a broker."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from functools import cache, partial
from pathlib import Path
from tempfile import TemporaryDirectory

from edge_agent.agent import Agent
from grid_testbed.aggregators import member_ledger
from grid_testbed.exchange import Exchange
from grid_testbed.folder import LEDGER, prepare_folder
from grid_testbed.results import Results, read_results
from grid_testbed.scenario import Scenario
from iso_server.aggregator.node import Aggregator
from iso_server.aggregator.training import Training
from iso_server.ledger.database import Database
from iso_server.opening import open_market

OnProgress = Callable[[int, int], None]
"""Is told how many intervals are done, and how many there are."""


def simulate(
    scenario: Scenario, folder: Path | None = None, on_progress: OnProgress | None = None
) -> Results:
    """Run a scenario in lockstep, whatever its clock. The ledger is kept only in a folder."""
    scenario = scenario.changed(
        'market.clock="lockstep"', "market.speed=1", "market.pace_seconds=0"
    )
    with ExitStack() as stack:
        folder = folder or Path(stack.enter_context(TemporaryDirectory(prefix="gridflock-")))
        prepare_folder(folder, scenario)
        database = stack.enter_context(Database(folder / LEDGER, "simulate"))
        market = open_market(scenario.operator(), database)
        exchange = Exchange()
        exchange.connect(market)
        for aggregator in _aggregators(scenario, folder / LEDGER, stack):
            exchange.connect(aggregator.upstream)
            exchange.connect(aggregator)
        for participant in scenario.participants():
            exchange.connect(stack.enter_context(closing(Agent(participant.settings))))
        while not market.finished:
            exchange.step()
            if on_progress is not None:
                on_progress(market.recorded, market.intervals or 0)
        return read_results(scenario, database)


def _aggregators(scenario: Scenario, ledger: Path, stack: ExitStack) -> Iterator[Aggregator]:
    """Those of one table share their training, so that one program trains them all."""
    for table in scenario.aggregators:
        pools = scenario.pools(table)
        names = [pool.name for pool in pools]
        training = None
        if table.policy is not None:
            training = cache(partial(Training, table.policy, names, scenario.seed))
        for pool in pools:
            database = stack.enter_context(Database(member_ledger(ledger, pool.name), "simulate"))
            yield Aggregator(pool, database, training)
