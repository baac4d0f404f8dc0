"""How a market turns bids into prices: the mechanism interface and its table of names.

Every mechanism shares the gate, the ledger and the settlement. An interval is traded in one or
more rounds. Each round is a gate: the mechanism sets its terms, checks each bid as it comes, and
clears. The last round gives a ``Delivery``, on which the interval is settled.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

from grid_model.calendar import Calendar, Interval
from grid_model.registry import Registry
from grid_model.settings import Choice
from grid_model.signal import Signal
from grid_protocol.messages import Bid, Message
from iso_server.enrolment import Enrolment


@dataclass(frozen=True, slots=True)
class MechanismContext:
    """What a mechanism is built for."""

    seed: int
    calendar: Calendar


@dataclass(frozen=True, slots=True)
class Round:
    """One gate. Rounds count from 0 in each interval."""

    interval: Interval
    number: int = 0


@dataclass(frozen=True, slots=True)
class Terms:
    """What a gate tells every agent."""

    signal: Signal | None = None
    detail: Message | None = None


@dataclass(frozen=True, slots=True)
class Submissions:
    """What a closed gate holds. Every mapping is in order of name, whatever the arrival order."""

    bids: Mapping[str, Bid]
    estimates_wh: Mapping[str, int]
    """For each enrolled agent that did not bid, its likely energy before scale."""
    roster: Mapping[str, Enrolment]


@dataclass(frozen=True, slots=True)
class BusPrice:
    """The price at one bus, per MWh. It is published and billed to six decimals."""

    bus: int
    lmp: float
    demand_mw: float
    congestion: float = 0.0
    scarcity: bool = False


@dataclass(frozen=True, slots=True)
class Position:
    """What one agent is due to draw, after scale, and what it pays.

    Its bill is ``amount_pico`` for ``award_wh``, plus the gap between meter and award at the
    price for that direction. On the spot market all three are at the LMP.
    """

    agent: str
    award_wh: int
    amount_pico: int
    short_price: float
    """For energy drawn above the award."""
    long_price: float
    """For energy awarded and not drawn."""


@dataclass(frozen=True, slots=True)
class Counterparty:
    """A party that is not an agent: a generator, the other load at a bus, the grid operator."""

    name: str
    bus: int
    energy_wh: int
    """Positive when it draws."""
    amount_pico: int
    """Positive when it pays."""


@dataclass(frozen=True, slots=True)
class Delivery:
    """An interval's final schedule. The amounts of all parties add up to ``rent_pico``."""

    prices: Sequence[BusPrice]
    positions: Sequence[Position]
    counterparties: Sequence[Counterparty]
    generation_cost: float
    rent_pico: int = 0
    solver: str = ""
    fallback: bool = False
    """Whether the first solver's answer failed its check."""
    public: Message | None = None
    """Sent to everyone with the prices."""


@dataclass(frozen=True, slots=True)
class Outcome:
    """The result of one round. Without a delivery, the interval gets another round."""

    delivery: Delivery | None
    awards: Mapping[str, Message] = field(default_factory=dict)
    """Sent to each agent alone, and retained."""
    record: Mapping[str, Any] = field(default_factory=dict)
    """Kept in the ledger as JSON, for reports and the dashboard."""


class ClearingError(Exception):
    """No answer passed its check. The interval is recorded as failed, and has no price."""


class Undecided(Exception):
    """The outcome waits on another market. ``clear`` is asked again at the market's next tick."""


class Mechanism(Protocol):
    """One set of market rules. After downtime, intervals may be skipped and rounds abandoned."""

    @property
    def buses(self) -> Collection[int]:
        """Where agents may be enrolled."""

    def describe(self) -> Mapping[str, Any]:
        """Fixed facts for the ledger, as JSON can hold them: the network, the limits."""

    def terms(self, round: Round) -> Terms:
        """The terms of a gate. Asked again after a restart, so it must change nothing."""

    def check(self, round: Round, bid: Bid, enrolment: Enrolment) -> None:
        """Raise ``Refusal`` if the bid cannot be taken."""

    def clear(self, round: Round, submissions: Submissions) -> Outcome:
        """Clear a closed gate, or raise ``ClearingError`` or ``Undecided``."""

    def save(self) -> dict[str, Any]:
        """State to commit with each round, as MessagePack can hold it."""

    def restore(self, saved: Mapping[str, Any]) -> None:
        """Resume from the last committed round."""


MECHANISMS = Registry[Callable[[Choice, MechanismContext], Mechanism]](
    "mechanism",
    "gridflock.mechanisms",
    {
        "spot": "iso_server.mechanisms.spot:create",
        "redispatch": "iso_server.mechanisms.redispatch:create",
        "auction": "iso_server.mechanisms.auction:create",
    },
)
