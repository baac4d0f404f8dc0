"""An agent's part in one run of the market: everything that its state file holds."""

from collections.abc import Mapping
from dataclasses import astuple, dataclass, field
from typing import Any

from edge_agent.settings import AgentSettings
from edge_agent.traders import TRADERS, Physical, Trader, TraderContext
from grid_model.calendar import Calendar
from grid_protocol.backlog import Backlog
from grid_protocol.messages import Bid, Gate, Notice


@dataclass(slots=True)
class Membership:
    """One run, as one agent sees it."""

    run: str
    bus: int
    calendar: Calendar
    speed: float
    trader: Trader
    backlog: Backlog = field(default_factory=Backlog)
    bid: Bid | None = None
    """The latest one. A gate is answered once; after that its bid is only repeated."""
    metered: int = -1
    """The last interval that has a reading."""
    ends_at: int | None = None
    """The first interval that will not be traded, once the operator has said so."""

    def take_welcome(self, welcome: Notice) -> None:
        """Learn the bus and the limits. The operator sends another welcome when they change."""
        if welcome.bus is not None:
            self.bus = welcome.bus
        if welcome.limits_wh is not None and isinstance(self.trader, Physical):
            self.trader.keep_within(*welcome.limits_wh)

    def has_answered(self, gate: Gate) -> bool:
        """Whether there is a bid for this gate, or for a later one."""
        bid = self.bid
        return bid is not None and (bid.interval, bid.round) >= (gate.interval, gate.round)

    def save(self) -> dict[str, Any]:
        """What ``restore`` needs."""
        return {
            "run": self.run,
            "bus": self.bus,
            "calendar": astuple(self.calendar),
            "speed": self.speed,
            "trader": self.trader.save(),
            "backlog": self.backlog.save(),
            "bid": self.bid and self.bid.model_dump(exclude_defaults=True),
            "metered": self.metered,
            "ends_at": self.ends_at,
        }

    @classmethod
    def restore(cls, settings: AgentSettings, saved: Mapping[str, Any]) -> "Membership":
        """Resume from a saved state."""
        calendar = Calendar(*saved["calendar"])
        backlog = Backlog(saved["backlog"])
        bid = saved["bid"] and Bid.model_validate(saved["bid"])
        trader = create_trader(settings, calendar, saved["speed"])
        trader.restore(saved["trader"], same_run=True)
        place = saved["run"], saved["bus"], calendar, saved["speed"]
        return cls(*place, trader, backlog, bid, saved["metered"], saved["ends_at"])


def create_trader(settings: AgentSettings, calendar: Calendar, speed: float) -> Trader:
    """The trader that the settings name."""
    return TRADERS[settings.trader.name](TraderContext(settings, calendar, speed))
