"""An aggregator between real agents and a real market, on the broker in memory."""

import msgpack
import numpy as np
import pytest

from edge_agent.agent import Agent
from grid_model.curve import BidCurve
from grid_model.errors import UserError
from grid_model.settings import Choice, parse
from grid_protocol.codec import MAX_BYTES, decode, encode
from grid_protocol.messages import Bid, Curve, Gate
from grid_protocol.node import Packet
from grid_protocol.policy import PolicyTable
from grid_testbed.exchange import Exchange
from grid_testbed.simulation import simulate
from iso_server.aggregator.node import Aggregator
from iso_server.aggregator.pooling import pooled
from iso_server.aggregator.settings import AggregatorSettings, PolicySettings
from iso_server.enrolment import Enrolment
from iso_server.ledger.actions import Action, ask
from iso_server.ledger.database import Database
from iso_server.opening import open_market
from iso_server.settlement import read_books, statement_lines
from tests.support.pools import MODES, POOL, assert_statements_add_up, pool_scenario

EACH_MODE = pytest.mark.parametrize("mode", MODES)


class World:
    def __init__(self, scenario, **changes):
        self.exchange = Exchange()
        self.ledger, self.pool_ledger = Database(None, "operate"), Database(None, "operate")
        self.market = open_market(scenario.operator(), self.ledger, lambda: self.exchange.now)
        self.settings = scenario.pools(scenario.aggregators[0])[0].model_copy(update=changes)
        self.agents = {each.settings.name: Agent(each.settings) for each in scenario.participants()}
        for node in (self.market, *self.agents.values()):
            self.exchange.connect(node)
        self.start_pool()

    def start_pool(self):
        self.pool = Aggregator(self.settings, self.pool_ledger)
        self.exchange.connect(self.pool.upstream)
        self.exchange.connect(self.pool)

    def kill_pool(self):
        self.exchange.disconnect(self.pool)
        self.exchange.disconnect(self.pool.upstream)

    def run_until(self, condition):
        for _ in range(50_000):
            if condition():
                return
            self.exchange.step()
        pytest.fail("the condition never came true")

    def run_to(self, interval):
        self.run_until(lambda: self.market.recorded >= interval)

    def finish(self):
        self.run_until(lambda: self.market.finished and self.pool.finished)
        assert_statements_add_up(self.ledger, self.pool_ledger, self.market.intervals)
        assert read_books(self.pool_ledger).balanced
        return self

    @property
    def prices(self):
        return list(self.ledger.rows("SELECT lmp FROM prices ORDER BY interval, bus"))

    @property
    def gate(self):
        return decode(Gate, self.exchange.retained[f"gridflock/v1/{POOL}/interval"].payload)


@pytest.mark.parametrize(("strategy", "tolerance"), [("mean-field", 0), ("curve", 1e-4)])
def test_pooling_gives_the_prices_and_bills_of_bidding_directly(strategy, tolerance):
    scenario = pool_scenario(strategy=strategy)
    through, direct = simulate(scenario), simulate(scenario.changed(aggregators=[]))
    assert np.ptp(direct.fleet_charge) > 0.5
    assert through.lmp == pytest.approx(direct.lmp, abs=tolerance, rel=0)
    assert through.bill == pytest.approx(direct.bill, abs=1000 * tolerance, rel=0)
    assert through.summary()["bids_missing"] == through.summary()["readings_missing"] == 0


def test_members_learn_from_the_policy_to_store_cheap_energy_for_the_evening():
    world = World(pool_scenario("policy", days=3))
    world.run_to(30)
    table = PolicyTable.model_validate(world.gate.detail)
    assert (len(table.weights), table.idle) == (11, 10)
    assert len(encode(world.gate)) < 800
    lines = list(statement_lines(world.finish().pool_ledger, None, range(24, 36)))
    charge = np.array([line.state_of_charge for line in lines]).reshape(12, 3)
    assert charge[7].min() > 0.8  # at 16:00, after the solar trough
    assert charge[11].max() < 0.2


@EACH_MODE
@pytest.mark.parametrize("has_bid", [False, True])
def test_a_restart_within_the_gate_changes_no_price(mode, has_bid):
    world = World(pool_scenario(mode, pace_seconds=10))
    world.run_until(lambda: world.pool.upstream.gate and world.pool.upstream.gate.interval == 15)
    if has_bid:
        world.run_until(lambda: world.pool.upstream.has_bid(15))
    world.kill_pool()
    world.start_pool()
    assert world.finish().prices == World(pool_scenario(mode)).finish().prices
    assert world.ledger.value("SELECT sum(bids_missing) FROM rounds") == 0


@EACH_MODE
def test_after_days_away_it_still_bills_every_interval_at_the_operators_price(mode):
    world = World(pool_scenario(mode, days=6, pace_seconds=5))
    world.run_to(13)
    world.kill_pool()
    world.run_to(62)  # longer than the three days that a welcome recalls
    world.start_pool()
    world.finish()
    states = [state for (state,) in world.pool_ledger.rows("SELECT state FROM intervals")]
    assert states == ["cleared"] * 12 + ["down"] * 50 + ["cleared"] * 10
    assert not any(line.estimated for line in statement_lines(world.pool_ledger))

    # Alone, a member trades on its own beliefs for a day, and then only serves its home.
    charge = [line.state_of_charge for line in statement_lines(world.pool_ledger, "small-3-0")]
    assert np.diff(charge[13:25]).max() > 0.3
    assert np.diff(charge[25:61]).max() <= 0


