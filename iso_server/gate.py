"""One open gate: its bids so far, its reminders and the moment at which it closes."""

from collections.abc import Set

from grid_protocol.messages import Bid
from iso_server.clock import Window
from iso_server.mechanisms import Round, Terms

_LULL_SECONDS = 1.0


class OpenGate:
    """Holds the latest bid of each agent, so a repeat replaces and never adds."""

    def __init__(self, round: Round, terms: Terms, window: Window, now: float) -> None:
        self.round = round
        self.terms = terms
        self.window = window
        self.opened_at = now
        self.remind_at = now + window.reminder_seconds
        self.bids: dict[str, Bid] = {}

    def is_for(self, bid: Bid) -> bool:
        """Whether a bid answers this gate."""
        return bid.interval == self.round.interval.number and bid.round == self.round.number

    def take(self, agent: str, bid: Bid, now: float) -> None:
        """File a bid. While new ones keep coming, reminders wait, up to their last chance.

        The agents that are still silent are then most likely queued, not lost, and reminding
        thousands of them would only lengthen the queue.
        """
        if agent not in self.bids:
            every = self.window.reminder_seconds
            lull_ends = min(now + min(_LULL_SECONDS, every), self.window.deadline - every)
            self.remind_at = max(self.remind_at, lull_ends)
        self.bids[agent] = bid

    def closes_at(self, awaited: Set[str]) -> float:
        """The deadline, or sooner if somebody has bid and nobody is awaited any more."""
        if self.bids and len(self.bids) >= len(awaited) and awaited <= self.bids.keys():
            return self.window.earliest
        return self.window.deadline
