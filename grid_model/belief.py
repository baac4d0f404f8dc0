"""The prices that n agents expect in each slot of the day: Feng and Liu's equation (22)."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from grid_model.arrays import Floats, Ints
from grid_model.calendar import Interval
from grid_model.draws import Draws
from grid_model.packing import pack, unpack
from grid_model.settings import Settings
from grid_model.signal import Signal

_REGULAR = 0
_SHOCKS = {"demand": 1, "supply": 2}
_KINDS = 1 + len(_SHOCKS)


class Learning(Settings):
    """How beliefs start and change."""

    learning_rate: float = Field(default=0.5, gt=0, le=1)
    """The first day's step. It shrinks with the square root of the days, or shocks, seen."""
    step_floor: float = Field(default=0.1, ge=0, le=1)
    """The least step, so that beliefs follow the seasons. Zero is the paper's rule."""
    first_beliefs: tuple[float, float] | None = None
    """The range of random first beliefs, per MWh. Without it, each is the first price seen."""
    shock_aware: bool = True
    """Whether to keep separate beliefs for announced shocks."""

    @model_validator(mode="after")
    def _check_range(self) -> Self:
        if self.first_beliefs and self.first_beliefs[0] > self.first_beliefs[1]:
            raise ValueError("first_beliefs must be [low, high]")
        return self


class Beliefs:
    """One belief for each kind of interval, slot and agent.

    A belief with no price behind it yet is NaN. In its place stands the regular belief for a
    shock's, and the latest price for a regular one.
    """

    def __init__(self, learning: Learning, draws: Draws, slots: int) -> None:
        self._learning, self._draws, self._slots = learning, draws, slots
        self._prices = np.full((_KINDS, slots, len(draws)), np.nan)
        self._counts = np.zeros((_KINDS, len(draws)))
        """Prices seen: all of them, then those of each kind of shock."""
        self._latest = np.zeros(1)
        self._has_gaps = learning.first_beliefs is None
        self.start_afresh(np.arange(len(draws)), life=0)

    @property
    def blank(self) -> bool:
        """Whether no price has been seen."""
        return not self._counts.any()

    def start_afresh(self, agents: Ints, life: int) -> None:
        """Give some agents their first beliefs, drawn anew for each ``life``."""
        self._counts[:, agents] = 0
        if self._learning.first_beliefs is None:
            self._prices[:, :, agents] = np.nan
        else:
            low, high = self._learning.first_beliefs
            size = _KINDS * self._slots
            shares = self._draws.take(agents).uniforms("first beliefs", life * size, size)
            self._prices[:, :, agents] = (low + (high - low) * shares).reshape(
                _KINDS, self._slots, -1
            )

    def forget(self) -> None:
        """Drop every belief, so that the next prices replace them."""
        self._prices.fill(np.nan)
        self._counts.fill(0)
        self._has_gaps = True

    def heeded(self, signal: Signal | None) -> Signal | None:
        """The signal, if these agents listen to it."""
        return signal if self._learning.shock_aware else None

    def expected(self, slot: int, signal: Signal | None = None) -> Floats:
        """Each agent's belief about a slot. The caller must not change the array."""
        kind = self._kind(slot, signal)
        belief: Floats = self._prices[kind, slot]
        if not self._has_gaps:
            return belief
        stand_in = self._latest if kind == _REGULAR else self.expected(slot)
        return np.where(np.isnan(belief), stand_in, belief)

    def day_from(self, slot: int, signal: Signal | None) -> Floats:
        """The beliefs about a whole day that starts with a slot: by slot, then by agent."""
        day = np.concatenate((self._prices[_REGULAR, slot:], self._prices[_REGULAR, :slot]))
        for covered in signal.slots if signal else ():
            day[(covered - slot) % self._slots] = self.expected(covered, signal)
        return np.where(np.isnan(day), self._latest, day)

    def observe(self, interval: Interval, signal: Signal | None, lmp: float) -> None:
        """Move the belief that was in force towards the price."""
        kind = self._kind(interval.slot, signal)
        age = np.floor(self._counts[kind] / self._slots) if kind == _REGULAR else self._counts[kind]
        step = self._learning.learning_rate / np.sqrt(age + 1)
        belief = self._prices[kind, interval.slot]
        belief -= np.maximum(step, self._learning.step_floor) * (belief - lmp)
        if self._has_gaps:
            belief[np.isnan(belief)] = lmp
        self._counts[_REGULAR] += 1
        if kind != _REGULAR:
            self._counts[kind] += 1
        self._latest[0] = lmp

    def save(self) -> dict[str, Any]:
        """The state, as MessagePack can hold it."""
        return {
            "beliefs": pack(self._prices),
            "counts": pack(self._counts),
            "latest": pack(self._latest),
        }

    def restore(self, saved: Mapping[str, Any]) -> None:
        """Resume, or raise ``ValueError`` and change nothing."""
        self._prices, self._counts, self._latest = (
            unpack(saved, "beliefs", self._prices),
            unpack(saved, "counts", self._counts),
            unpack(saved, "latest", self._latest),
        )
        self._has_gaps = True

    def _kind(self, slot: int, signal: Signal | None) -> int:
        signal = self.heeded(signal)
        return _SHOCKS[signal.kind] if signal and slot in signal.slots else _REGULAR
