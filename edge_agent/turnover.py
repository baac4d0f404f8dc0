"""Regeneration: now and then a simulated household leaves, and a newcomer takes its place."""

import numpy as np

from grid_model.arrays import Ints
from grid_model.calendar import Interval
from grid_model.draws import Draws


def regenerating(draws: Draws, interval: Interval, chance_per_hour: float) -> Ints:
    """The homes that start afresh in an interval.

    A home's strategy and its device make the same draw, so with the same chance its beliefs and
    its charge are replaced together.
    """
    if not chance_per_hour:
        return np.empty(0, dtype=np.int64)
    chance = 1 - (1 - chance_per_hour) ** interval.hours
    return np.flatnonzero(draws.uniform("regeneration", interval.number) < chance)
