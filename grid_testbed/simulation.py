"""Runs a scenario in one process: the real agents and the real market, without a broker."""

from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path
from tempfile import TemporaryDirectory

from edge_agent.agent import Agent
from grid_testbed.exchange import Exchange
from grid_testbed.folder import LEDGER, prepare_folder
from grid_testbed.results import Results, read_results
from grid_testbed.scenario import Scenario
from iso_server.ledger.database import Database
from iso_server.market import open_market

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
        for participant in scenario.participants():
            exchange.connect(stack.enter_context(closing(Agent(participant.settings))))
        while not market.finished:
            exchange.step()
            if on_progress is not None:
                on_progress(market.recorded, market.intervals or 0)
        return read_results(scenario, database)
