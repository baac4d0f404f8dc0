"""How a battery decides: the strategy interface and its table of names."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from grid_model.arrays import Floats
from grid_model.battery import Battery, Site
from grid_model.calendar import Calendar, Interval
from grid_model.curve import BidCurve
from grid_model.registry import Registry
from grid_model.settings import Choice
from grid_model.signal import Signal


@dataclass(frozen=True, slots=True)
class StrategyContext:
    """What a strategy is built for."""

    agent: str
    seed: int
    calendar: Calendar
    battery: Battery
    site: Site


@dataclass(frozen=True, slots=True)
class Situation:
    """What the agent knows when it bids."""

    interval: Interval
    signal: Signal | None
    state_of_charge: float
    """Projected to the interval's start. It may lie outside the band that the owner allows."""
    net_load_wh: int
    """Load less solar expected in the interval, without the battery."""
    usual_net_load_wh: Floats
    """The same for each slot of an ordinary day."""
    detail: Mapping[str, Any] | None = None
    """What the gate carried for this strategy, such as an aggregator's policy."""


class Strategy(Protocol):
    """Learns from prices and decides what the battery should do."""

    def decide(self, situation: Situation) -> BidCurve:
        """The battery's own energy at the meter, at each price. Called once an interval."""

    def observe(self, interval: Interval, signal: Signal | None, lmp: float) -> None:
        """Learn from a cleared price. Called at most once an interval."""

    def prime(self, history: Sequence[tuple[Interval, float]]) -> None:
        """Start from recent prices, oldest first. Called only before the first decision."""

    def expected_price(self, interval: Interval, signal: Signal | None) -> float:
        """The price that the strategy expects."""

    def save(self) -> dict[str, Any]:
        """All that ``restore`` needs to decide exactly as before, as MessagePack can hold it."""

    def restore(self, saved: Mapping[str, Any]) -> None:
        """Resume; raise ``ValueError`` if the saved state does not fit."""


STRATEGIES = Registry[Callable[[Choice, StrategyContext], Strategy]](
    "strategy",
    "gridflock.strategies",
    {
        "mean-field": "edge_agent.strategies.mean_field:create",
        "curve": "edge_agent.strategies.curve:create",
        "follow": "edge_agent.strategies.follow:create",
    },
)
