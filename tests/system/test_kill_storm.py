"""`kill -9` of the operator, the broker and the agents, as real processes, at random moments."""

import random
from collections import defaultdict

import msgpack
import pytest

from grid_model.settings import to_toml
from grid_protocol.loop import Loop
from grid_testbed.broker import LocalBroker
from grid_testbed.child import Child, python, stop_all
from iso_server.ledger.database import Database
from iso_server.settlement import read_books
from tests.support.brokers import Probe, drive
from tests.support.programs import recorded
from tests.support.world import TOPICS, small_scenario


def start(folder, name, program, settings):
    (folder / f"{name}.toml").write_text(to_toml(settings))
    child = Child(name, python(*program, folder / f"{name}.toml"), folder / f"{name}.log")
    child.start()
    return child


@pytest.mark.mosquitto
@pytest.mark.slow
@pytest.mark.timeout(900)
@pytest.mark.parametrize(
    ("clock", "kills"),
    [
        (["market.pace_seconds=0.02"], 36),
        (["market.clock=realtime", "market.speed=14400"], 12),
    ],
    ids=["lockstep", "realtime"],
)
def test_every_interval_is_recorded_once_and_the_books_balance(tmp_path, clock, kills):
    scenario = small_scenario("days=3000", "market.linger_seconds=120", *clock)
    ledger, chance = tmp_path / "ledger.sqlite", random.Random(3)
    with LocalBroker.on_loopback(tmp_path, "mosquitto") as broker, Loop() as loop:
        link = {"broker": broker.settings}
        settings = scenario.operator().model_copy(update=link | {"web": scenario.web})
        operator = start(tmp_path, "operator", ("iso_server", "serve"), settings)
        agents = [
            start(
                tmp_path, p.settings.name, ("edge_agent", "run"), p.settings.model_copy(update=link)
            )
            for p in scenario.participants()
        ]
        witness = Probe("gridflock/#")
        loop.add(witness, broker.settings, "witness")

        def hear(messages):
            enough = len(witness.heard) + messages
            drive(loop, lambda: len(witness.heard) >= enough)

        def hear_a_bid(agent):
            topic, since = TOPICS.of("bid", agent), len(witness.heard)
            drive(loop, lambda: any(packet.topic == topic for packet in witness.heard[since:]))

        try:
            drive(loop, lambda: recorded(ledger) >= 3)
            for round in range(kills // 3):
                for victim in chance.sample([operator, broker, agents[round % 3]], 3):
                    hear(chance.randrange(1, 90))  # so at any step of an interval
                    assert victim.status is None, victim.failure()
                    victim.kill()
                    victim.start()
                hear_a_bid(agents[round % 3].name)

            # The run's length is only settled now, so that it cannot end before the last kill.
            operator.kill()
            days = recorded(ledger) // 12 + 4
            operator = start(
                tmp_path,
                "operator",
                ("iso_server", "serve"),
                settings.model_copy(update={"days": days}),
            )
            drive(loop, lambda: operator.status is not None)
            assert operator.status == 0, operator.failure()
        finally:
            stop_all([operator, *agents])

    said = defaultdict(set)
    for packet in witness.heard:
        (kind, name), fields = TOPICS.split(packet.topic), msgpack.unpackb(packet.payload)
        if kind == "price":
            said["price", fields["interval"], int(name)].add(fields["lmp"])
        for reading in fields.get("readings", ()):
            if reading["interval"] < 12 * days:
                said["meter", reading["interval"], name].add(reading["energy_wh"])
    with Database(ledger) as database:
        assert [n for (n,) in database.rows("SELECT number FROM intervals")] == list(
            range(12 * days)
        )
        stored = {
            tuple(key): {value}
            for *key, value in database.rows(
                "SELECT 'price', interval, bus, lmp FROM prices"
                " UNION ALL SELECT 'meter', interval, agent, energy_wh FROM readings"
            )
        }
        assert len(said) > 100 and said == {key: stored.get(key) for key in said}
        assert database.value("SELECT count(*) FROM readings") == 3 * 12 * days
        books = read_books(database)
        assert books.balanced and books.readings_missing == 0
        assert database.value("PRAGMA integrity_check") == "ok"
