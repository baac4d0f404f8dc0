"""The training phase of He and Liu's Algorithm 1: beliefs go in, and a policy table comes out."""

import logging
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from grid_model.arrays import Floats
from grid_model.belief import Beliefs
from grid_model.calendar import Calendar, Interval
from grid_model.draws import Draws
from grid_model.errors import UserError
from grid_model.signal import Signal
from grid_protocol.policy import PolicyTable
from iso_server.aggregator.learners import LEARNERS, LearnerContext, Lesson
from iso_server.aggregator.problem import StorageProblem
from iso_server.aggregator.settings import PolicySettings

log = logging.getLogger(__name__)


class Training:
    """The beliefs and policies of some aggregators, by name.

    The first to ask for an interval's table has all of them trained at once. So aggregators may
    share one only where they all hear each price before any opens a gate, as in a simulation.
    """

    def __init__(
        self, settings: PolicySettings, names: Sequence[str], seed: int, calendar: Calendar
    ) -> None:
        problem = self._problem = StorageProblem(settings, calendar.slots_per_day)
        context = LearnerContext(problem, tuple(names), seed)
        self._learner = LEARNERS[settings.learner.name](settings.learner, context)
        self._learner_name = settings.learner.name
        self._rows = {name: row for row, name in enumerate(names)}
        self._beliefs = [
            Beliefs(settings.belief, Draws.of(seed, [name]), problem.slots) for name in names
        ]
        self._observed = [-1] * len(names)  # the last interval whose price each has seen
        self._charges = np.full(len(names), 0.5)
        self._trained: tuple[int, Floats] | None = None

    def observe(self, name: str, interval: Interval, signal: Signal | None, lmp: float) -> None:
        """Learn from a price, unless it is a repeat."""
        row = self._rows[name]
        if interval.number > self._observed[row]:
            self._observed[row] = interval.number
            self._beliefs[row].observe(interval, signal, lmp)

    def report(self, name: str, state_of_charge: float) -> None:
        """Take the mean charge of an aggregator's members."""
        self._charges[self._rows[name]] = state_of_charge

    def table(self, name: str, interval: Interval, signal: Signal | None) -> PolicyTable:
        """The policy for an interval. Until a price has been seen, it is to stay idle."""
        problem, row = self._problem, self._rows[name]
        if self._observed[row] < 0:
            chances = np.tile(problem.moves == 0, (len(problem.levels), 1)).astype(np.float64)
            return PolicyTable.of(problem.levels, problem.idle, chances)
        if self._trained is None or self._trained[0] != interval.number:
            slots = range(problem.slots)
            beliefs = np.array([[b.expected(s, signal)[0] for s in slots] for b in self._beliefs])
            policies = self._learner.train(Lesson(interval, beliefs, self._charges))
            self._trained = interval.number, self._checked(policies)[:, interval.slot]
        return PolicyTable.of(problem.levels, problem.idle, self._trained[1][row])

    def save(self, name: str) -> dict[str, Any]:
        """One aggregator's state, as MessagePack can hold it."""
        row = self._rows[name]
        return {
            "belief": self._beliefs[row].save(),
            "observed": self._observed[row],
            "charge": float(self._charges[row]),
            "learner": self._learner.save(row),
        }

    def restore(self, name: str, saved: Mapping[str, Any]) -> None:
        """Resume. The beliefs outlive a change of learner."""
        row = self._rows[name]
        self._beliefs[row].restore(saved["belief"])
        self._observed[row], self._charges[row] = saved["observed"], saved["charge"]
        try:
            self._learner.restore(row, saved["learner"])
        except ValueError as error:
            log.warning("%s: the saved policy does not fit (%s); training afresh", name, error)

    def _checked(self, policies: Floats) -> Floats:
        allowed = self._problem.allowed
        shape = (len(self._rows), self._problem.slots, *allowed.shape)
        if not (
            policies.shape == shape
            and ((policies >= 0) & (policies <= allowed)).all()
            and np.allclose(policies.sum(axis=-1), 1)
        ):
            raise UserError(
                f"learner {self._learner_name!r}: train must return chances of shape {shape} "
                "that add up to 1 over the allowed moves, and are 0 for the others"
            )
        return policies
