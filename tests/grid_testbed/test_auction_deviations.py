"""The equilibrium policy against exhaustive search. docs/auction.md tells each counterexample."""

import pytest

from edge_agent.traders.auction.equilibrium import Game
from grid_testbed.auction.deviations import RULES, Search, is_adequate, small_games


def game(asks, demand, rounds, supply=(0, 0)):
    return Game(tuple((100 * p, wh) for p, wh in asks), demand, supply, rounds - 1, 10_000)


def costs(game, player, search=None):
    search = search or Search()
    return search.cost(game, player, deviate=False), search.cost(game, player, deviate=True)


def test_no_deviation_pays_among_buyers_except_in_two_games():
    search = Search()
    games = [game for rounds in (1, 2, 3) for game in small_games(rounds)]
    assert {is_adequate(game) for game in games} == {True, False}
    assert [game for game in games if search.pays(game)] == [
        game([(10, 3), (20, 1), (30, 3)], (largest, 1), rounds=2) for largest in (5, 4)
    ]


def test_counterexample_with_more_asks_than_rounds():
    # The policy buys 3 at 20 and 2 at 30. Better: 2 at 10, then 3 at 30.
    assert costs(game([(10, 3), (20, 1), (30, 3)], (5, 1), rounds=2), 0) == (120, 110)


def test_counterexample_with_own_supply():
    # The policy buys 1 at 10 and 2 at 20, then sells its 1 and buys 2 at 30.
    # Better: sell to the other's bid at the cap for 55, then buy all 5 for 110.
    prosumer = game([(10, 2), (20, 2), (30, 2)], (5, 1), rounds=3, supply=(1, 0))
    assert costs(prosumer, 0) == pytest.approx((80, 55), abs=0.01)


def test_counterexample_with_own_supply_in_a_shortage():
    # The smaller buyer gets 1 at 30 and balances 3. At the cap it gets the other's unit too.
    prosumer = game([(10, 2), (20, 2), (30, 2)], (5, 4), rounds=1, supply=(1, 0))
    assert costs(prosumer, 1) == (30_030, 20_200)


def test_counterexample_with_equal_shares_in_a_shortage():
    # The smaller buyer gets 1 at 30 and balances 3. At the cap it gets 3 at 65, and balances 1.
    search = Search(RULES.model_copy(update={"ties": "equal"}))
    shortage = game([(10, 2), (20, 2), (30, 2)], (5, 4), rounds=1)
    assert costs(shortage, 1, search) == pytest.approx((30_030, 10_195), abs=0.1)
