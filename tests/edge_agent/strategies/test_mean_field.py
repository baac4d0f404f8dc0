import itertools

import numpy as np
import pytest

from grid_model.battery import Battery, Site
from tests.support.homes import DAY, Bidder, bill


@pytest.mark.parametrize("seed", range(4))
def test_a_known_day_earns_what_the_best_daily_cycle_does(seed):
    """Every cycle of empty and full over twelve slots is tried, at prices of both signs."""
    prices = np.random.default_rng(seed).uniform(-60, 100, 12)
    battery = Battery(capacity_kwh=10, power_kw=10, efficiency=0.9)
    bidder = Bidder("mean-field", battery, minutes=120, discount_per_hour=0.999999)
    bidder.strategy.prime([(bidder.calendar.interval(n), p) for n, p in enumerate(prices)])
    paid = bidder.trade(np.tile(prices, 2))[12:] @ prices / 1e6
    costs = [{c: bill(battery, Site(), c, price, 0) for c in (-1, 0, 1)} for price in prices]
    least = min(
        sum(costs[slot][cycle[slot] - cycle[slot - 1]] for slot in range(12))
        for cycle in itertools.product((0, 1), repeat=12)
    )
    assert paid == pytest.approx(least, abs=1e-3)


@pytest.mark.parametrize("backups", [1, 5, 1000])
def test_news_crosses_the_whole_day_within_two_days(backups):
    bidder = Bidder("mean-field", backups=backups, step_floor=1)
    bidder.trade(np.full(24, 50))
    awards_wh = bidder.trade(np.tile([40.0] + [50] * 22 + [90], 3))
    assert awards_wh[48] == 5000


def test_a_newcomer_has_new_beliefs_and_values_to_match():
    options = {"first_beliefs": [200, 300], "backups": 1}
    newcomer = Bidder("mean-field", regeneration_per_hour=1, **options)
    newcomer.trade(DAY)
    newcomer.charge = 0.5
    bid = newcomer.bid()
    beliefs = [
        (interval, newcomer.strategy.expected_price(interval, None))
        for interval in map(newcomer.calendar.interval, range(24))
    ]
    assert all(200 <= belief <= 300 for _, belief in beliefs)
    told = Bidder("mean-field")
    told.strategy.prime(beliefs)
    told.charge = 0.5
    assert told.bid() == bid
