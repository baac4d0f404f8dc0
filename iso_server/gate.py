"""One open gate: its bids so far, its reminders and the moment at which it closes."""

from collections.abc import Set

from grid_protocol.messages import Bid
from iso_server.clock import Window
from iso_server.mechanisms import Round, Terms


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

    def closes_at(self, awaited: Set[str]) -> float:
        """The deadline, or sooner if somebody has bid and nobody is awaited any more."""
        if self.bids and len(self.bids) >= len(awaited) and awaited <= self.bids.keys():
            return self.window.earliest
        return self.window.deadline