def test_a_lost_members_award_stands_in_for_its_reading_once_the_wait_is_over():
    scenario = pool_scenario(days=3)
    market = scenario.pools(scenario.aggregators[0])[0].market
    world = World(scenario, market=market.model_copy(update={"reading_hours": 6}))
    world.run_to(10)
    world.exchange.disconnect(world.agents["large-3-0"])
    world.run_to(20)
    world.exchange.connect(world.agents["large-3-0"])
    lines = list(statement_lines(world.finish().pool_ledger, "large-3-0"))
    stood_in = [line for line in lines if line.estimated]
    assert 12 in [line.interval for line in stood_in]
    assert all(line.metered_wh == line.award_wh for line in stood_in)
    assert not any(line.estimated for line in lines[18:])
    assert world.ledger.value("SELECT sum(bids_missing) FROM rounds") == 0


@EACH_MODE
def test_in_realtime_the_members_gate_closes_before_the_operators(mode):
    world = World(pool_scenario(mode, days=1, clock="realtime", speed=1000))
    world.run_to(5)
    world.run_until(lambda: world.gate.interval == 5)
    assert world.gate.speed == 1000
    assert world.gate.closes_in == pytest.approx(0.8 * 0.8 * 7.2, abs=0.05)
    world.finish()
    for ledger in (world.ledger, world.pool_ledger):
        assert ledger.value("SELECT count(*) FROM rounds") == world.market.intervals
        assert ledger.value("SELECT sum(bids_missing) FROM rounds") == 0


def test_the_operators_shock_warning_and_pause_reach_the_members():
    world = World(pool_scenario(days=1))
    world.run_to(2)
    ask(world.ledger, Action("shock", "demand", 2), "test")
    world.run_until(lambda: world.gate.shock)
    assert world.gate.shock.slots == (3, 4)
    ask(world.ledger, Action("pause"), "test")
    world.run_until(lambda: world.market.phase == "paused" and world.exchange.now > 200)
    assert world.gate.interval < world.market.recorded
    ask(world.ledger, Action("resume"), "test")
    assert world.finish().pool_ledger.value("SELECT count(*) FROM rounds") == 12


def test_a_bid_beyond_a_members_limits_and_noise_from_either_side_do_not_reach_the_sum():
    world = World(pool_scenario(days=1))
    world.run_to(4)
    world.run_until(lambda: world.gate.interval == 4)
    greedy = Bid(run=world.gate.run, interval=4, energy_wh=10**9)
    packets = [Packet(f"gridflock/v1/{POOL}/bid/small-3-0", encode(greedy))]
    for topic in ("main/interval", "main/price/3", f"main/notice/{POOL}", f"{POOL}/bid/large-3-0"):
        packets += [
            Packet(f"gridflock/v1/{topic}", junk) for junk in (b"", b"\xc1", msgpack.packb({}))
        ]
    world.exchange.publish(world.market, packets)
    assert world.finish().prices == World(pool_scenario(days=1)).finish().prices
    assert world.pool_ledger.value("SELECT count FROM refusals WHERE code = 'limit'") == 1


def test_it_will_not_mix_two_of_the_operators_runs_in_one_ledger():
    first, second = World(pool_scenario(days=1)).finish(), World(pool_scenario(days=1))
    second.kill_pool()
    second.pool_ledger = first.pool_ledger
    second.start_pool()
    with pytest.raises(UserError, match="another run"):
        second.finish()


def test_a_bus_that_the_operator_does_not_agree_with_is_an_error():
    with pytest.raises(UserError, match="enrolled it at bus 3, and its settings say bus = 4"):
        World(pool_scenario(), bus=4, agents=()).finish()


def test_a_wrong_learner_is_found_at_the_start():
    with pytest.raises(UserError, match="did you mean 'soft-vi'"):
        World(pool_scenario(), policy=PolicySettings(learner=Choice.of("softvi")))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"market": {"name": "main"}}, "must differ from upstream.market"),
        ({"agents": [{"name": "m", "bus": 2}]}, "m is at bus 2, not at bus 1"),
    ],
)
def test_settings_that_cannot_work_are_refused(changes, cause):
    with pytest.raises(UserError, match=cause):
        parse(AggregatorSettings, {"name": "p", "bus": 1, "market": {"name": "p"}} | changes, "f")


def test_a_sum_that_bends_too_often_for_one_message_is_thinned():
    member, ticks = Enrolment(name="m", bus=1, scale=10**6), 10**8 + 5 * np.arange(120_000)
    offers = [(member, BidCurve((int(t), int(t) + 3), (2, 0))) for t in ticks]
    total = pooled(offers)
    curve = Curve(ticks=total.ticks, energy_wh=total.energy_wh)
    assert len(encode(Bid(run="r", interval=0, curve=curve))) < MAX_BYTES
    assert (total.energy_wh[0], total.energy_wh[-1]) == (24 * 10**10, 0)
    assert total.at(ticks[60_000] / 100) == pytest.approx(12 * 10**10, rel=1e-4)
