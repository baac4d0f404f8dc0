from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from grid_model.orders import MARKET
from iso_server.mechanisms.auction.exchange import Exchange
from iso_server.mechanisms.auction.matching import match
from iso_server.mechanisms.auction.pricing import clearing_prices
from iso_server.mechanisms.auction.settings import AuctionSettings
from tests.support.auctions import greatest_surplus, orders_of, rows_of

SLOTS = 2
TIES = st.sampled_from(["equal", "size"])
RULES = st.builds(
    AuctionSettings,
    slots=st.just(SLOTS),
    pricing=st.sampled_from(["k-double", "powertac", "merit-order"]),
    k=st.sampled_from([0, 0.3, 0.5, 1]),
    ties=TIES,
)


def books(prices=(None, -5, 0, 10, 10.01, 30)):
    """Few prices and small sizes, so that ties are common. A row ends with its trader."""
    sizes = st.integers(-12, 12).filter(bool)
    row = st.tuples(st.integers(0, SLOTS - 1), st.sampled_from(prices), sizes, st.integers(0, 4))
    return st.lists(row, min_size=4, max_size=30)


def matched_rows(rows, ties="equal"):
    orders = orders_of(*(row[:3] for row in rows))
    return orders, match(orders, np.array([row[3] for row in rows]), SLOTS, ties)


def by_trader(rows, energies_wh):
    totals = Counter()
    for (ahead, price, wh, trader), energy_wh in zip(rows, energies_wh, strict=True):
        totals[ahead, price, wh > 0, trader] += abs(int(energy_wh))
    return totals


@given(books(), RULES)
def test_clearing_has_the_properties_of_definition_1(rows, settings):
    orders, matched = matched_rows(rows, settings.ties)
    prices = clearing_prices(matched, settings)
    assert (matched.filled_wh * orders.energy_wh >= 0).all()
    assert (abs(matched.filled_wh) <= abs(orders.energy_wh)).all()
    for slot in range(SLOTS):
        here = orders.ahead == slot
        ticks, wh, filled = orders.ticks[here], orders.energy_wh[here], matched.filled_wh[here]
        unfilled_bids, unfilled_asks = ticks[wh > filled], ticks[wh < filled]
        assert all(bid < ask for bid in unfilled_bids for ask in unfilled_asks)
        if not filled.any():
            assert np.isnan(prices[slot])
            continue
        last_bid, last_ask = ticks[filled > 0].min(), ticks[filled < 0].max()
        assert last_ask - 1e-6 <= 100 * prices[slot] <= last_bid + 1e-6
        assert (unfilled_bids <= last_bid).all() and (unfilled_asks >= last_ask).all()
        demand, supply = wh[(wh > 0) & (ticks >= last_bid)], -wh[(wh < 0) & (ticks <= last_ask)]
        assert matched.volume_wh[slot] == min(demand.sum(), supply.sum())
        assert matched.volume_wh[slot] == filled[filled > 0].sum() == -filled[filled < 0].sum()


@given(books(prices=(10, 20)))
def test_a_tied_trader_that_wants_more_has_no_less_than_any_other(rows):
    orders, matched = matched_rows(rows)
    wanted, given_wh = by_trader(rows, orders.energy_wh), by_trader(rows, matched.filled_wh)
    for key in wanted:
        if given_wh[key] < wanted[key]:
            assert all(wh <= given_wh[key] + 1 for k, wh in given_wh.items() if k[:3] == key[:3])


@given(books(), RULES, st.randoms())
def test_arrival_order_changes_nothing(rows, settings, random):
    shuffled = random.sample(rows, len(rows))
    (_, first), (_, second) = (matched_rows(each, settings.ties) for each in (rows, shuffled))
    assert by_trader(rows, first.filled_wh) == by_trader(shuffled, second.filled_wh)
    assert rows_of(first.uncleared) == rows_of(second.uncleared)
    np.testing.assert_equal(clearing_prices(first, settings), clearing_prices(second, settings))


@given(books(prices=(-5, 0, 10, 10.01, 30, 99)), TIES)
def test_the_surplus_is_that_of_the_linear_program(rows, ties):
    orders, matched = matched_rows(rows, ties)
    for slot in set(orders.ahead):
        here = orders.ahead == slot
        surplus = matched.filled_wh[here] @ orders.ticks[here]
        assert surplus == pytest.approx(greatest_surplus(orders[here]), abs=1e-6)


