"""The hindsight optimum against HiGHS, on a model that shares no code with it."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from edge_agent.backtest.hindsight import hindsight_profits
from edge_agent.backtest.history import History, calendar_for
from grid_model.battery import Battery, Site
from grid_model.calendar import Calendar
from grid_model.series.options import SeriesOptions
from grid_model.series.reader import read_series

BATTERY = Battery(capacity_kwh=13.5, power_kw=5, efficiency=0.95)


def by_milp(history, battery, site):
    """Variables, in kWh: charged, discharged, stored, imported, and whether it is charging."""
    n, hours, known = len(history.prices), history.calendar.hours, history.priced
    price, load = np.nan_to_num(history.prices) / 1000, history.net_load_wh / 1000
    most, eta, fee = battery.power_kw * hours, battery.efficiency, site.import_fee_per_kwh * known
    most_in = np.full(n, most) if site.grid_charging else np.clip(-load, 0, most)
    export = np.inf if site.export_limit_kw is None else site.export_limit_kw * hours
    most_out = np.clip(load + export, 0, most)
    one, ones = sparse.eye(n), np.ones(n)
    rows = sparse.bmat(
        [
            [-eta * one, one / eta, one - sparse.eye(n, k=-1), None, None],
            [-one, one, None, one, None],
            [one, None, None, None, -most * one],
            [None, one, None, None, most * one],
        ]
    )
    band = battery.capacity_kwh * (battery.ceiling - battery.reserve)
    result = milp(
        np.r_[price, battery.wear_cost_per_kwh / eta - price, 0 * ones, fee, 0 * ones],
        constraints=LinearConstraint(
            rows,
            np.r_[0 * ones, load, -np.inf * ones, -np.inf * ones],
            np.r_[0 * ones, np.inf * ones, 0 * ones, most * ones],
        ),
        bounds=Bounds(
            0, np.r_[most_in * known, most_out * known, band * ones, np.inf * ones, ones]
        ),
        integrality=np.r_[np.zeros(4 * n), price < 0],  # at other prices doing both cannot pay
        options={"mip_rel_gap": 1e-9},
    )
    return fee @ np.maximum(load, 0) - result.fun


def test_two_cheap_hours_and_a_dear_one_by_hand():
    history = History(Calendar(0), np.array([20.0, 10.0, 200.0]), np.zeros(3))
    battery = Battery(capacity_kwh=10, power_kw=4, efficiency=0.8)
    # Delivering 4 kWh takes 6.25 kWh in: 4 at 10 and 2.25 at 20.
    profits = hindsight_profits(history, battery, Site())
    assert profits == pytest.approx([0, 0, 0.8 - 0.04 - 0.045])


def test_a_full_battery_cannot_burn_energy_at_a_negative_price():
    history = History(Calendar(0), np.array([-100.0]), np.zeros(1))
    battery = Battery(capacity_kwh=1, power_kw=10, efficiency=0.5)
    assert hindsight_profits(history, battery, Site())[-1] == pytest.approx(0.2)


@pytest.mark.parametrize("seed", range(60))
def test_it_matches_an_independent_optimiser(seed):
    random = np.random.default_rng(seed)
    calendar = Calendar(0, int(random.choice([15, 60])))
    prices = random.normal(random.choice([-40, 10, 80]), 60, 30).round(random.choice([-1, 2]))
    prices[random.random(30) < 0.05] = np.nan
    load_wh = np.rint(random.normal(0, 3000, 30) * calendar.hours * random.integers(2))
    battery = Battery(
        capacity_kwh=random.choice([2, 10, 13.5]),
        power_kw=random.choice([2, 5]),
        efficiency=random.choice([0.7, 0.95, 1]),
        reserve=random.choice([0, 0.2]),
        ceiling=random.choice([0.9, 1]),
        wear_cost_per_kwh=random.choice([0, 0.01]),
    )
    site = Site(
        import_fee_per_kwh=random.choice([0, 0.03]),
        export_limit_kw=random.choice([None, None, 0, 1.5]),
        grid_charging=random.random() < 0.7,
    )
    history = History(calendar, prices, load_wh)
    best = hindsight_profits(history, battery, site)[-1]
    assert best == pytest.approx(by_milp(history, battery, site), abs=1e-5)


@pytest.mark.slow
@pytest.mark.samples
def test_it_matches_an_independent_optimiser_on_a_german_year(samples):
    options = SeriesOptions(select="Deutschland/Luxemburg")
    prices = read_series(samples / "prices/smard_2024.csv", "price", options)
    history = History.of(prices, calendar_for(prices, None), None)
    best = hindsight_profits(history, BATTERY, Site())[-1]
    assert best == pytest.approx(by_milp(history, BATTERY, Site()), abs=1e-4)
