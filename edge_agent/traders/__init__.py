"""The part of an agent that belongs to one kind of market.

The agent looks after the protocol: runs, repeats, market time, saved state and unconfirmed
readings. Its trader says what to offer and what was metered.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

from edge_agent.settings import AgentSettings
from grid_model.calendar import Calendar, Interval
from grid_model.curve import BidCurve
from grid_model.registry import Registry
from grid_protocol.messages import Award, Gate, Message, MeterReading, Price, Status


@dataclass(frozen=True, slots=True)
class TraderContext:
    """What a trader is built for. Its options are ``settings.trader``."""

    settings: AgentSettings
    calendar: Calendar
    speed: float


class Trader(Protocol):
    """Bids in one mechanism. A ``ValueError`` from ``offer`` or ``observe`` refuses the message."""

    def offer(self, gate: Gate, insist: bool) -> BidCurve | Message | None:
        """Answer a gate, at most once a round.

        MQTT keeps no order between topics, so a gate may overtake the result of the round before.
        Return ``None`` to wait for it: the agent asks again after each message, and with
        ``insist`` once the operator has sent a reminder.
        """

    def observe(self, result: Price | Award) -> None:
        """Take a result of this run. It may be a repeat, or old."""

    def prime(self, history: Sequence[tuple[Interval, float]]) -> None:
        """Start from recent prices. Called only before the first offer."""

    def advance(self, now: float) -> list[MeterReading]:
        """Act up to this market time, and return the readings of the intervals that have ended."""

    def status(self) -> Status:
        """How the trader is."""

    def save(self) -> dict[str, Any]:
        """All that ``restore`` needs, as MessagePack can hold it."""

    def restore(self, saved: Mapping[str, Any], same_run: bool) -> None:
        """Resume. From another run, keep only what was learned."""

    def close(self) -> None:
        """Let go of any device."""


@runtime_checkable
class Physical(Protocol):
    """A trader with a battery to answer for."""

    def keep_within(self, least_wh: int, most_wh: int) -> None:
        """Take the limits that the operator has enrolled for one interval."""

    def stand_by(self) -> None:
        """Leave the battery to its own control until the next ``advance``."""


TRADERS = Registry[Callable[[TraderContext], Trader]](
    "trader",
    "gridflock.traders",
    {
        "home": "edge_agent.traders.home:create",
        "flexible": "edge_agent.traders.flexible:create",
        "auction": "edge_agent.traders.auction:create",
    },
)
