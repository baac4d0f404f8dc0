import numpy as np
import pytest

from edge_agent.traders.auction import BIDDERS, Desk, Dice
from edge_agent.traders.auction.desk import SteadyLoad
from edge_agent.traders.auction.equilibrium import Game, policy
from grid_model.errors import UserError
from grid_model.orders import Book
from grid_model.settings import Choice
from grid_protocol.auction import Rules
from tests.support.auctions import orders_of, rows_of

MWH = 10**6
RULES = Rules(
    slots=6, min_order_wh=10_000, floor_ticks=0, cap_ticks=40_000, short_price=500, long_price=0
)
CURVE = [(price, -10 * MWH) for price in (10, 20, 30, 40, 50)]


def desk(name, need_mwh, **options):
    bidder = BIDDERS[name](Choice.of(name, **options), Dice(0, "broker"))
    return Desk(SteadyLoad(round(need_mwh * MWH)), bidder)


def book(levels=CURVE, price=np.nan):
    """The same in every slot but the newest."""
    uncleared = orders_of(*((ahead, *level) for ahead in range(5) for level in levels))
    return Book(uncleared, np.full(5, float(price)), np.zeros(5, dtype=np.int64))


def orders(desk, book, interval=0):
    """For each slot, its (price, MWh)."""
    rows = rows_of(desk.orders(interval, RULES, np.zeros(6, dtype=np.int64), book))
    return [[(price, wh / MWH) for at, price, wh in rows if at == ahead] for ahead in range(6)]


EXACT = {"bids": 1, "far": (1, 1), "close": (1, 1)}


def test_mpne_bbs_climbs_one_ask_a_round_from_the_rivals_price_to_everyones():
    bids = orders(desk("mpne-bbs", 25, rivals_mwh=15, **EXACT), book())
    assert bids == [[(40, 25)], [(30, 25)], [(20, 25)], [(20, 25)], [(20, 25)], []]


def test_mpne_bbs_bids_the_dearest_ask_when_supply_is_short():
    assert orders(desk("mpne-bbs", 25, rivals_mwh=60, **EXACT), book())[3] == [(50, 25)]


def test_mpne_bbs_without_asks_bids_the_slots_dearest_price_so_far():
    broker = desk("mpne-bbs", 1, **EXACT)
    orders(broker, book([], price=70), interval=0)
    assert orders(broker, book([], price=60), interval=1)[3] == [(70, 1)]


def test_mpne_bbs_spreads_equal_bids_over_the_far_or_the_close_range():
    bids = orders(desk("mpne-bbs", 10, far=(0.5, 0.9), close=(1.1, 1.3)), book())
    for slot, low, high in (1, 11, 13), (2, 5, 9):
        prices, sizes = zip(*bids[slot], strict=True)
        assert sizes == (1,) * 10
        assert low <= min(prices) < max(prices) <= high


def test_vv21_stays_under_its_ask_until_the_last_two_rounds():
    broker = desk("vv21", 12, rivals_mwh=10, bids=3, base_price=15, under=0.1, over=0.1)
    ladder = [(15, 4), (21, 4), (27, 4)]
    assert orders(broker, book()) == [[(33, 12)], [(33, 12)], ladder, ladder, ladder, []]


@pytest.mark.parametrize("name", ["mpne-bbs", "vv21"])
class TestBothCurveBidders:
    def test_a_small_need_is_divided_into_fewer_bids_and_none_of_it_is_lost(self, name):
        sizes = [round(mwh * MWH) for _, mwh in orders(desk(name, 0.035), book())[3]]
        assert sorted(sizes) == [11_666, 11_667, 11_667]

    def test_with_no_book_the_last_round_takes_any_price(self, name):
        assert orders(desk(name, 5), Book.empty()) == [[(None, 5)], [], [], [], [], []]

    def test_a_surplus_undercuts_the_cheapest_ask(self, name):
        assert orders(desk(name, -5), book()) == [[(None, -5)], *[[(9.99, -5)]] * 4, []]


def test_zi_covers_its_range_evenly():
    broker = desk("zi", 1, low_price=20, high_price=60)
    prices = [slot[0][0] for n in range(200) for slot in orders(broker, Book.empty(), n)]
    counts, _ = np.histogram(prices, bins=4, range=(20, 60))
    assert counts.sum() == 1200
    assert counts == pytest.approx(300, abs=60)  # four standard deviations


ZIP = {"limit_price": 100, "first_margin": 0.1}


@pytest.mark.parametrize(
    ("need", "seen", "first", "low", "high"),
    [
        # A first step goes 0.8 × (1 − 0.5) of the way to a target up to 5% + 0.05 beyond the price.
        (1, book([], price=40), 90, 69.18, 70),
        (1, book([], price=95), 90, 92, 93.92),
        (1, book([(95, -MWH)]), 90, 92, 93.92),
        (1, book([]), 90, 90, 90),
        (1, book([], price=300), 90, 100, 100),
        (-1, book([], price=160), 110, 130, 133.22),
        (-1, book([(20, MWH)]), 110, 100, 100),
    ],
)
def test_zip_follows_the_market_within_its_limit(need, seen, first, low, high):
    broker = desk("zip", need, **ZIP)
    assert orders(broker, Book.empty(), 0)[5] == [(first, need)]
    *_, older, newest = orders(broker, seen, 1)
    assert low <= older[0][0] <= high
    assert newest == [(first, need)]


def test_orders_keep_to_the_cap_and_the_minimum():
    assert orders(desk("zi", 1, low_price=900, high_price=900), book())[0] == [(400, 1)]
    assert not any(orders(desk("zi", 0.009), book()))


def moves(demand, rounds_left, supply=(0, 0, 0)):
    return policy(Game(((10, 4), (20, 4), (30, 4), (40, 4)), demand, supply, rounds_left, 99))


@pytest.mark.parametrize(
    ("demand", "rounds_left", "bids"),
    [
        ((8, 5, 2), 5, [20, 99, 99]),  # time enough: the largest sets the price
        ((8, 5, 2), 1, [99, 30, 99]),
        ((8, 5, 2), 0, [99, 99, 40]),  # the last round: the smallest does
        ((8, 5, 4), 5, [99, 99, 40]),  # a shortage that only the smallest feels
        ((9, 8, 4), 5, [99, 99, 99]),
    ],
)
def test_the_equilibrium_policys_bids(demand, rounds_left, bids):
    assert [move.bid_ticks for move in moves(demand, rounds_left)] == bids


def test_the_policy_sells_at_the_last_ask_needed_and_undercuts_it_unless_larger():
    assert [move.ask_ticks for move in moves((8, 6, 2), 0, (5, 1, 0))[:2]] == [30, 29]


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("zi", {"low_price": 9, "high_price": 8}, "low_price must not be above"),
        ("mpne-bbs", {"far": (2, 1)}, "lower factor first"),
        ("vv21", {"rival_mwh": 1}, "did you mean 'rivals_mwh'"),
        ("mpne", {}, "did you mean 'mpne-bbs'"),
    ],
)
def test_mistakes_in_a_bidders_settings(name, options, message):
    with pytest.raises(UserError, match=message):
        desk(name, 1, **options)
