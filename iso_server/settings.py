"""The operator's settings file."""

from datetime import date
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, model_validator

from grid_model.calendar import IntervalMinutes, Timezone
from grid_model.settings import Choice, Document, Name, Settings
from grid_protocol.settings import BrokerSettings
from iso_server.enrolment import Enrolment
from iso_server.web.settings import WebSettings


class MarketSettings(Settings):
    """The ``[market]`` table: the market's name and its time."""

    name: Name = "main"
    timezone: Timezone = "UTC"
    interval_minutes: IntervalMinutes = 60
    clock: Literal["lockstep", "realtime"] = "lockstep"
    speed: float = Field(default=1.0, gt=0, le=1e6)
    """Market seconds to a real second, on the realtime clock."""
    start: date | None = Field(default=None, ge=date(1971, 1, 1), le=date(2200, 1, 1))
    """The day on which market time begins. Without it, realtime starts from the wall clock."""
    gate_closure: float = Field(default=0.8, gt=0, lt=1)
    """In realtime, the share of the interval before delivery for which the gate is open."""
    gate_seconds: float = Field(default=30.0, gt=0)
    """In lockstep, and in rounds after the first, the longest wait for an online agent."""
    pace_seconds: float = Field(default=0.0, ge=0)
    """In lockstep, the least time for an interval, so that people can watch."""
    muster_seconds: float = Field(default=60.0, ge=0)
    """How long a new run waits for all enrolled agents, unless it follows the wall clock."""
    linger_seconds: float = Field(default=30.0, ge=0)
    """How long to wait for the last readings after the last interval."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.clock == "lockstep" and self.speed != 1:
            raise ValueError('speed needs clock = "realtime"')
        return self


class OperatorSettings(Document):
    """One market."""

    seed: int = 0
    days: int | None = Field(default=None, ge=1, le=30_000)
    """Without it, the market runs until it is stopped."""
    ledger_file: Path | None = None
    """By default ``ledger.sqlite``, beside the settings file."""
    market: MarketSettings = MarketSettings()
    broker: BrokerSettings = BrokerSettings()
    web: WebSettings = WebSettings()
    mechanism: Choice
    agents: tuple[Enrolment, ...] = ()
    """Enrolled at each start, beside those that ``iso-server enrol`` has put in the ledger."""


def ledger_path(settings: OperatorSettings, config: Path) -> Path:
    """Where the ledger of a settings file is."""
    return settings.ledger_file or config.with_name("ledger.sqlite")
