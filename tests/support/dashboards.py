"""Small markets to look at: stepped by hand on a real ledger, and served in this process."""

from contextlib import ExitStack, closing
from functools import partial

from fastapi.testclient import TestClient

from edge_agent.agent import Agent
from grid_testbed.exchange import Exchange
from grid_testbed.scenario import load_scenario
from iso_server.ledger.database import Database
from iso_server.opening import open_market
from iso_server.web.app import create_app
from iso_server.web.settings import WebSettings

TOKEN = "a-token-for-the-tests"
BEARER = {"Authorization": f"Bearer {TOKEN}"}
MARKUP = "<img src=x onerror=alert(1)><a href='//x'>é</a>"


def small_demo(*overrides):
    """One day of the demo, with two solar homes and two flats, paced so that snapshots come."""
    small = ["days=1", "groups.solar-home.buses=[2, 3]", "market.pace_seconds=2"]
    return load_scenario("demo", [*small, *overrides])


def client_of(ledger, **settings):
    """A client that asks by a loopback name. No socket is opened."""
    return TestClient(create_app(ledger, WebSettings(**settings), TOKEN), "http://127.0.0.1:8640")


class SteppedMarket(ExitStack):
    """The real market and agents, which move only when a test tells them to."""

    def __init__(self, scenario, folder):
        super().__init__()
        self.ledger = folder / "ledger.sqlite"
        self.database = self.enter_context(Database(self.ledger, "simulate"))
        self.market = open_market(scenario.operator(), self.database)
        self.exchange = Exchange()
        self.exchange.connect(self.market)
        self.agents = {}
        for each in scenario.participants():
            agent = self.enter_context(closing(Agent(each.settings)))
            self.agents[each.settings.name] = agent
            self.exchange.connect(agent)

    def run_until(self, condition):
        for _ in range(3000):
            if condition():
                return
            self.exchange.step()
        raise AssertionError("the condition never came true")

    def run_to(self, recorded):
        """Clear this many intervals, and stop at a snapshot with the next one's bids."""
        self.run_until(lambda: self.market.recorded >= recorded)
        live = partial(self.database.fact, "live")
        self.run_until(lambda: live()["interval"] >= recorded and live()["bids"])

    def finish(self):
        self.run_until(lambda: self.market.finished)
        self.run_until(lambda: self.database.fact("live")["phase"] == "ended")
        return self

    def execute(self, statement, *rows):
        with self.database.transaction() as sql:
            sql.executemany(statement, rows or [()])
