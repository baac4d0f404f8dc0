"""The agent and the market under loss, repeats, reordering and crashes, on both clocks."""

import tempfile
from pathlib import Path

import msgpack
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule, run_state_machine_as_test

from iso_server.settlement import read_books
from tests.support.world import TOPICS, World

NAMES = st.sampled_from(["home-2-0", "home-9-0", "flat-3-0"])
FATES = st.lists(
    st.sampled_from(["deliver"] * 5 + ["lose", "repeat", "delay"]), min_size=5, max_size=40
)
CLOCKS = {"lockstep": (), "realtime": ("market.clock=realtime", "market.speed=3600")}


class UnreliableNetwork(RuleBasedStateMachine):
    def __init__(self, clock):
        super().__init__()
        self.folder = tempfile.TemporaryDirectory()
        self.world = World(Path(self.folder.name), "market.linger_seconds=1e6", *CLOCKS[clock])
        self.world.run_to(1)
        self.exchange = self.world.exchange
        self.delayed, self.checked, self.said = [], 0, {}

    @rule(fates=FATES)
    def carry_messages(self, fates):
        for fate in fates:
            if not self.exchange.queue:
                self.exchange.step()
                continue
            item = self.exchange.queue.popleft()
            if fate in ("repeat", "delay"):
                self.delayed.append(item)
            if fate in ("deliver", "repeat"):
                self.deliver(*item)

    @rule(backwards=st.booleans())
    def release_delayed_messages(self, backwards):
        delayed, self.delayed = self.delayed, []
        for node, packet in reversed(delayed) if backwards else delayed:
            if node is self.world.market or node in self.world.agents.values():
                self.deliver(node, packet)

    @rule(seconds=st.sampled_from([0, 1, 7]))
    def crash_the_operator(self, seconds):
        self.world.kill_operator()
        self.exchange.now += seconds
        self.world.start_operator()

    @rule(name=NAMES, seconds=st.sampled_from([0, 1, 5]))
    def crash_an_agent(self, name, seconds):
        self.world.kill_agent(name)
        if not self.world.market.finished:
            self.world.run_until(
                lambda end=self.exchange.now + seconds / 10: self.exchange.now >= end
            )
        self.world.start_agent(name)

    @rule()
    def crash_the_broker(self):
        self.exchange.queue.clear()
        self.exchange.retained.clear()
        for node in (self.world.market, *self.world.agents.values()):
            node.on_disconnect(self.exchange.now)
            self.exchange.publish(node, node.on_connect(self.exchange.now))

    def deliver(self, node, packet):
        self.exchange.publish(node, node.on_packet(packet, self.exchange.now))

    def never_contradicted(self, key, value):
        assert self.said.setdefault(key, value) == value, key

    @invariant()
    def what_was_said_stands(self):
        rows = self.world.rows
        for packet in self.exchange.log[self.checked :]:
            (kind, name), said = TOPICS.split(packet.topic), msgpack.unpackb(packet.payload)
            if kind in ("price", "bid"):
                self.never_contradicted((kind, name, said["interval"]), packet.payload)
            if kind == "price":
                query = "SELECT lmp FROM prices WHERE interval = ? AND bus = ?"
                assert rows(query, said["interval"], int(name)) == [(said["lmp"],)]
            for reading in said.get("readings", ()):
                self.never_contradicted((kind, name, reading["interval"]), reading["energy_wh"])
            for number in said.get("stored", ()):
                query = "SELECT energy_wh FROM readings WHERE interval = ? AND agent = ?"
                assert rows(query, number, name) == [(self.said["meter", name, number],)]
        self.checked = len(self.exchange.log)

    @invariant()
    def the_ledger_has_no_gap_and_balances(self):
        numbers = [number for (number,) in self.world.rows("SELECT number FROM intervals")]
        assert numbers == list(range(self.world.market.recorded))
        assert read_books(self.world.database).balanced

    def teardown(self):
        """Once the network behaves, the run ends with every reading delivered."""
        try:
            self.crash_the_broker()
            self.world.finish()
            self.what_was_said_stands()
            self.the_ledger_has_no_gap_and_balances()
            assert self.world.market.recorded == 24
            counts = self.world.rows("SELECT count(*) FROM readings GROUP BY agent")
            assert counts == [(24,)] * 3
        finally:
            self.world.database.close()
            self.folder.cleanup()


@pytest.mark.parametrize("clock", CLOCKS)
def test_nothing_confirmed_is_lost_and_nothing_counts_twice(clock):
    run_state_machine_as_test(
        lambda: UnreliableNetwork(clock), settings=settings(max_examples=20, stateful_step_count=40)
    )
