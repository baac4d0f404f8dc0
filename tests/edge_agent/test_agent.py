import math

import msgpack
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge_agent.agent import Agent
from edge_agent.devices import DEVICES
from edge_agent.state import StateFile
from grid_model.errors import UserError
from grid_model.packing import pack
from grid_model.settings import Choice
from grid_protocol.node import Packet
from iso_server.enrolment import Enrolment
from iso_server.ledger import roster
from tests.support.world import TOPICS, World, small_scenario

ME = "home-2-0"
REALTIME = ("market.clock=realtime", "market.speed=3600")


def hand(world, kind, name, fields, retained=False):
    """Give the agent one message, and return the kinds of what it sends."""
    payload = fields if isinstance(fields, bytes) else msgpack.packb(fields)
    packet = Packet(TOPICS.of(kind, name), payload, retained)
    return [
        TOPICS.split(p.topic)[0] for p in world.agents[ME].on_packet(packet, world.exchange.now)
    ]


def learned(world):
    return world.agents[ME].trader.save()["strategy"]


@pytest.fixture
def world(tmp_path):
    """Interval 2 has been cleared. Its price and the next gate have not reached the agent yet."""
    world = World(tmp_path).run_to(3)
    world.exchange.queue.clear()
    world.gate, world.price = (
        world.published("interval")[-1][1],
        world.published("price", "2")[-1][1],
    )
    return world


def test_a_price_teaches_once(world):
    before = learned(world)
    hand(world, "price", 2, world.price)
    once = learned(world)
    hand(world, "price", 2, world.price)
    assert before != once == learned(world)


def test_a_gate_that_overtakes_the_price_waits_for_it(world):
    assert hand(world, "interval", None, world.gate) == []
    assert hand(world, "price", 2, world.price)[-1] == "bid"


def test_a_reminder_gets_a_bid_even_if_the_price_is_lost(world):
    hand(world, "interval", None, world.gate)
    reminder = {"run": world.gate["run"], "kind": "reminder", "now": 0.0, "interval": 3}
    assert hand(world, "notice", ME, reminder)[-1] == "bid"


def test_retained_messages_of_another_run_are_not_acted_on(world):
    before = learned(world)
    assert hand(world, "interval", None, world.gate | {"run": "old", "state": "ended"}, True) == []
    assert hand(world, "price", 2, world.price | {"run": "old"}, True) == []
    assert learned(world) == before and not world.agents[ME].finished


@pytest.mark.parametrize(
    ("kind", "change"),
    [
        ("price", {"lmp": math.nan}),
        ("price", {"lmp": 1e300}),
        ("price", b"\xc1"),
        ("interval", {"slot": 200}),
        ("interval", {"minutes": 7}),
        ("interval", {"timezone": "../../etc/passwd"}),
        ("interval", {"shock": {"kind": "demand", "slots": [99]}}),
        ("interval", {"now": 1.7e10}),
        ("interval", {"start": 1_800_000_000}),
    ],
    ids=repr,
)
def test_a_bad_message_is_counted_and_changes_nothing(world, kind, change):
    good, name = (world.price, 2) if kind == "price" else (world.gate, None)
    before = world.agents[ME].trader.save()
    assert hand(world, kind, name, change if isinstance(change, bytes) else good | change) == []
    assert world.agents[ME].refusals.total() == 1
    assert world.agents[ME].trader.save() == before


def test_no_bytes_make_the_agent_fail(world):
    @given(st.sampled_from([("interval", None), ("price", 2), ("notice", ME)]), st.binary())
    def send(topic, payload):
        assert hand(world, *topic, payload) == []

    send()


def test_state_is_written_once_an_interval_and_stays_small(tmp_path):
    store = World(tmp_path, *REALTIME).finish().stores[ME]
    assert 24 <= store.writes <= 26
    assert len(store.packed) < 8000


def test_a_newcomer_starts_from_recent_prices(tmp_path):
    noise = "groups.home.strategy.first_beliefs=[5000, 9000]"
    world = World(tmp_path, noise, "market.muster_seconds=0", absent=[ME]).run_to(14)
    world.start_agent(ME)
    errors = world.finish().rows("SELECT belief_error FROM readings WHERE agent = ?", ME)
    errors = [error for (error,) in errors if error is not None]
    assert len(errors) >= 9 and max(errors) < 30


def test_cut_off_it_runs_on_its_beliefs_then_serves_the_home_then_delivers_its_readings(tmp_path):
    world = World(tmp_path, "days=4", "groups.home.autonomy_hours=24", *REALTIME).run_to(12)
    agent, exchange = world.agents[ME], world.exchange
    exchange.disconnect(agent)
    while world.market.recorded < 40:
        exchange.step()
        agent.on_tick(exchange.now)
    exchange.connect(agent)
    query = "SELECT energy_wh, state_of_charge FROM readings WHERE agent = ? ORDER BY interval"
    readings = world.finish().rows(query, ME)
    assert len(readings) == 48
    charges = [charge for _, charge in readings]
    # The home has no solar, so only trading charges the battery or exports.
    assert any(charges[n] > charges[n - 1] + 0.1 for n in range(13, 24))
    assert all(charges[n] <= charges[n - 1] and readings[n][0] >= -1 for n in range(25, 38))


