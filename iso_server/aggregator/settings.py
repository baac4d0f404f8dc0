"""The aggregator's settings file."""

from pathlib import Path
from typing import Self

from pydantic import Field, model_validator

from grid_model.belief import Learning
from grid_model.settings import Choice, Document, Name, Settings
from grid_protocol.settings import BrokerSettings
from iso_server.aggregator.problem import ProblemSettings
from iso_server.enrolment import Enrolment


class PolicySettings(ProblemSettings):
    """The ``[policy]`` table. With it an aggregator advises its members; without, it only pools."""

    learner: Choice = Choice.of("soft-vi")
    belief: Learning = Learning()


class UpstreamSettings(Settings):
    """The ``[upstream]`` table: the operator's market, in which the aggregator is one agent."""

    market: Name = "main"
    broker: BrokerSettings = BrokerSettings()


class MemberMarket(Settings):
    """The ``[market]`` table: the market that the members see. Its time is the operator's."""

    name: Name
    gate_share: float = Field(default=0.8, gt=0, lt=1)
    """The share of the time to the operator's deadline that members have."""
    muster_seconds: float = Field(default=30.0, ge=0)
    """How long a new aggregator waits for all its members before it greets the operator."""
    linger_seconds: float = Field(default=20.0, ge=0)
    """How long to wait for the last readings after the last interval."""
    reading_hours: float = Field(default=48.0, ge=1)
    """Hours of trading to wait for a member's reading. After that, its award stands in."""


class AggregatorSettings(Document):
    """One aggregator. ``market``, ``broker`` and ``agents`` are the members' side."""

    name: Name
    """As the operator has enrolled it."""
    bus: int = Field(ge=0, lt=2**31)
    seed: int = 0
    ledger_file: Path | None = None
    """By default, beside the settings file and named after it."""
    upstream: UpstreamSettings = UpstreamSettings()
    market: MemberMarket
    broker: BrokerSettings = BrokerSettings()
    policy: PolicySettings | None = None
    agents: tuple[Enrolment, ...] = ()
    """Enrolled at each start, beside those that ``iso-server enrol`` has put in the ledger."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.market.name == self.upstream.market:
            raise ValueError("market.name must differ from upstream.market")
        for member in self.agents:
            if member.bus != self.bus:
                raise ValueError(f"{member.name} is at bus {member.bus}, not at bus {self.bus}")
        return self

    def ledger_path(self, config: Path) -> Path:
        """Where the ledger of these settings is."""
        return self.ledger_file or config.with_suffix(".sqlite")
