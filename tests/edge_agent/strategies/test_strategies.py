"""What holds for both ``mean-field`` and ``curve``."""

import msgpack
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from grid_model.battery import Battery, Site
from grid_model.signal import Signal
from tests.support.homes import DAY, Bidder, batteries, sites

pytestmark = pytest.mark.parametrize("name", ["mean-field", "curve"])

NOISY = np.tile(DAY, 4) + np.random.default_rng(0).normal(0, 15, 96)


@pytest.mark.parametrize("minutes", [15, 60])
def test_buys_at_noon_and_sells_in_the_evening(name, minutes):
    bidder, parts = Bidder(name, minutes=minutes), 60 // minutes
    hourly_wh = bidder.trade(np.tile(DAY.repeat(parts), 3)).reshape(3, 24, parts).sum(axis=2)[-1]
    assert hourly_wh[10:12].sum() == pytest.approx(10_000, rel=0.02)
    assert hourly_wh[18:20].sum() == pytest.approx(-9_500, rel=0.02)


def test_rests_until_it_has_seen_a_price(name):
    bidder = Bidder(name)
    bidder.charge = 0.5
    assert set(bidder.bid().energy_wh) == {0}


def test_rests_when_wear_outweighs_the_spread(name):
    battery = Battery(capacity_kwh=10, power_kw=5, wear_cost_per_kwh=0.1)
    assert not Bidder(name, battery).trade(np.tile(DAY, 3)).any()


def test_under_a_fee_it_covers_the_home_and_exports_nothing(name):
    battery, site = Battery(capacity_kwh=5, power_kw=5), Site(import_fee_per_kwh=0.2)
    awards_wh = Bidder(name, battery, site, load_wh=700).trade(np.tile(DAY, 3))
    assert awards_wh[-6:-4].tolist() == [-700, -700]
    assert awards_wh[-24:].min() == -700


@settings(max_examples=15)
@given(batteries, sites, st.floats(0, 1), st.sampled_from([-3000, 0, 800]))
def test_offers_only_what_battery_and_site_allow(name, battery, site, charge, load_wh):
    bidder = Bidder(name, battery, site, load_wh=load_wh)
    bidder.strategy.prime([(bidder.calendar.interval(n), p) for n, p in enumerate(NOISY[:30] - 40)])
    least_kw, most_kw = site.battery_range_kw(load_wh / 1000)
    for bidder.number in (34, 42):
        bidder.charge = charge
        offered_wh = np.array(bidder.bid().energy_wh)
        assert battery.run(charge, offered_wh, 1)[0] == pytest.approx(offered_wh, abs=0.51)
        assert 1000 * least_kw - 0.51 < offered_wh.min() <= offered_wh.max() < 1000 * most_kw + 0.51


def test_primed_it_trades_from_the_first_day(name):
    bidder = Bidder(name, first_beliefs=[500, 900])
    bidder.strategy.prime([(bidder.calendar.interval(n - 24), p) for n, p in enumerate(DAY)])
    assert bidder.trade(DAY)[10:12].sum() > 9_000


def test_priming_keeps_what_was_learned(name):
    bidder = Bidder(name)
    bidder.trade(np.tile(DAY, 2))
    bidder.strategy.prime([(bidder.interval, 50.0)])
    evening = bidder.calendar.interval(18)
    assert bidder.strategy.expected_price(evening, None) == pytest.approx(121)


def test_a_warning_saves_the_charge_for_the_worst_hour(name):
    bidder = Bidder(name, Battery(capacity_kwh=5, power_kw=5, efficiency=1))
    warning = Signal("demand", (18, 19))
    bidder.trade(np.r_[DAY, DAY[:18]])
    bidder.trade([121], warning)
    bidder.trade([300], Signal("demand", (19,)))
    bidder.trade(np.r_[DAY[20:], DAY[:18]])
    assert bidder.bid().award_wh(121) == -5000
    assert bidder.bid(warning).award_wh(121) == 0


def test_restored_it_decides_exactly_as_before(name):
    first, second = Bidder(name), Bidder(name)
    first.trade(NOISY[:41])
    second.strategy.restore(msgpack.unpackb(msgpack.packb(first.strategy.save())))
    second.number, second.charge = first.number, first.charge
    assert second.trade(NOISY[41:]).tolist() == first.trade(NOISY[41:]).tolist()


def test_state_from_another_interval_length_is_refused(name):
    with pytest.raises(ValueError, match="does not fit"):
        Bidder(name, minutes=15).strategy.restore(Bidder(name).strategy.save())


def test_beliefs_survive_a_change_of_grid(name):
    first, second = Bidder(name), Bidder(name, grid_points=51)
    first.trade(np.tile(DAY, 2))
    second.strategy.restore(first.strategy.save())
    assert second.trade(DAY)[10:12].sum() > 9_000