@given(books())
def test_no_order_would_trade_otherwise_at_the_merit_order_price(rows):
    orders, matched = matched_rows(rows)
    prices = clearing_prices(matched, AuctionSettings(pricing="merit-order"))
    gain = np.sign(orders.energy_wh) * (orders.ticks - np.rint(100 * prices[orders.ahead]))
    limit = abs(orders.ticks) < MARKET
    assert (matched.filled_wh == orders.energy_wh)[limit & (gain > 0)].all()
    assert not matched.filled_wh[limit & (gain < 0)].any()


@given(st.lists(books(), min_size=1, max_size=3), RULES)
def test_energy_and_money_are_conserved_over_the_rounds(rounds, settings):
    exchange, traded_wh = Exchange(settings), 0
    for interval, rows in enumerate(rounds):
        sent = {f"t{t}": orders_of(*(row[:3] for row in rows if row[3] == t)) for t in range(5)}
        book, filled_wh = exchange.trade(interval, sent)
        left_wh = sum(orders.total_wh(SLOTS) - filled_wh[name] for name, orders in sent.items())
        assert book.uncleared.total_wh(SLOTS).tolist() == left_wh.tolist()
        traded_wh += book.volume_wh.sum()
    assert sum(slot.turnover.energy_wh for slot in exchange.slots.values()) == traded_wh
    for slot in exchange.slots.values():
        assert sum(contract.energy_wh for contract in slot.contracts.values()) == 0
        assert sum(contract.amount_pico for contract in slot.contracts.values()) == 0


@pytest.mark.parametrize(
    ("ties", "supply_wh", "expected"),
    [
        ("equal", 13, [2, 4, 4, 3]),  # the smallest is content; the odd Wh go by name
        ("size", 13, [0, 2, 2, 9]),
        ("size", 5, [0, 0, 0, 5]),
    ],
)
def test_tie_rules(ties, supply_wh, expected):
    bids = [(0, 10, wh, trader) for trader, wh in enumerate([2, 6, 6, 9])]
    _, matched = matched_rows([*bids, (0, 10, -supply_wh, 4)], ties)
    assert matched.filled_wh[:4].tolist() == expected


def test_splitting_an_order_wins_no_larger_share():
    _, matched = matched_rows([*[(0, 10, 2, 0)] * 5, (0, 10, 10, 1), (0, 10, -8, 2)])
    assert matched.filled_wh[:5].sum() == matched.filled_wh[5] == 4


@pytest.mark.parametrize(
    ("options", "bid", "ask", "price"),
    [
        ({}, 30, 10, 20),
        ({"k": 0.25}, 30, 10, 25),
        ({}, None, 10, 10),
        ({}, 30, None, 30),
        ({}, None, None, 40),
        ({"pricing": "merit-order"}, 30, 10, 10),
        ({"pricing": "merit-order"}, 30, None, 30),
        ({"pricing": "powertac"}, 30, 10, 10.5),
        ({"pricing": "powertac"}, 10.4, 10, 10.2),
        ({"pricing": "powertac"}, None, 10, 12),
        ({"pricing": "powertac"}, 30, None, 25),
        ({"pricing": "powertac"}, None, None, 40),
        ({"pricing": "powertac"}, 30, -10, -9.5),
        ({"pricing": "powertac"}, None, 390, 400),
    ],
)
def test_price_rules(options, bid, ask, price):
    _, matched = matched_rows([(0, bid, 5, 0), (0, ask, -5, 1)])
    assert clearing_prices(matched, AuctionSettings(**options))[0] == price


def test_an_unfilled_market_bid_takes_the_merit_order_price_to_the_cap():
    _, matched = matched_rows([(0, None, 9, 0), (0, 10, -5, 1)])
    assert clearing_prices(matched, AuctionSettings(pricing="merit-order"))[0] == 400


def test_the_book_sums_each_price_and_shows_only_the_best():
    sent = {
        "a": orders_of((0, 1, 1), (0, 2, 1), (0, 3, 1), (1, 7, -1), (1, 8, -1), (1, 9, -1)),
        "b": orders_of((0, 3, 4), (0, 5, -2)),
    }
    book, _ = Exchange(AuctionSettings(slots=2, book_depth=2)).trade(0, sent)
    assert rows_of(book.uncleared) == [(0, 2, 1), (0, 3, 5), (0, 5, -2), (1, 7, -1), (1, 8, -1)]
