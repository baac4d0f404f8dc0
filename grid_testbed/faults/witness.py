"""What the ledgers say of a running market: how far it is, and who is taking part."""

import math
import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from edge_agent.settings import AgentSettings
from grid_testbed.nodes import NodePlan, pool_nodes
from iso_server.clock import Realtime
from iso_server.ledger.database import Database
from iso_server.ledger.facts import read_facts, recorded_intervals
from iso_server.presence import Presence
from iso_server.settings import MarketSettings


@dataclass(frozen=True, slots=True)
class Bidder:
    """An agent or an aggregator."""

    name: str
    market: str
    node: str
    needs: frozenset[str]
    """The nodes without which it cannot trade: its own, and its aggregator's."""
    pools: bool = False
    """Whether it is an aggregator, whose readings wait for those of its members."""


def list_bidders(plans: Sequence[NodePlan], market: str) -> list[Bidder]:
    """Those who bid in the operator's market of this name, or in an aggregator's."""
    pools = pool_nodes(plans)
    bidders = [Bidder(name, market, node, frozenset({node}), True) for name, node in pools.items()]
    for plan in plans:
        for agent in plan.documents.values():
            if isinstance(agent, AgentSettings):
                needs = frozenset({plan.name, pools.get(agent.market, plan.name)})
                bidders.append(Bidder(agent.name, agent.market, plan.name, needs))
    return bidders


class Witness:
    """Reads the operator's ledger and each aggregator's, by the name of their markets."""

    def __init__(self, market: MarketSettings, ledgers: Mapping[str, Database]) -> None:
        self.ledger = ledgers[market.name]
        self.lockstep = market.clock == "lockstep"
        self._market = market
        self._ledgers = ledgers

    def next_gate(self) -> int:
        """The interval whose gate is open or about to open; -1 until the market has started."""
        if (started := self.ledger.fact("started")) is None:
            return -1
        if self.lockstep:
            return recorded_intervals(self.ledger)
        # The wall clock goes on without the operator. It turns halfway between two gates.
        calendar = read_facts(self.ledger).calendar
        clock = Realtime(self._market, calendar, time.time, started["wall_origin"])
        position = (clock.market_time(0, 0.0) - calendar.origin) / calendar.seconds
        return math.floor(position + (1 - self._market.gate_closure) / 2) + 1

    def connected_since(self, instant: float) -> bool:
        """Whether the operator has said, after this instant, that it has the broker."""
        live = self.ledger.fact("live")
        return bool(live and live["written_at"] > instant and live["connected"])

    def all_gone(self, bidders: Sequence[Bidder]) -> bool:
        """Whether their markets know that these are offline."""
        seen = self._presence(bidders)
        return not any(seen[each.market].is_online(each.name) for each in bidders)

    def all_ready(self, bidders: Sequence[Bidder], held: int) -> bool:
        """Whether these are online, and have heard all that came before the held interval."""
        seen = self._presence(bidders)
        due = {market: self._reading_due(market, held) for market in seen}
        for each in bidders:
            presence, last = seen[each.market], due[each.market]
            behind = last >= 0 and not each.pools and presence.owes_reading(each.name, last)
            if behind or not presence.is_online(each.name):
                return False
        return True

    def first_bid(self, bidder: Bidder, since: int) -> int | None:
        """The first interval, from this one on, that was cleared with its bid."""
        first: int | None = self._ledgers[bidder.market].value(
            "SELECT min(interval) FROM positions"
            " WHERE agent = ? AND interval >= ? AND bid IS NOT NULL",
            (bidder.name, since),
        )
        return first

    def _reading_due(self, market: str, held: int) -> int:
        """The reading that answers a market's latest gate. Members hear no gate during a hold."""
        if market != self._market.name:
            held = self._ledgers[market].value("SELECT max(interval) FROM rounds") or 0
        return held - 2

    def _presence(self, bidders: Iterable[Bidder]) -> dict[str, Presence]:
        markets = {each.market for each in bidders}
        return {market: Presence(self._ledgers[market]) for market in markets}
