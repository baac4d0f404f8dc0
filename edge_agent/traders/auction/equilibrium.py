"""Manvi, Chandlekar and Subramanian's equilibrium policy (8), for players who know everything.

One player, the price setter, bids the price of one ask and takes what the others leave at that
price. The others bid the cap. docs/auction.md says in which games a deviation pays all the same.
"""

from bisect import bisect_left, bisect_right
from dataclasses import dataclass
from itertools import accumulate
from typing import Annotated

import numpy as np
from pydantic import Field

from edge_agent.traders.auction.bidder import Dice, View
from grid_model.orders import MARKET, Orders, to_wh
from grid_model.settings import Choice, Settings


@dataclass(frozen=True, slots=True)
class Game:
    """One slot, at the start of a round."""

    asks: tuple[tuple[int, int], ...]
    """The wholesale sellers' ticks and watt-hours, cheapest first."""
    demand_wh: tuple[int, ...]
    supply_wh: tuple[int, ...]
    """What each player has to sell."""
    rounds_left: int
    """After this one."""
    cap_ticks: int


@dataclass(frozen=True, slots=True)
class Move:
    """One player's bid and ask, each with a size that may be zero."""

    bid_ticks: int
    bid_wh: int
    ask_ticks: int
    ask_wh: int


def policy(game: Game) -> list[Move]:
    """Every player's move. Of two players with the same demand, the first counts as the larger."""
    players = range(len(game.demand_wh))
    bids, asks = [game.cap_ticks for _ in players], [game.cap_ticks for _ in players]
    buyers = sorted((p for p in players if game.demand_wh[p]), key=lambda p: -game.demand_wh[p])
    if game.asks and buyers:
        reach_wh = list(accumulate(energy_wh for _, energy_wh in game.asks))
        needed_wh, last = sum(game.demand_wh) - sum(game.supply_wh), len(game.asks) - 1
        # The paper's u: the ask that meets everyone's demand. Its v: the first ask that the others
        # leave some of. Its v⁰: where to stand now, to reach u at one ask a round.
        final = min(bisect_left(reach_wh, needed_wh), last)
        first = {p: bisect_right(reach_wh, needed_wh - game.demand_wh[p]) for p in buyers}
        due = final - game.rounds_left
        if needed_wh <= reach_wh[-1]:
            setter = next((p for p in reversed(buyers) if first[p] <= due), buyers[0])
            ticks, energy_wh = game.asks[final]
            asks = [ticks - (supply_wh <= energy_wh) for supply_wh in game.supply_wh]
        else:
            setter = buyers[-1]  # the smallest goes short whatever it bids
        if first[setter] <= last:
            bids[setter] = game.asks[max(first[setter], due)][0]
    return [Move(bids[p], game.demand_wh[p], asks[p], game.supply_wh[p]) for p in players]


class EquilibriumSettings(Settings):
    """What no book shows."""

    rivals_mwh: tuple[Annotated[float, Field(ge=-1e6, le=1e6)], ...] = ()
    """Each other player's demand in a slot, less its own supply."""


class Equilibrium:
    """Plays the policy in every open slot.

    It watches a slot's first round, which shows the supply curve. In the second, its settings give
    the rivals' needs. After that the book does, since every player orders all that it still needs.
    """

    def __init__(self, choice: Choice, dice: Dice) -> None:
        self._rivals_wh: list[int] = to_wh(choice.options(EquilibriumSettings).rivals_mwh).tolist()

    def orders(self, view: View) -> Orders:
        ticks = np.zeros(view.rules.slots, dtype=np.int64)
        playing = view.ahead < max(len(view.book.prices), 1)
        for ahead in np.flatnonzero(playing & (view.open_wh != 0)).tolist():
            move = policy(self._game(view, ahead))[0]
            ticks[ahead] = view.notes[0, ahead] = move.bid_ticks if move.bid_wh else move.ask_ticks
        return Orders.of(view.ahead, ticks, view.open_wh * playing)

    def _game(self, view: View, ahead: int) -> Game:
        left = view.book.uncleared[view.book.uncleared.ahead == ahead]
        own_wh, own_ticks = int(view.open_wh[ahead]), view.notes[0, ahead]
        left = Orders(left.ahead, left.ticks, left.energy_wh - own_wh * (left.ticks == own_ticks))
        rivals_wh = self._rivals_wh if np.isnan(own_ticks) else left.bids.energy_wh.tolist()
        asks = left.asks[left.asks.ticks > -MARKET]
        return Game(
            tuple(zip(asks.ticks.tolist(), (-asks.energy_wh).tolist(), strict=True)),
            tuple(max(energy_wh, 0) for energy_wh in (own_wh, *rivals_wh)),
            tuple(max(-energy_wh, 0) for energy_wh in (own_wh, *rivals_wh)),
            ahead,
            view.rules.cap_ticks,
        )
