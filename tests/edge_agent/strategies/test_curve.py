import numpy as np
import pytest

from edge_agent.backtest.history import History, calendar_for
from edge_agent.backtest.outcome import Summary, run_backtest
from edge_agent.strategies.persistence import Persistence
from grid_model.battery import Battery, Site
from grid_model.calendar import Calendar
from grid_model.curve import MAX_POINTS
from grid_model.series.options import SeriesOptions
from grid_model.series.reader import read_series
from grid_model.settings import Choice
from grid_protocol.codec import encode
from grid_protocol.messages import Bid, Curve
from tests.support.homes import DAY, Bidder


def surprises(lasting, count):
    shocks, series = np.random.default_rng(1).normal(0, 5, count), [0.0]
    for shock in shocks:
        series.append(lasting * series[-1] + shock)
    return np.array(series[1:])


def test_learns_how_long_surprises_last():
    persistence = Persistence(Calendar(0), agents=3)
    for each in np.transpose([surprises(lasting, 1500) for lasting in (0, 0.6, 0.9)]):
        persistence.learn(each)
    expected = np.array([[0], [0.6], [0.9]]) ** np.arange(1, 4)
    assert persistence.lasting()[:, :3] == pytest.approx(expected, abs=0.1)


def test_bets_on_a_return_only_where_surprises_have_faded():
    def sells_at(lasting):
        bidder = Bidder("curve", caution=0)
        history = np.r_[60 + surprises(lasting, 480), [60] * 6]
        bidder.strategy.prime([(bidder.calendar.interval(n), p) for n, p in enumerate(history)])
        bidder.number, bidder.charge = len(history), 0.5
        curve = bidder.bid()
        return next(price for price in range(30, 1000) if curve.award_wh(price) < -4000)

    assert sells_at(0) < 75 < sells_at(0.98)


def test_sells_into_a_spike_and_buys_a_plunge_that_nobody_expected():
    bidder = Bidder("curve")
    bidder.trade(np.r_[np.tile(DAY, 2), DAY[:14]])
    bidder.charge = 0.6
    curve = bidder.bid()
    assert curve.award_wh(2000) == -5000
    assert curve.award_wh(-500) == round(4000 / 0.95)


def test_keeps_cycling_through_a_dear_spell():
    """Prices stay above every belief, so a curve on fixed values would sit empty."""
    bidder = Bidder("curve")
    bidder.trade(np.tile(DAY, 4))
    assert bidder.trade(np.tile(DAY + 150, 2)).reshape(2, 24)[:, 10:12].sum() > 18_000


def test_a_bid_stays_under_200_bytes():
    bidder = Bidder("curve", Battery(capacity_kwh=27, power_kw=11), load_wh=9000)
    bidder.trade(DAY * 100)
    bidder.charge = 0.5
    offer = bidder.bid().shifted(9000)
    curve = Curve(ticks=offer.ticks, energy_wh=offer.energy_wh)
    assert len(offer.ticks) == MAX_POINTS
    assert len(encode(Bid(run="r" * 32, interval=9_999_999, curve=curve))) < 200


@pytest.mark.slow
@pytest.mark.timeout(900)
@pytest.mark.samples
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("smard_2024.csv", {"select": "Deutschland/Luxemburg"}),
        ("caiso_oasis_2019_03.csv", {"select": "SP26SLAK_5_N001"}),
        ("ercot_2025_02.csv", {"select": "HB_HOUSTON", "timezone": "America/Chicago"}),
        ("aemo_tas1_2024_09.csv", {"timezone": "Australia/Brisbane"}),
    ],
)
def test_on_real_prices_it_keeps_up_with_mean_field(samples, name, options):
    prices = read_series(samples / "prices" / name, "price", SeriesOptions(**options))
    history = History.of(prices, calendar_for(prices, None), None)
    battery = Battery(capacity_kwh=13.5, power_kw=5)
    curve, quantity = (
        Summary.of(prices, run_backtest(history, battery, Site(), Choice.of(strategy)), None)
        for strategy in ("curve", "mean-field")
    )
    assert curve.profit >= quantity.profit - 0.02 * quantity.hindsight_profit
