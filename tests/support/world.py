"""A small market in memory, on a clock that the test moves, with parts that can be crashed."""

import msgpack

from edge_agent.agent import Agent
from grid_model.overrides import apply_overrides
from grid_model.settings import parse
from grid_protocol.node import Packet
from grid_protocol.topics import Topics
from grid_testbed.exchange import Exchange
from grid_testbed.scenario import Scenario
from iso_server.ledger.database import Database
from iso_server.opening import open_market

TOPICS = Topics("main")
WALL = 1_750_000_000.0

SMALL = {
    "name": "small",
    "days": 2,
    "market": {"interval_minutes": 120, "start": "2025-01-06", "gate_seconds": 8},
    "mechanism": {
        "name": "spot",
        "load": {"shape": "caiso-net", "mean": 240},
        "network": {
            "lines": [{"from_bus": 1, "to_bus": 2, "limit_mw": 105}],
            "generators": [
                {"bus": 1, "max_mw": 400, "linear_cost": 5, "quadratic_cost": 0.2},
                {"bus": 3, "max_mw": 400, "linear_cost": 40, "quadratic_cost": 0.3},
            ],
        },
    },
    "groups": [
        {
            "name": "home",
            "buses": [2, 9],
            "scale": 1000,
            "battery": {"capacity_kwh": 10, "power_kw": 3},
            "strategy": {"name": "mean-field", "first_beliefs": [20, 160], "grid_points": 11},
        },
        {"name": "flat", "buses": [3], "scale": 700},
    ],
    "web": {"enabled": False},
}


def small_scenario(*overrides):
    return parse(Scenario, apply_overrides(SMALL, overrides), "the small scenario")


class MemoryStore:
    """Holds a state as bytes, as a file would."""

    def __init__(self):
        self.packed, self.writes = None, 0

    def load(self):
        return self.packed and msgpack.unpackb(self.packed, strict_map_key=False)

    def save(self, state):
        self.packed = msgpack.packb(state)
        self.writes += 1

    def set_aside(self, cause):
        raise AssertionError(f"a saved state could not be read: {cause}")


class Wiretap(Exchange):
    """Remembers all that is published."""

    def __init__(self):
        super().__init__()
        self.log = []

    def route(self, packet):
        self.log.append(packet)
        super().route(packet)


class World:
    def __init__(self, folder, *overrides, absent=(), wall=WALL, scenario=None):
        self.scenario = scenario or small_scenario(*overrides)
        self.path = folder / "ledger.sqlite"
        self.exchange = Wiretap()
        self.wall = wall
        self.settings = {p.settings.name: p.settings for p in self.scenario.participants()}
        self.stores = {name: MemoryStore() for name in self.settings}
        self.agents = {}
        self.start_operator()
        for name in self.settings:
            if name not in absent:
                self.start_agent(name)

    def start_operator(self):
        self.database = Database(self.path, "simulate")
        self.market = open_market(
            self.scenario.operator(), self.database, lambda: self.wall + self.exchange.now
        )
        self.exchange.connect(self.market)

    def kill_operator(self):
        self.exchange.disconnect(self.market)
        self.database.close()

    def start_agent(self, name):
        self.agents[name] = Agent(self.settings[name], self.stores[name])
        self.exchange.connect(self.agents[name])

    def kill_agent(self, name):
        self.exchange.disconnect(self.agents.pop(name))

    def run_until(self, condition):
        for _ in range(200_000):
            if condition():
                return self
            self.exchange.step()
        raise AssertionError("the market has stalled")

    def run_to(self, intervals):
        return self.run_until(lambda: self.market.recorded >= intervals)

    def run_for(self, seconds):
        until = self.exchange.now + seconds
        return self.run_until(lambda: self.exchange.now >= until)

    def finish(self):
        self.run_until(lambda: self.market.finished)
        self.exchange.step()
        return self

    def send(self, kind, sender, payload):
        """Hand the operator a payload, or a map to pack; return its answers, unpacked."""
        packed = payload if isinstance(payload, bytes) else msgpack.packb(payload)
        answers = self.market.on_packet(Packet(TOPICS.of(kind, sender), packed), self.exchange.now)
        return [msgpack.unpackb(answer.payload) for answer in answers]

    def published(self, kind, name=None):
        """(name, fields) of each message of a kind so far."""
        split = ((*TOPICS.split(packet.topic), packet.payload) for packet in self.exchange.log)
        return [
            (n, msgpack.unpackb(payload))
            for k, n, payload in split
            if k == kind and name in (None, n)
        ]

    def rows(self, query, *values):
        return list(self.database.rows(query, values))

    def refusals(self):
        self.market.desk.store(self.exchange.now)
        return dict(self.rows("SELECT code, count FROM refusals"))