def test_what_was_learned_carries_over_to_a_new_run(tmp_path):
    first = World(tmp_path / "a").finish()
    second = World(tmp_path / "b", absent=[ME])
    second.stores[ME] = first.stores[ME]
    second.start_agent(ME)
    assert not second.agents[ME].finished
    query = "SELECT avg(belief_error) FROM readings WHERE agent = ? AND interval < 12"
    assert second.finish().rows(query, ME)[0][0] < first.rows(query, ME)[0][0] / 2


@pytest.mark.parametrize("clock", [(), REALTIME], ids=["from lockstep", "from realtime"])
def test_a_running_agent_follows_the_operator_to_another_ledger_and_back(tmp_path, clock):
    world = World(tmp_path, *clock).run_to(3)
    for name, overrides in (("other.sqlite", ()), ("ledger.sqlite", clock)):
        world.kill_operator()
        world.path, world.scenario = tmp_path / name, small_scenario(*overrides)
        world.start_operator()
        world.run_to(world.market.recorded + 6)
        assert world.rows("SELECT bids FROM rounds ORDER BY interval DESC LIMIT 1") == [(3,)]
        assert world.agents[ME].wake_at >= world.exchange.now


def test_a_change_of_bus_reaches_a_connected_agent(tmp_path):
    world = World(tmp_path, *REALTIME).run_to(3)
    roster.enrol(world.database, [Enrolment(name=ME, bus=14)])
    assert TOPICS.of("price", 14) in world.run_to(5).agents[ME].subscriptions


def test_bids_and_battery_keep_within_the_enrolled_limits(tmp_path):
    limits = "groups.home.export_limit_kw=0.5", "groups.home.import_limit_kw=2"
    world = World(tmp_path, "groups.home.strategy.name=curve", *limits).finish()
    assert world.refusals() == {}
    query = "SELECT min(energy_wh), max(energy_wh) FROM readings WHERE agent LIKE 'home%'"
    assert world.rows(query) == [pytest.approx((-1000, 4000), abs=1)]


def test_when_the_operators_clock_goes_back_the_battery_is_released(tmp_path, caplog):
    world = World(tmp_path, *REALTIME).run_to(10)
    assert world.agents[ME].trader.save()["device"]["power"] is not None
    world.kill_operator()
    world.wall -= 60
    world.start_operator()
    world.exchange.publish(world.agents[ME], world.agents[ME].on_connect(world.exchange.now))
    world.run_for(5)
    assert world.agents[ME].trader.save()["device"]["power"] is None
    assert "gone back" in world.published("status", ME)[-1][1]["faults"][0]
    assert "the clock is behind the ledger" in caplog.text
    query = "SELECT count(bid) FROM positions WHERE interval = 23 AND agent = ?"
    assert world.finish().rows(query, ME) == [(1,)]


def test_another_devices_counter_is_not_billed_as_energy(tmp_path):
    def used_meter(choice, context):
        home = DEVICES["simulated"](Choice.of("simulated"), context)
        home.restore(home.save() | {"meter": pack(np.array([90_000.0]))})
        return home

    DEVICES.register("used-meter", used_meter)
    world = World(tmp_path).run_to(4)
    world.kill_agent(ME)
    world.settings[ME] = world.settings[ME].model_copy(update={"device": Choice.of("used-meter")})
    world.start_agent(ME)
    query = "SELECT max(abs(energy_wh)), max(interval) FROM readings WHERE agent = ?"
    [(largest_wh, last)] = world.finish().rows(query, ME)
    assert largest_wh < 10_000 and last == 23


@pytest.fixture
def saved(world, tmp_path):
    path = tmp_path / "agent.state"
    StateFile(path).save(world.stores[ME].load())
    return path


@pytest.mark.parametrize(
    "damage",
    [lambda b: b"", lambda b: b[:200], lambda b: b[:300] + b"?!" + b[302:], lambda b: b"\x01"],
)
def test_a_damaged_state_is_set_aside_and_reported(world, saved, damage):
    damaged = damage(saved.read_bytes())
    saved.write_bytes(damaged)
    [status] = Agent(world.settings[ME], StateFile(saved)).on_connect(0.0)
    assert "damaged state file" in msgpack.unpackb(status.payload)["faults"][0]
    assert saved.with_name("agent.state.damaged-1").read_bytes() == damaged


def test_another_agents_state_is_refused(world, saved):
    with pytest.raises(UserError, match="belongs to agent 'home-2-0'"):
        Agent(world.settings["home-9-0"], StateFile(saved))


def test_a_full_disk_leaves_the_old_state(saved, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    before = saved.read_bytes()
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(UserError, match=r"agent\.state: cannot write it: No space left"):
        StateFile(saved).save({"new": 1})
    assert saved.read_bytes() == before
    assert not saved.with_name("agent.state.new").exists()
