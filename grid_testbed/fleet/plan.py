"""What a fleet's batteries are to do in one interval."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from edge_agent.strategies.batch import Curves
from grid_model.arrays import Floats
from grid_model.packing import pack, unpack
from grid_model.signal import Signal


class Plan:
    """Each home's curve, read at the price it expects until the real one is known."""

    def __init__(self, curves: Curves, signal: Signal | None, expected_price: Floats) -> None:
        self.curves, self.signal, self.expected_price = curves, signal, expected_price
        self.lmp: float | None = None
        self.battery_wh = curves.award_wh(expected_price)

    def settle(self, lmp: float) -> None:
        """Take the cleared price."""
        self.lmp, self.battery_wh = lmp, self.curves.award_wh(lmp)

    def save(self) -> dict[str, Any]:
        """The plan, as MessagePack can hold it."""
        return {
            "points": self.curves.ticks.shape[1],
            "curves": pack(np.array([self.curves.ticks, self.curves.energy_wh], dtype=np.float64)),
            "signal": self.signal and (self.signal.kind, self.signal.slots),
            "expected": pack(self.expected_price),
            "lmp": self.lmp,
        }

    @classmethod
    def restore(cls, saved: Mapping[str, Any], homes: int) -> "Plan":
        """Read a plan back, or raise ``ValueError``."""
        table = unpack(saved, "curves", np.empty((2, homes, saved["points"]))).astype(np.int64)
        signal = saved["signal"] and Signal(saved["signal"][0], tuple(saved["signal"][1]))
        plan = cls(Curves(*table), signal, unpack(saved, "expected", np.empty(homes)))
        if saved["lmp"] is not None:
            plan.settle(saved["lmp"])
        return plan
