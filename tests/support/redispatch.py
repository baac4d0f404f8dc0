"""Feeders, consumers and a bare market for the redispatch tests."""

import msgpack
import numpy as np

from edge_agent.settings import AgentSettings
from edge_agent.traders import TRADERS, TraderContext
from grid_model.calendar import Calendar
from grid_model.draws import Draws
from grid_model.redispatch.consumers import ConsumerSettings
from grid_model.redispatch.feeder import Feeder, RedispatchSettings
from grid_model.settings import Choice
from grid_model.shapes import SHAPES
from grid_protocol.messages import Award, Bid, Gate
from iso_server.enrolment import Enrolment
from iso_server.mechanisms import MECHANISMS, MechanismContext, Round, Submissions

CALENDAR = Calendar(origin=86_400, minutes=120)
_OAHU = np.array(SHAPES["oahu-load"].hourly)
INFLEXIBLE_KW = 36 * _OAHU.reshape(12, 2).mean(axis=1) / _OAHU.max()
PEAK = 9
"""The slot in which the bundled load is highest."""

SMALL_SUPPLY = {"capacity_kw": 6.0, "limit_kw": 5.0}
"""Flexible load is half of this supply, so it moves both prices a long way."""


def feeder(inflexible_kw, **rules):
    """One two-hour slot."""
    return Feeder(RedispatchSettings(**rules), 2.0, inflexible_kw)


def names(count):
    return [f"home-{number:03}" for number in range(count)]


def population(count=500, seed=0, day=0, **options):
    """The consumers that agents with those names and that seed are, in a two-hour slot."""
    return ConsumerSettings(**options).draw(Draws.of(seed, names(count)), day, 2.0)


def trader(name, calendar=CALENDAR, **options):
    settings = AgentSettings(name=name, trader=Choice.of("flexible", **options))
    return TRADERS["flexible"](TraderContext(settings, calendar, 0.0))


def gate(call, number=0, round=0, calendar=CALENDAR):
    interval = calendar.interval(number)
    place = {"start": interval.start, "minutes": interval.minutes, "slot": interval.slot}
    clock = {"timezone": calendar.timezone, "now": 0.0, "speed": 0.0, "closes_in": 1.0}
    return Gate(run="r", interval=number, round=round, detail=call.model_dump(), **place, **clock)


def award(plan):
    return Award(run="r", interval=0, detail=plan.model_dump())


def through_disk(state):
    return msgpack.unpackb(msgpack.packb(state))


class Floor:
    """The mechanism and its traders, face to face, so that a test can step in between rounds."""

    def __init__(self, count=12, calendar=CALENDAR, consumers=None, **rules):
        self.calendar, self.rules = calendar, rules
        self.mechanism = self._new_mechanism()
        self.traders = {name: trader(name, calendar, **consumers or {}) for name in names(count)}
        self.roster = {name: Enrolment(name=name, bus=1) for name in self.traders}
        self.is_silent = lambda name, round: False
        self.restarts_each_round = False
        self.records, self.plans = [], {}

    def play(self, round):
        """One round; a silent agent is estimated at 2 kWh."""
        call = self.mechanism.terms(round).detail
        opened = gate(call, round.interval.number, round.number, self.calendar)
        bids = {
            name: Bid.answering(opened, self.traders[name].offer(opened, insist=False))
            for name in self.roster
            if not self.is_silent(name, round)
        }
        for name, bid in bids.items():
            self.mechanism.check(round, bid, self.roster[name])
        estimates_wh = {name: 2000 for name in self.roster if name not in bids}
        outcome = self.mechanism.clear(round, Submissions(bids, estimates_wh, self.roster))
        self.records.append(outcome.record)
        self.plans |= outcome.awards
        for name, plan in outcome.awards.items():
            self.traders[name].observe(award(plan))
        if self.restarts_each_round:
            saved, self.mechanism = through_disk(self.mechanism.save()), self._new_mechanism()
            self.mechanism.restore(saved)
        return outcome

    def trade(self, number):
        """All the rounds of one interval, and the outcome of the last."""
        for round in range(2500):
            outcome = self.play(Round(self.calendar.interval(number), round))
            if outcome.delivery is not None:
                return outcome
        raise AssertionError("the interval never cleared")

    def _new_mechanism(self):
        choice = Choice.of("redispatch", **self.rules)
        return MECHANISMS["redispatch"](choice, MechanismContext(0, self.calendar))
