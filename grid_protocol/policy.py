"""The wire form of an aggregator's policy: a table of whole numbers, never code.

It travels as the ``detail`` of the aggregator's gate, and holds the policy for that gate's slot.
"""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from grid_model.arrays import Floats
from grid_protocol.messages import Message, Share

POLICY_VERSION = 1

MAX_LEVELS = 101

_WHOLE = 65_535

_Weight = Annotated[int, Field(strict=True, ge=0, le=_WHOLE)]


class PolicyTable(Message):
    """For each level of charge, the weight of each move.

    The rows are evenly spaced from ``lowest`` to ``highest``. Column ``idle`` holds the charge,
    and each column to its right charges by one more level.
    """

    policy_version: Annotated[int, Field(strict=True, ge=1)]
    lowest: Share
    highest: Share
    idle: Annotated[int, Field(strict=True, ge=0)]
    weights: tuple[Annotated[tuple[_Weight, ...], Field(max_length=2 * MAX_LEVELS)], ...] = Field(
        min_length=2, max_length=MAX_LEVELS
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_newer(cls, data: Any) -> Any:
        version = data.get("policy_version") if isinstance(data, dict) else None
        if isinstance(version, int) and version > POLICY_VERSION:
            raise ValueError(
                f"policy version {version} is newer than this release reads "
                f"({POLICY_VERSION}); upgrade GridFlock"
            )
        return data

    @model_validator(mode="after")
    def _check_shape(self) -> Self:
        if self.highest - self.lowest < 1e-6:
            raise ValueError("lowest must be below highest")
        if len({len(row) for row in self.weights}) > 1 or self.idle >= len(self.weights[0]):
            raise ValueError("the rows must be of one length, and hold the idle column")
        if not all(any(row) for row in self.weights):
            raise ValueError("every row needs a move with some weight")
        return self

    @classmethod
    def of(cls, levels: Floats, idle: int, chances: Floats) -> "PolicyTable":
        """The table for the chance of each move at each level. Each is kept to 1 in 65,535."""
        return cls(
            policy_version=POLICY_VERSION,
            lowest=float(levels[0]),
            highest=float(levels[-1]),
            idle=idle,
            weights=np.rint(chances * _WHOLE).astype(np.int64).tolist(),
        )
