"""The generator and the large buyer, against PowerTAC's published settings."""

import numpy as np
import pytest

from edge_agent.traders.auction import Dice
from grid_model.orders import Book
from grid_protocol.auction import MAX_SLOTS, OrderList
from grid_protocol.codec import MAX_DEVICE_BYTES, encode
from grid_protocol.messages import Bid
from grid_testbed.auction.game import CALENDAR
from grid_testbed.auction.generator import GeneratorSettings, generator_desk
from grid_testbed.auction.large_buyer import LargeBuyerSettings, large_buyer_desk
from iso_server.mechanisms.auction.settings import AuctionSettings
from tests.support.auctions import rows_of

MWH = 10**6


def orders(desk, held_mwh, slots=1):
    rules = AuctionSettings(slots=slots).rules
    return desk.orders(0, rules, np.full(slots, round(held_mwh * MWH)), Book.empty())


def generator(**options):
    return generator_desk(GeneratorSettings(**options), Dice(0, "generator"))


def curve(mwh):
    rise = 0.00004132 * mwh**2 + 0.00182 * mwh
    return 14 + np.where(mwh <= 900, rise, 5 * rise - 4 * (0.00004132 * 900**2 + 0.00182 * 900))


@pytest.mark.parametrize("sold_mwh", [0, 500, 1000])
def test_the_generator_offers_the_rest_of_its_curve_in_steps(sold_mwh):
    asks = orders(generator(price_noise=0, quantity_noise=0), -sold_mwh)
    ends, prices = sold_mwh - np.cumsum(asks.energy_wh) / MWH, asks.ticks / 100
    starts = np.append(sold_mwh, ends[:-1])
    assert ends[-1] == 1500
    assert prices == pytest.approx(curve(starts), abs=0.005)
    assert np.diff(prices)[ends[:-1] < 900] == pytest.approx(6, abs=0.011)
    assert np.diff(prices)[starts[:-1] > 900] == pytest.approx(12, abs=0.011)


def test_the_generators_noise_and_least_ask():
    asks = orders(generator(), 0, slots=48)
    first = asks[asks.ticks < 1700]
    assert np.std(first.ticks / 100) == pytest.approx(0.1, rel=0.35)
    assert np.std(first.energy_wh) / -np.mean(first.energy_wh) == pytest.approx(0.005, rel=0.35)
    assert orders(generator(price_step=0.1), -1000).energy_wh.max() == -15 * MWH


def test_the_generators_longest_message_fits():
    asks = orders(generator(capacity_mwh=1e5, min_ask_mwh=1000), 0, slots=MAX_SLOTS)
    bid = Bid(run="r" * 32, interval=10**6, detail=OrderList.of(asks).model_dump())
    assert len(asks) == 32 * MAX_SLOTS
    assert len(encode(bid)) <= MAX_DEVICE_BYTES


def large_buyer(**options):
    return large_buyer_desk(LargeBuyerSettings(**options), Dice(0, "buyer"), CALENDAR)


def test_the_large_buyers_day():
    day = large_buyer(daily_noise=0, revision_noise=0).load.forecast_wh(0, 24) / MWH
    assert (day.argmin(), day.argmax()) == (2, 11)
    assert [day.min(), day.mean(), day.max()] == pytest.approx([535.2, 669, 749.3], abs=0.1)


def test_the_large_buyer_closes_its_position_at_the_market_and_its_last_forecast_is_right():
    buyer = large_buyer()
    need_wh = buyer.load.metered_wh(0, 0)
    assert rows_of(orders(buyer, 0)) == [(0, None, need_wh)]
    assert rows_of(orders(buyer, 2000)) == [(0, None, need_wh - 2000 * MWH)]
    assert buyer.load.forecast_wh(0, 24)[23] != buyer.load.metered_wh(23, 0)
