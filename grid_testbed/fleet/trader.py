"""Trades the sum of many homes. Each of them is treated as ``HomeTrader`` treats its one."""

import logging
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from edge_agent.devices.simulated import Homes
from edge_agent.metering import IntervalCounter
from edge_agent.strategies.batch import BatchStrategy, Situations
from edge_agent.traders import TraderContext
from edge_agent.usual_load import UsualLoad
from grid_model.arrays import Floats
from grid_model.calendar import Interval
from grid_model.curve import BidCurve
from grid_model.curve_sum import sum_rows
from grid_protocol.messages import Award, Gate, MeterReading, Price, Status
from grid_testbed.fleet.plan import Plan

log = logging.getLogger(__name__)


class FleetTrader:
    """Offers and meters the homes' sum, and reports their mean charge and belief error."""

    def __init__(
        self, context: TraderContext, homes: Homes, strategy: BatchStrategy | None
    ) -> None:
        self.homes, self.strategy = homes, strategy
        self._settings, self._calendar = context.settings, context.calendar
        self._count = len(homes.meter_wh)
        self._usual = UsualLoad(self._calendar.slots_per_day, self._count if strategy else 0)
        self._meter = IntervalCounter(self._calendar)
        self._plans: dict[int, Plan] = {}
        self._time: float | None = None
        self._last_gate: int | None = None

    def offer(self, gate: Gate, insist: bool) -> BidCurve | None:
        last = self._plans.get(gate.priced) if gate.priced is not None else None
        if last and last.lmp is None and gate.priced == self._last_gate and not insist:
            return None
        interval, self._last_gate = gate.delivery, gate.interval
        net_load_wh = int(self.homes.net_load_wh(interval).sum())
        if (plan := self._plan(interval, gate)) is None:
            return BidCurve.fixed(net_load_wh)
        curves = plan.curves
        if curves.ticks.shape[1] == 1:
            return BidCurve.fixed(net_load_wh + int(curves.energy_wh.sum()))
        return sum_rows(curves.ticks, curves.energy_wh).rounded().shifted(net_load_wh)

    def observe(self, result: Price | Award) -> None:
        plan = self._plans.get(result.interval)
        if self.strategy and isinstance(result, Price) and plan and plan.lmp is None:
            plan.settle(result.lmp)
            self.strategy.observe(self._calendar.interval(result.interval), plan.signal, result.lmp)

    def prime(self, history: Sequence[tuple[Interval, float]]) -> None:
        if self.strategy:
            self.strategy.prime(history)

    def advance(self, now: float) -> list[MeterReading]:
        calendar, readings = self._calendar, []
        now = max(now, calendar.origin - 1)  # nothing runs before interval 0
        if self._time is not None:
            for number in range(calendar.number_at(self._time) + 1, calendar.number_at(now) + 1):
                readings += self._run_until(calendar.origin + number * calendar.seconds)
        return readings + self._run_until(now)

    def status(self) -> Status:
        return Status(online=True, state_of_charge=self._mean_charge())

    def save(self) -> dict[str, Any]:
        return {
            "strategy_name": self._settings.strategy.name,
            "strategy": self.strategy and self.strategy.save(),
            "usual": self._usual.save(),
            "homes": self.homes.save(),
            "meter": self._meter.save(),
            "plans": [(number, plan.save()) for number, plan in self._plans.items()],
            "clock": (self._time, self._last_gate),
        }

    def restore(self, saved: Mapping[str, Any], same_run: bool) -> None:
        try:
            self._usual.restore(saved["usual"])
            if self.strategy and saved["strategy_name"] == self._settings.strategy.name:
                self.strategy.restore(saved["strategy"] or {})
        except ValueError as error:
            log.warning("what the fleet learned no longer fits (%s); learning again", error)
        if same_run:
            self.homes.restore(saved["homes"])
            self._meter.restore(saved["meter"])
            self._plans = {n: Plan.restore(plan, self._count) for n, plan in saved["plans"]}
            self._time, self._last_gate = saved["clock"]

    def close(self) -> None:
        """There is no device to let go of."""

    def _run_until(self, now: float) -> list[MeterReading]:
        """Run the homes to a time no later than the next boundary, then command them."""
        calendar, readings = self._calendar, []
        number = calendar.number_at(now)
        if now != self._time:
            self._time, at = now, max(now, calendar.origin)
            self.homes.advance(at)
            readings = [
                MeterReading(
                    **span._asdict(),
                    state_of_charge=self._mean_charge(),
                    belief_error=self._mean_belief_error(span.interval),
                )
                for span in self._meter.add(at, float(np.rint(self.homes.meter_wh).sum()))
            ]
            self._plans = {n: plan for n, plan in self._plans.items() if n >= number - 1}
        if self.strategy and number >= 0:
            plan = self._plans.get(number) or self._plan_alone(number)
            self.homes.power_kw = plan.battery_wh / calendar.hours / 1000 if plan else None
        return readings

    def _plan_alone(self, number: int) -> Plan | None:
        """Without a gate, act on beliefs for as long as the settings allow."""
        silent = 0 if self._last_gate is None else number - self._last_gate
        if 0 < silent * self._calendar.hours <= self._settings.autonomy_hours:
            return self._plan(self._calendar.interval(number), None)
        return None

    def _plan(self, interval: Interval, gate: Gate | None) -> Plan | None:
        if self.strategy is None:
            return None
        net_load_wh = self.homes.net_load_wh(interval)
        self._usual.learn(interval.slot, net_load_wh)
        if interval.number not in self._plans:
            signal, detail = (gate.signal, gate.detail) if gate else (None, None)
            charge = self._charge_at(interval)
            curves = self.strategy.decide(
                Situations(interval, signal, charge, net_load_wh, self._usual.wh.T, detail)
            )
            expected_price = self.strategy.expected_price(interval, signal)
            self._plans[interval.number] = Plan(curves, signal, expected_price)
        return self._plans[interval.number]

    def _charge_at(self, interval: Interval) -> Floats:
        """Project each state of charge over what is left of the interval before."""
        battery, plan = self._settings.battery, self._plans.get(interval.number - 1)
        if battery is None or plan is None or self._time is None:
            return self.homes.state_of_charge
        left = min((interval.start - self._time) / self._calendar.seconds, 1.0)
        if left <= 0:
            return self.homes.state_of_charge
        return battery.run(
            self.homes.state_of_charge, plan.battery_wh * left, interval.hours * left
        )[1]

    def _mean_charge(self) -> float | None:
        return float(self.homes.state_of_charge.sum()) / self._count if self.strategy else None

    def _mean_belief_error(self, number: int) -> float | None:
        plan = self._plans.get(number)
        if plan is None or plan.lmp is None or not self._settings.share_belief_error:
            return None
        return float(np.abs(plan.expected_price - plan.lmp).sum()) / self._count
