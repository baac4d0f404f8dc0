"""The backup and the look-ahead, against brute force written from the definitions."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge_agent.strategies.bellman import Bellman
from edge_agent.strategies.moves import Moves
from grid_model.battery import Battery, Site
from tests.support.homes import batteries, bill, sites

DISCOUNT = 0.99
prices = st.lists(st.integers(-80, 150), min_size=1, max_size=6)


def back_up(bellman, later_prices, load_wh):
    slopes = np.zeros((1, bellman.moves.steps))
    for price in reversed(later_prices):
        later, slopes = slopes, np.empty_like(slopes)
        surcharges = bellman.moves.surcharges(np.array([load_wh]))
        bellman.backup(later, np.array([float(price)]), surcharges, slopes)
    return slopes


@given(
    prices,
    st.sampled_from([0.0, 0.05]),
    st.sampled_from([0.0, 0.02]),
    st.sampled_from([0.0, 0.04]),
    st.sampled_from([-2500.0, 0.0, 1700.0]),
)
def test_backups_match_trying_every_move(later_prices, slope, wear, fee, load_wh):
    battery = Battery(
        capacity_kwh=10,
        power_kw=20,
        efficiency=0.9,
        charge_slope=slope,
        discharge_slope=slope,
        reserve=0.2,
        wear_cost_per_kwh=wear,
    )
    site, points = Site(import_fee_per_kwh=fee), np.linspace(0.2, 1, 9)
    value = np.zeros(9)
    for price in reversed(later_prices):
        value = np.array(
            [
                max(
                    DISCOUNT * after - bill(battery, site, end - start, price, load_wh)
                    for end, after in zip(points, value, strict=True)
                )
                for start in points
            ]
        )
    slopes = back_up(Bellman(Moves(battery, site, 1, 9), DISCOUNT), later_prices, load_wh)
    np.testing.assert_allclose(slopes[0], np.diff(value) / 0.001, atol=1e-4)  # 0.001 MWh a step


@given(batteries, sites, prices, st.floats(0, 1), st.sampled_from([-3000.0, -400.0, 0.0, 900.0]))
def test_no_allowed_move_beats_the_one_chosen(battery, site, path, charge, load_wh):
    moves = Moves(battery, site, 1, 101)
    bellman = Bellman(moves, DISCOUNT)
    slopes = back_up(bellman, path[1:], load_wh)
    room = moves.room(np.array([charge]), np.array([load_wh]))
    (chosen,) = bellman.choose(slopes, np.array([float(path[0])]), room)

    def allowed(change):
        energy_kw, after = battery.energy_wh(change, 1) / 1000, charge + change
        meter_kw = load_wh / 1000 + energy_kw
        if change > 1e-9:
            fits = after < battery.ceiling + 1e-9 and (site.grid_charging or meter_kw < 1e-6)
        else:
            export_kw = np.inf if site.export_limit_kw is None else site.export_limit_kw
            fits = after > battery.reserve - 1e-9 and -meter_kw < export_kw + 1e-6
        return abs(change) < 1e-9 or (fits and abs(energy_kw) < battery.power_kw + 1e-6)

    points = np.r_[-1, bellman.points, 2]  # value runs straight on outside the band
    rises = np.r_[slopes[0, 0], slopes[0], slopes[0, -1]] * np.diff(points)
    value = np.r_[0, np.cumsum(rises)] * battery.capacity_kwh / 1000

    def gain(change):
        later = DISCOUNT * np.interp(charge + change, points, value)
        return later - bill(battery, site, change, path[0], load_wh)

    assert allowed(chosen)
    best = max(gain(change) for change in np.linspace(-1, 1, 161) if allowed(change))
    assert gain(chosen) > best - 1e-5  # what the grid can lose to a curved efficiency


def test_a_negative_price_pays_for_losses():
    """Selling 1 kWh at -100 to buy it back at -100 gains 100 × (1/0.8 - 0.8) / 1000."""
    bellman = Bellman(Moves(Battery(capacity_kwh=1, power_kw=2, efficiency=0.8), Site(), 1, 5), 1)
    room = bellman.moves.room(np.ones(1), np.zeros(1))
    assert bellman.choose(back_up(bellman, [-100], 0.0), np.array([-100.0]), room) == [-1]


def test_plans_keep_to_the_power_limit():
    """Of a full battery, only the 4 kWh that one hour can deliver are worth anything."""
    battery = Battery(capacity_kwh=10, power_kw=4, efficiency=1)
    slopes = back_up(Bellman(Moves(battery, Site(), 1, 11), 1), [50], 0.0)
    assert slopes[0] == pytest.approx([50] * 4 + [0] * 6, abs=1e-4)


@pytest.mark.parametrize(
    ("site", "load_wh", "price", "expected"),
    [
        (Site(export_limit_kw=1), 2000.0, 50, [50] * 3 + [0] * 7),
        (Site(grid_charging=False), -2000.0, -50, [0] * 8 + [-50] * 2),
    ],
)
def test_plans_keep_to_the_sites_terms(site, load_wh, price, expected):
    battery = Battery(capacity_kwh=10, power_kw=5, efficiency=1)
    slopes = back_up(Bellman(Moves(battery, site, 1, 11), 1), [price], load_wh)
    assert slopes[0] == pytest.approx(expected, abs=1e-4)
