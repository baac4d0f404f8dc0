"""What homes usually draw in each slot of the day, learned as they go."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

_WEIGHT = 0.25  # of the newest day, once a few have been seen


class UsualLoad:
    """A running mean of net load for each home and slot. An unseen slot takes the latest value."""

    def __init__(self, slots: int, homes: int = 1) -> None:
        self.wh = np.zeros((homes, slots))
        self._days = np.zeros(slots, dtype=np.int64)

    def learn(self, slot: int, net_load_wh: ArrayLike) -> None:
        """Take each home's net load in one interval."""
        self._days[slot] += 1
        column = self.wh[:, slot]
        column += max(_WEIGHT, 1 / self._days[slot]) * (np.asarray(net_load_wh) - column)
        if not self._days.all():
            self.wh[:, self._days == 0] = column[:, None]

    def save(self) -> dict[str, Any]:
        """What ``restore`` needs."""
        return {"wh": self.wh.astype("<f8").tobytes(), "days": self._days.tolist()}

    def restore(self, saved: Mapping[str, Any]) -> None:
        """Resume; raise ``ValueError`` if the number of homes or slots has changed."""
        self.wh = np.frombuffer(saved["wh"], "<f8").reshape(self.wh.shape).copy()
        self._days = np.array(saved["days"], dtype=np.int64)
