"""Exhaustive search for a deviation from the equilibrium policy that pays.

The game is the paper's: a player pays the clearing price for what it buys, earns it for what it
sells, and pays the balancing price for demand that is left. One player may send any bid and any
ask in every round, while the others answer with the policy. The market's own code clears.

``python -m grid_testbed.auction.deviations`` prints the table in docs/auction.md.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import astuple, replace
from itertools import combinations, product

import numpy as np

from edge_agent.traders.auction.equilibrium import Game, Move, policy
from grid_model.orders import Orders
from iso_server.mechanisms.auction.matching import match
from iso_server.mechanisms.auction.pricing import clearing_prices
from iso_server.mechanisms.auction.settings import AuctionSettings

RULES = AuctionSettings(ties="size", price_cap=100, short_price=10_000)
"""The paper's assumptions: larger orders first, and balancing far dearer than any bid."""


class Search:
    """Costs by backward induction, in currency per MWh times the game's unit of energy."""

    def __init__(self, settings: AuctionSettings = RULES) -> None:
        self._settings = settings
        self._known: dict[tuple[Game, int, bool], float] = {}

    def pays(self, game: Game) -> bool:
        """Whether any player does better by deviating alone."""
        return any(
            self.cost(game, player, deviate=True) < self.cost(game, player, deviate=False) - 1e-6
            for player in range(len(game.demand_wh))
        )

    def cost(self, game: Game, player: int, *, deviate: bool) -> float:
        """A player's cost under the policy, or the least that it can reach by any moves."""
        if game.rounds_left < 0 or game.demand_wh[player] == game.supply_wh[player] == 0:
            return self._settings.short_price * game.demand_wh[player]
        key = game, player, deviate
        if key not in self._known:
            moves = policy(game)
            choices = [moves[player], *(_any_move(game, player) if deviate else ())]
            self._known[key] = min(
                paid + self.cost(after, player, deviate=deviate)
                for paid, after in self._outcomes(game, moves, player, choices)
            )
        return self._known[key]

    def _outcomes(
        self, game: Game, moves: list[Move], player: int, choices: list[Move]
    ) -> Iterator[tuple[float, Game]]:
        """What each choice costs now and the game that it leaves. Each is cleared as one slot."""
        players, count = len(moves), len(choices)
        table = np.tile(np.array([astuple(move) for move in moves]), (count, 1, 1))
        table[:, player] = [astuple(choice) for choice in choices]
        wholesale = np.tile(np.reshape(game.asks, (1, -1, 2)).astype(np.int64), (count, 1, 1))
        offers = np.concatenate((table[..., :2], table[..., 2:], wholesale), axis=1)
        ticks, sizes_wh = offers[..., 0], offers[..., 1]
        ahead, column = np.nonzero(sizes_wh)
        signed_wh = np.where(column < players, 1, -1) * sizes_wh[ahead, column]
        orders = Orders(ahead, ticks[ahead, column], signed_wh)

        matched = match(orders, column, count, self._settings.ties)
        filled_wh = np.zeros_like(sizes_wh)
        filled_wh[ahead, column] = abs(matched.filled_wh)
        prices = np.nan_to_num(clearing_prices(matched, self._settings))
        paid = prices * (filled_wh[:, player] - filled_wh[:, players + player])
        stock_wh = (*game.demand_wh, *game.supply_wh, *(energy_wh for _, energy_wh in game.asks))
        for cost, left in set(
            zip(paid.tolist(), map(tuple, (stock_wh - filled_wh).tolist()), strict=True)
        ):
            asks = zip((ticks for ticks, _ in game.asks), left[2 * players :], strict=True)
            yield (
                cost,
                replace(
                    game,
                    asks=tuple(ask for ask in asks if ask[1]),
                    demand_wh=left[:players],
                    supply_wh=left[players : 2 * players],
                    rounds_left=game.rounds_left - 1,
                ),
            )


def _any_move(game: Game, player: int) -> Iterator[Move]:
    """Every size, at every price that another order could have and a tick to either side."""
    marks = (0, *(ticks for ticks, _ in game.asks), game.cap_ticks)
    prices = [t + off for t in marks for off in (-1, 0, 1) if 0 <= t + off <= game.cap_ticks]
    bids = [(0, 0), *product(prices, range(1, game.demand_wh[player] + 1))]
    asks = [(game.cap_ticks + 1, 0), *product(prices, range(1, game.supply_wh[player] + 1))]
    return (Move(*bid, *ask) for bid, ask in product(bids, asks) if bid[0] < ask[0])


def small_games(rounds: int, own_supply: bool = False) -> Iterator[Game]:
    """Three asks on six curves, and two or three players who need different amounts up to 5."""
    for ticks, sizes in product(
        [(1000, 2000, 3000), (1000, 2000, 6000)], [(2, 2, 2), (3, 1, 3), (1, 3, 2)]
    ):
        for players in (2, 3):
            for demand in combinations(range(5, 0, -1), players):
                supply = (int(own_supply),) + (0,) * (players - 1)
                asks = tuple(zip(ticks, sizes, strict=True))
                yield Game(asks, demand, supply, rounds - 1, RULES.rules.cap_ticks)


def is_adequate(game: Game) -> bool:
    """Whether the wholesale asks and the players' own supply can meet all demand."""
    return sum(game.demand_wh) <= sum(game.supply_wh) + sum(size for _, size in game.asks)


def main() -> None:
    """Print in how many games of each kind a deviation pays."""
    print("| players | ties | supply | 1 round | 2 rounds | 3 rounds |\n" + "| --- " * 6 + "|")
    for own_supply, ties in (False, "size"), (False, "equal"), (True, "size"):
        search = Search(RULES.model_copy(update={"ties": ties}))
        found: dict[tuple[bool, int], list[bool]] = defaultdict(list)
        for rounds in (1, 2, 3):
            for game in small_games(rounds, own_supply):
                found[is_adequate(game), rounds].append(search.pays(game))
        for adequate in (True, False):
            cells = [f"{sum(found[adequate, n])} of {len(found[adequate, n])}" for n in (1, 2, 3)]
            players = "the largest also sells 1" if own_supply else "buyers"
            supply = "adequate" if adequate else "inadequate"
            print(f"| {players} | `{ties}` | {supply} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
