"""Value iteration round the day: what stored energy is worth at the start of each slot."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from edge_agent.strategies.bellman import Bellman
from grid_model.arrays import Floats, Ints
from grid_model.belief import Beliefs
from grid_model.packing import pack, unpack

_SETTLED_PER_MWH = 1e-4
_MAX_SWEEPS = 30


class Values:
    """The value functions of n agents under their regular beliefs."""

    def __init__(self, bellman: Bellman, beliefs: Beliefs, slots: int, agents: int) -> None:
        self._bellman, self._beliefs, self._slots = bellman, beliefs, slots
        self._slopes = np.zeros((slots, agents, bellman.moves.steps))

    def after(self, slot: int) -> Floats:
        """The slopes at a slot's end. The caller must not change the array."""
        slopes: Floats = self._slopes[(slot + 1) % self._slots]
        return slopes

    def refresh(self, slot: int, backups: int, usual_net_load_wh: Floats) -> None:
        """Make this interval's share of a backward sweep through the day.

        Successive intervals carry on where the last one stopped, so news crosses the whole day in
        one sweep. Backing up only the coming slot would carry it one slot a day.
        """
        turn = slot % math.ceil(self._slots / backups)
        done = turn * backups
        first = slot - turn - done
        slots = range(first, first - min(backups, self._slots - done), -1)
        self._sweep(self._slopes, slots, slice(None), usual_net_load_wh)

    def solve(self, agents: Ints, usual_net_load_wh: Floats) -> None:
        """Start some agents from nothing, and sweep until each one's values have settled."""
        for start in range(0, len(agents), 256):  # in parts, to bound the working copy
            rows = agents[start : start + 256]
            slopes = np.zeros((self._slots, len(rows), self._slopes.shape[2]))
            for _ in range(_MAX_SWEEPS):
                before = slopes[0].copy()
                self._sweep(slopes, reversed(range(self._slots)), rows, usual_net_load_wh)
                self._slopes[:, rows] = slopes
                moving = np.abs(slopes[0] - before).max(axis=1) > _SETTLED_PER_MWH
                if not moving.any():
                    break
                rows, slopes = rows[moving], slopes.compress(moving, axis=1)

    def save(self) -> dict[str, Any]:
        """The state, as MessagePack can hold it."""
        return {"values": pack(self._slopes)}

    def restore(self, saved: Mapping[str, Any]) -> None:
        """Resume, or raise ``ValueError`` and change nothing."""
        self._slopes = unpack(saved, "values", self._slopes)

    def _sweep(
        self, slopes: Floats, slots: Iterable[int], rows: Ints | slice, usual_net_load_wh: Floats
    ) -> None:
        for number in slots:
            slot = number % self._slots
            self._bellman.backup(
                slopes[(slot + 1) % self._slots],
                self._beliefs.expected(slot)[rows],
                self._bellman.moves.surcharges(usual_net_load_wh[slot, rows]),
                out=slopes[slot],
            )
