import numpy as np
import pytest

from edge_agent.backtest.history import History
from edge_agent.backtest.outcome import run_backtest
from grid_model.battery import Battery, Site
from grid_model.calendar import Calendar
from grid_model.settings import Choice

CALENDAR = Calendar(1_700_006_400)  # a midnight
HOURS = np.arange(96)
_RANDOM = np.random.default_rng(1)
PRICES = 60 + 80 * np.cos(2 * np.pi * (HOURS - 22) / 24) + _RANDOM.normal(0, 10, 96)
NET_LOAD_WH = np.rint(
    np.where(abs(HOURS % 24 - 11) < 3, -2000, 600) * _RANDOM.uniform(0.3, 1.7, 96)
)
BATTERY = Battery(capacity_kwh=10, power_kw=4, efficiency=0.9)
NO_TERMS = Site()


def run(prices=PRICES, load=NET_LOAD_WH, battery=BATTERY, site=NO_TERMS, strategy="mean-field"):
    return run_backtest(History(CALENDAR, prices, load), battery, site, Choice.of(strategy))


def test_later_prices_and_loads_cannot_change_earlier_actions():
    site, later = Site(import_fee_per_kwh=0.02), HOURS >= 60
    before = run(site=site).agent.battery_wh
    after = run(
        np.where(later, 120 - PRICES, PRICES), np.where(later, 3000, NET_LOAD_WH), site=site
    ).agent.battery_wh
    assert before[:60].any()
    assert before[:61].tolist() == after[:61].tolist()  # 60 was bid before its price was known
    assert before[61:].tolist() != after[61:].tolist()


def test_a_bid_curve_answers_to_its_own_price_but_to_no_later_one():
    before = run(strategy="curve").agent.battery_wh
    after = run(np.where(HOURS >= 60, 120 - PRICES, PRICES), strategy="curve").agent.battery_wh
    assert before[:60].any()
    assert before[:60].tolist() == after[:60].tolist()
    assert before[60:].tolist() != after[60:].tolist()


def test_it_starts_empty_conserves_energy_and_stays_under_the_optimum():
    outcome = run()
    flows = outcome.agent.battery_wh
    stored_wh = np.cumsum(np.where(flows > 0, 0.9 * flows, flows / 0.9))
    assert stored_wh == pytest.approx(10_000 * outcome.agent.state_of_charge, abs=10)
    profit = outcome.profits(outcome.agent).sum()
    assert profit == pytest.approx(-flows @ PRICES / 1e6)
    assert 0.5 * outcome.best_so_far[-1] < profit < outcome.best_so_far[-1]


def test_the_owners_limits_hold_even_when_the_load_surprises_the_agent():
    free = run().agent
    assert (NET_LOAD_WH + free.battery_wh < np.minimum(NET_LOAD_WH, -500) - 2).any()
    assert (free.battery_wh > np.maximum(-NET_LOAD_WH, 0) + 2).any()
    battery = BATTERY.model_copy(update={"reserve": 0.3})
    bound = run(battery=battery, site=Site(export_limit_kw=0.5, grid_charging=False)).agent
    assert bound.battery_wh.min() < -500
    assert (NET_LOAD_WH + bound.battery_wh >= np.minimum(NET_LOAD_WH, -500) - 2).all()
    assert (bound.battery_wh <= np.maximum(-NET_LOAD_WH, 0) + 2).all()
    assert bound.state_of_charge.min() >= 0.3 - 1e-9


def test_wear_dearer_than_the_spread_keeps_the_battery_from_discharging():
    outcome = run(np.abs(PRICES), battery=BATTERY.model_copy(update={"wear_cost_per_kwh": 0.3}))
    assert not outcome.agent.battery_wh.any()
    assert outcome.best_so_far[-1] == pytest.approx(0)


def test_the_battery_rests_and_nothing_is_billed_where_there_is_no_price():
    gap = (HOURS >= 50) & (HOURS < 75)
    outcome = run(np.where(gap, np.nan, PRICES))
    for operation in (outcome.agent, outcome.plain):
        assert not operation.battery_wh[gap].any()
        assert not outcome.bills(operation)[gap].any()
        assert operation.battery_wh[75:].any()


def test_bills_by_hand():
    battery = Battery(capacity_kwh=10, power_kw=4, efficiency=0.9, wear_cost_per_kwh=0.01)
    site = Site(import_fee_per_kwh=0.2)
    outcome = run(np.array([50.0, 100.0]), np.array([-2000.0, 3000.0]), battery, site)
    assert outcome.bills(None) == pytest.approx([-0.1, 0.9])
    # The surplus of 2 kWh comes back as 1.62, which leaves 1.38 to buy at 0.30.
    assert outcome.bills(outcome.plain) == pytest.approx([0, 0.414])
    assert outcome.profits(outcome.plain).sum() == pytest.approx(0.8 - 0.414 - 0.018)


def test_a_high_fee_is_not_paid_on_errors_in_the_expected_load():
    outcome = run(np.full(96, 50.0), site=Site(import_fee_per_kwh=0.3))
    charging = outcome.agent.battery_wh > 0
    assert charging.sum() > 10
    assert (NET_LOAD_WH + outcome.agent.battery_wh)[charging].max() <= 1
