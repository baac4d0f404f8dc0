"""A flexible consumer in the redispatch market. Its load is simulated, and keeps to its plan."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from edge_agent.traders import TraderContext
from grid_model.arrays import Floats
from grid_model.calendar import Interval
from grid_model.draws import Draws
from grid_model.redispatch.consumers import Consumers, ConsumerSettings, Response
from grid_model.redispatch.quote import Quote
from grid_protocol.codec import Refusal, validate
from grid_protocol.messages import Award, Gate, MeterReading, Price, Status
from grid_protocol.redispatch import Answer, Call, Plan


class FlexibleTrader:
    """Answers each quote with its best response. Its utility is in no message."""

    def __init__(self, context: TraderContext) -> None:
        settings = context.settings
        self._options = settings.trader.options(ConsumerSettings)
        self._draws = Draws.of(settings.seed, [settings.name])
        self._calendar = context.calendar
        self._plan = Plan(edition=0, first=0, schedule_wh=(), reduction_wh=())
        self._given_up_on = 0
        self._due_wh: dict[int, int] = {}
        self._first_unmetered = 0

    def offer(self, gate: Gate, insist: bool) -> Answer | None:
        call = validate(Call, gate.detail)
        if call.edition > max(self._plan.edition, self._given_up_on):
            if not insist:
                return None
            self._given_up_on = call.edition
        day = self._calendar.day_of(gate.delivery)
        consumer = self._options.draw(self._draws, day, self._calendar.hours)
        respond = self._schedule if call.stage == "day-ahead" else self._reduce
        responses = [
            respond(consumer, slot.quote, number)
            for number, slot in enumerate(call.quotes, gate.interval)
        ]
        return Answer(
            schedule_wh=tuple(response.schedule_wh.item() for response in responses),
            reduction_wh=tuple(response.reduction_wh.item() for response in responses),
        )

    def observe(self, result: Price | Award) -> None:
        if isinstance(result, Price):
            return
        plan = validate(Plan, result.detail)
        if plan.baseline_wh is not None and len(plan.baseline_wh) != self._calendar.slots_per_day:
            raise Refusal("invalid", "there must be one baseline for each slot of the day")
        if plan.edition > self._plan.edition:
            self._plan = plan
            for index, schedule_wh in enumerate(plan.schedule_wh):
                self._expect(plan.first + index, schedule_wh - plan.reduction_wh[index])

    def prime(self, history: Sequence[tuple[Interval, float]]) -> None:
        """Past prices are of no use: every quote brings its own."""

    def advance(self, now: float) -> list[MeterReading]:
        self._first_unmetered = max(self._first_unmetered, self._calendar.number_at(now))
        ended = sorted(number for number in self._due_wh if number < self._first_unmetered)
        return [MeterReading(interval=n, energy_wh=self._due_wh.pop(n)) for n in ended]

    def status(self) -> Status:
        return Status(online=True)

    def save(self) -> dict[str, Any]:
        return {
            "plan": self._plan.model_dump(),
            "due_wh": list(self._due_wh.items()),
            "first_unmetered": self._first_unmetered,
        }

    def restore(self, saved: Mapping[str, Any], same_run: bool) -> None:
        if same_run:
            self._plan = Plan.model_validate(saved["plan"])
            self._due_wh = dict(saved["due_wh"])
            self._first_unmetered = saved["first_unmetered"]

    def close(self) -> None:
        """There is no device to let go of."""

    def _schedule(self, consumer: Consumers, quote: Quote, number: int) -> Response:
        return consumer.respond(quote, self._baseline_wh(number))

    def _reduce(self, consumer: Consumers, quote: Quote, number: int) -> Response:
        index = number - self._plan.first
        known = 0 <= index < len(self._plan.schedule_wh)
        schedule_wh = self._plan.schedule_wh[index] if known else 0
        response = consumer.reduce(quote, np.full(1, float(schedule_wh)), self._baseline_wh(number))
        if known:  # the last answer is what clears, and the run's end may overtake its plan
            self._expect(number, schedule_wh - round(response.reduction_wh.item()))
        return response

    def _baseline_wh(self, number: int) -> Floats | None:
        if self._plan.baseline_wh is None:
            return None
        return np.full(1, float(self._plan.baseline_wh[self._calendar.interval(number).slot]))

    def _expect(self, number: int, energy_wh: int) -> None:
        if number >= self._first_unmetered:
            self._due_wh[number] = energy_wh


def create(context: TraderContext) -> FlexibleTrader:
    """The ``flexible`` trader."""
    return FlexibleTrader(context)
