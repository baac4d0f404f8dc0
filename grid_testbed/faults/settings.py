"""A scenario's ``[[faults]]`` tables."""

from typing import Literal, Self

from pydantic import Field, model_validator

from grid_model.settings import Name, Settings

FaultKind = Literal["kill", "restart", "pause", "cut", "delay", "loss"]

MAX_LOSS = 0.5

_OWN_KEYS = {"silent": "cut", "delay_ms": "delay", "jitter_ms": "delay", "loss": "loss"}


class Fault(Settings):
    """One thing that goes wrong. Without a length, it lasts until the last interval has cleared."""

    kind: FaultKind
    target: Name
    """``broker``, ``operator``, ``aggregators``, ``agents``, or a group, aggregator or agent."""
    share: float = Field(default=1.0, gt=0, le=1)
    """Of the target's nodes, drawn with the scenario's seed."""
    at: int = Field(ge=0)
    """It strikes just before this interval's gate opens."""
    intervals: int | None = Field(default=None, ge=1)
    seconds: float | None = Field(default=None, ge=0)
    silent: bool = False
    """A cut that closes no connection, so that only a timeout reveals it."""
    delay_ms: float = Field(default=0.0, ge=0, le=60_000)
    """Each way."""
    jitter_ms: float = Field(default=0.0, ge=0, le=60_000)
    """Up to this much more, drawn uniformly."""
    loss: float = Field(default=0.0, ge=0, le=MAX_LOSS)
    """The chance that a TCP segment has to be sent again."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.intervals is not None and self.seconds is not None:
            raise ValueError("give intervals or seconds, not both")
        if self.kind == "restart" and (self.intervals or self.seconds):
            raise ValueError("a restart has no length; use 'kill' to keep a node down")
        for key, kind in _OWN_KEYS.items():
            if getattr(self, key) and self.kind != kind:
                raise ValueError(f"{key} needs kind = {kind!r}")
        if self.kind == "delay" and not (self.delay_ms or self.jitter_ms):
            raise ValueError("a delay needs delay_ms or jitter_ms")
        if self.kind == "loss" and not self.loss:
            raise ValueError("a loss needs a chance, such as loss = 0.05")
        return self

    @property
    def on_link(self) -> bool:
        """Whether it strikes a node's link to the broker, and not the node."""
        return self.kind in ("cut", "delay", "loss")

    @property
    def disables(self) -> bool:
        """Whether its nodes take no part in the market meanwhile."""
        return self.kind not in ("delay", "loss")

    @property
    def hangs_up(self) -> bool:
        """Whether the broker sees at once that its nodes have gone."""
        return self.disables and self.kind != "pause" and not self.silent

    @property
    def halts_market(self) -> bool:
        """Whether nothing can be traded meanwhile."""
        return self.disables and self.target in ("broker", "operator")
