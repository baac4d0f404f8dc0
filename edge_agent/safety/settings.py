"""The ``[safety]`` table. Its times are real seconds, whatever the market's speed."""

from typing import Self

from pydantic import Field, model_validator

from grid_model.calendar import Calendar
from grid_model.settings import Settings

POLLS_PER_INTERVAL = 20
FASTEST_POLL_SECONDS = 0.02


class SafetySettings(Settings):
    """How closely the device is watched."""

    dry_run: bool = False
    """Read and bid, but write nothing to the device."""
    poll_seconds: float = Field(default=5.0, ge=FASTEST_POLL_SECONDS)
    max_age_seconds: float = Field(default=30.0, gt=0)
    """With no good reading for this long, the battery idles."""
    revert_seconds: int = Field(default=60, ge=5, le=28_800)
    """How long a command may outlive the agent's attention."""
    settle_seconds: float = Field(default=30.0, gt=0)
    """How long measured power may differ from the setpoint."""
    tolerance: float = Field(default=0.1, gt=0, le=1)
    """The difference that counts, as a share of the battery's power."""
    retry_seconds: float = Field(default=900.0, gt=0)
    """How long a battery that went against its setpoint is left to its own control."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if 2 * self.poll_seconds > self.max_age_seconds:
            raise ValueError("max_age_seconds must be at least twice poll_seconds")
        if 4 * self.poll_seconds > self.revert_seconds:
            raise ValueError("revert_seconds must be at least four times poll_seconds")
        return self

    def poll_period(self, calendar: Calendar, speed: float) -> float:
        """Real seconds between polls: shorter than ``poll_seconds`` in a market run at speed."""
        hurried = calendar.seconds / speed / POLLS_PER_INTERVAL if speed else self.poll_seconds
        return min(self.poll_seconds, max(hurried, FASTEST_POLL_SECONDS))
