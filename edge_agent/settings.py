"""The agent's settings file."""

from pathlib import Path

from pydantic import Field

from grid_model.battery import Battery, Site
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
    autonomy_hours: float = Field(default=24.0, ge=0)
    """How long to run on beliefs without the market, before falling back to self-consumption."""
    share_belief_error: bool = False


class AgentSettings(Document, Conduct):
    """One agent."""

    name: Name
    market: Name = "main"
    seed: int = 0
    broker: BrokerSettings = BrokerSettings()
    state_file: Path | None = None
    """Where to keep what was learned and metered; by default, beside the settings file."""
