"""The agent's settings file."""

from datetime import UTC, datetime
from pathlib import Path
from typing import Self

from pydantic import Field, model_validator

from edge_agent.devices import DeviceContext
from edge_agent.safety.settings import SafetySettings
from grid_model.battery import Battery, Site
from grid_model.calendar import Calendar
from grid_model.settings import Choice, Document, Name, Settings
from grid_protocol.settings import BrokerSettings


class Conduct(Settings):
    """How an agent behaves: the part of its settings that a scenario's group shares."""

    trader: Choice = Choice.of("home")
    battery: Battery | None = None
    """Left out for a pure consumer."""
    site: Site = Site()
    strategy: Choice = Choice.of("mean-field")
    device: Choice = Choice.of("simulated")
    safety: SafetySettings = SafetySettings()
    autonomy_hours: float = Field(default=24.0, ge=0)
    """How long to run on beliefs without the market, before falling back to self-consumption."""
    share_belief_error: bool = False


class HomeAssistantSettings(Settings):
    """The ``[home_assistant]`` table."""

    broker: BrokerSettings
    """The home's own broker, not the market's."""
    discovery_prefix: Name = "homeassistant"


class AgentSettings(Document, Conduct):
    """One agent."""

    name: Name
    market: Name = "main"
    seed: int = 0
    broker: BrokerSettings = BrokerSettings()
    state_file: Path | None = None
    """Where to keep what was learned and metered; by default, beside the settings file."""
    home_assistant: HomeAssistantSettings | None = None

    @model_validator(mode="after")
    def _check_trader(self) -> Self:
        if self.trader.name != "home" and (self.home_assistant or self.safety.dry_run):
            raise ValueError("home_assistant and safety.dry_run need the trader 'home'")
        return self

    def device_context(self, calendar: Calendar, speed: float) -> DeviceContext:
        """What this agent's device is built for, in a market with that calendar and speed."""
        return DeviceContext(
            self.name,
            self.seed,
            calendar,
            self.battery,
            self.site,
            speed,
            self.safety.revert_seconds,
            self.safety.dry_run,
        )

    def context_without_market(self) -> DeviceContext:
        """The same for a look at the device now, with the wall clock for market time."""
        return self.device_context(Calendar.starting(datetime.now(UTC).date()), 1.0)
