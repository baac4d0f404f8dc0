import sys
from datetime import date

import msgpack
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edge_agent.settings import AgentSettings
from edge_agent.traders import TRADERS, TraderContext
from grid_model.battery import Battery, Site
from grid_model.calendar import Calendar
from grid_model.errors import UserError
from grid_model.settings import Choice
from grid_protocol.messages import Price, Shock
from grid_testbed.scenario import load_scenario
from grid_testbed.simulation import simulate
from tests.support.homes import batteries, gate_of, sites

CALENDAR = Calendar.starting(date(2024, 3, 30), 120, "Europe/Berlin")  # the clocks change
BATTERY = Battery(capacity_kwh=10, power_kw=4)
HOME = Choice.of(
    "simulated",
    solar={"shape": "caiso-solar", "peak": 4},
    state_of_charge="random",
    regeneration_per_hour=0.02,
)
PAPER = {"first_beliefs": [20, 90], "regeneration_per_hour": 0.02, "backups": 1, "grid_points": 21}


def trader(name, kind, **conduct):
    agent = AgentSettings(name=name, trader=kind, share_belief_error=True, **conduct)
    return TRADERS[kind.name](TraderContext(agent, CALENDAR, speed=0))


def fleet(count=3, **conduct):
    return trader("street", Choice.of("fleet", count=count), **conduct)


def trade(traders, numbers, lowest_price=10):
    """For each interval, every trader's readings and its offer at the cleared price."""
    for number in numbers:
        interval = CALENDAR.interval(number)
        covered = tuple(range(interval.slot, 11))
        shock = Shock(kind="demand", slots=covered) if 0 < len(covered) < 4 else None
        gate = gate_of(CALENDAR, number, shock)
        lmp = np.random.default_rng(number).uniform(lowest_price, 40) + 8.0 * interval.slot
        readings = [one.advance(gate.now) for one in traders]
        offers = [one.offer(gate, insist=False).at(lmp) for one in traders]
        for one in traders:
            one.observe(Price(run="r", interval=number, lmp=lmp, energy=lmp, congestion=0.0))
        yield readings, offers


def assert_same_as_single_homes(numbers, lowest_price=10, **conduct):
    homes = [trader(f"street-{i}", Choice.of("home"), **conduct) for i in range(3)]
    for (sums, *singles), (total_wh, *offers_wh) in trade(
        [fleet(**conduct), *homes], numbers, lowest_price
    ):
        assert total_wh == pytest.approx(sum(offers_wh), abs=0.5)  # a summed curve is rounded
        for total, *parts in zip(sums, *singles, strict=True):
            assert total.energy_wh == sum(part.energy_wh for part in parts)
            for field in ("state_of_charge", "belief_error"):
                values = [getattr(part, field) for part in parts]
                mean = None if None in values else pytest.approx(np.mean(values))
                assert getattr(total, field) == mean


@pytest.mark.parametrize(
    "strategy",
    [Choice.of("mean-field", **PAPER), Choice.of("mean-field"), Choice.of("curve")],
    ids=["paper", "device", "curve"],
)
@settings(max_examples=5)
@given(batteries, sites, st.sampled_from([10, -60]), st.integers(0, 99))
def test_a_fleet_trades_as_its_homes_would_alone(strategy, battery, site, lowest_price, seed):
    conduct = {"battery": battery, "site": site, "strategy": strategy, "device": HOME, "seed": seed}
    assert_same_as_single_homes(range(30), lowest_price, **conduct)


def test_a_fleet_of_consumers_trades_as_they_would_alone():
    assert_same_as_single_homes(range(14), device=HOME)


def test_a_fleet_rides_out_a_silent_market_as_its_homes_would():
    numbers = [*range(15), *range(26, 30)]
    assert_same_as_single_homes(numbers, battery=BATTERY, device=HOME, autonomy_hours=10)


def test_without_numba_a_fleet_trades_the_same(monkeypatch):
    conduct = {"battery": BATTERY, "device": HOME, "strategy": Choice.of("mean-field", **PAPER)}
    compiled = fleet(**conduct)
    monkeypatch.setitem(sys.modules, "numba", None)
    plain = fleet(**conduct)
    assert type(plain.strategy.bellman) is not type(compiled.strategy.bellman)
    for readings, offers in trade([compiled, plain], range(30)):
        assert readings[0] == readings[1] and offers[0] == offers[1]


@pytest.mark.parametrize("strategy", ["mean-field", "curve"])
def test_a_restored_fleet_carries_on_exactly(strategy):
    conduct = {
        "battery": BATTERY,
        "site": Site(import_fee_per_kwh=0.01),
        "device": HOME,
        "strategy": Choice.of(strategy),
    }
    first, second = fleet(**conduct), fleet(**conduct)
    list(trade([first], range(22)))
    second.restore(msgpack.unpackb(msgpack.packb(first.save())), same_run=True)
    for readings, offers in trade([first, second], range(22, 36)):
        assert readings[0] == readings[1] and offers[0] == offers[1]


def test_a_fleet_refuses_real_devices():
    with pytest.raises(UserError, match="must be 'simulated', not 'sunspec'"):
        fleet(device=Choice.of("sunspec"))


@pytest.mark.parametrize(("strategy", "tolerance"), [("mean-field", 1e-6), ("curve", 0.05)])
def test_a_scenario_has_the_same_prices_with_fleets_as_with_agents(strategy, tolerance):
    """A summed curve is rounded to the watt-hour, and here each home stands for thousands."""
    scenario = load_scenario("crowded").changed(
        f"groups.home.strategy={{name='{strategy}', first_beliefs=[40, 110]}}",
        "groups.home.buses=[3, 9]",
        "groups.home.per_bus=2",
        "groups.home.device.load.values=[0.5]",
        "mechanism.shocks.0.days=[1]",
        "mechanism.shocks.0.announced=true",
        days=2,
    )
    fleets, agents = simulate(scenario), simulate(scenario.changed("groups.home.fleet=false"))
    assert (len(fleets.participants), len(agents.participants)) == (2, 4)
    assert np.ptp(fleets.fleet_charge) > 0.5
    np.testing.assert_allclose(fleets.lmp, agents.lmp, rtol=0, atol=tolerance)
