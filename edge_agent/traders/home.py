"""A home on the spot market: bids its load and battery, runs the battery, reads the meter."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass
from typing import Any

from edge_agent.devices import (
    DEVICES,
    Device,
    DeviceError,
    Foreseeing,
    Modelled,
    Reading,
)
from edge_agent.home_meter import HomeMeter
from edge_agent.outlook import Mode, Outlook
from edge_agent.safety import protect
from edge_agent.strategies import STRATEGIES, Situation, Strategy, StrategyContext
from edge_agent.traders import TraderContext
from edge_agent.traders.load_following import follow_load
from edge_agent.usual_load import UsualLoad
from grid_model.calendar import Interval
from grid_model.curve import BidCurve
from grid_model.settings import Settings
from grid_model.signal import Signal
from grid_protocol.messages import Award, Gate, MeterReading, Price, Status

log = logging.getLogger(__name__)


@dataclass(slots=True)
class _Plan:
    """What the battery is to do in one interval."""

    curve: BidCurve
    signal: Signal | None
    expected_price: float
    net_load_wh: int
    lmp: float | None = None

    @property
    def price(self) -> float:
        return self.expected_price if self.lmp is None else self.lmp

    @property
    def battery_wh(self) -> int:
        return self.curve.award_wh(self.price)


class HomeTrader:
    """The ``Trader`` of a prosumer, or without a strategy, of a pure consumer."""

    def __init__(self, context: TraderContext, device: Device, strategy: Strategy | None) -> None:
        self._settings = context.settings
        self._calendar = context.calendar
        self._device = protect(
            device,
            context.settings.device_context(context.calendar, context.speed),
            context.settings.safety,
        )
        self._model = device if isinstance(device, Modelled) else None
        self._foreseeing = device if isinstance(device, Foreseeing) else None
        self._strategy = strategy
        self._usual = UsualLoad(context.calendar.slots_per_day)
        self._meter = HomeMeter(context.calendar, context.settings.battery, self._model is not None)
        self._plans: dict[int, _Plan] = {}
        self._reading: Reading | None = None  # only while it is recent
        self._time: float | None = None
        self._advanced = False  # the time may be a restored one until then
        self._last_gate: int | None = None
        self._model_fault: str | None = None
        self._limits_wh = (-(10**12), 10**12)
        self.paused = False
        """The owner's switch. The battery is left to its own control, and the bids say so."""

    def offer(self, gate: Gate, insist: bool) -> BidCurve | None:
        unpriced = self._plans.get(gate.priced) if gate.priced is not None else None
        if unpriced and unpriced.lmp is None and gate.priced == self._last_gate and not insist:
            return None
        if self._reading is None and not (self._faults or insist):
            return None  # the device is being read for the first time
        interval = gate.delivery
        net_load_wh = self._net_load_wh(interval)
        self._last_gate = interval.number
        plan = self._decide(interval, net_load_wh, gate)
        curve = plan.curve.shifted(net_load_wh) if plan else BidCurve.fixed(net_load_wh)
        return curve.clipped(*self._limits_wh)  # the home alone may pass them

    def observe(self, result: Price | Award) -> None:
        plan = self._plans.get(result.interval)
        if isinstance(result, Price) and plan and plan.lmp is None and self._strategy:
            plan.lmp = result.lmp
            self._strategy.observe(self._calendar.interval(result.interval), plan.signal, plan.lmp)

    def prime(self, history: Sequence[tuple[Interval, float]]) -> None:
        if self._strategy is not None:
            self._strategy.prime(history)

    def advance(self, now: float) -> list[MeterReading]:
        calendar, readings = self._calendar, []
        if self._model is not None and self._time is not None:
            # A model has no life of its own: it must be walked through each interval.
            first = max(calendar.number_at(self._time) + 1, 0)
            for number in range(first, calendar.number_at(now) + 1):
                if (start := calendar.origin + number * calendar.seconds) < now:
                    readings += self._control(start)
        return readings + self._control(now)

    def status(self) -> Status:
        charge = self._reading and self._reading.state_of_charge
        return Status(online=True, state_of_charge=charge, faults=self._faults[:8])

    def outlook(self) -> Outlook:
        """What to show the owner."""
        if self._time is None or not self._advanced:
            return Outlook(faults=self._faults)
        number, reading = self._calendar.number_at(self._time), self._reading
        plan, coming = self._plans.get(number), self._plans.get(number + 1)
        charge = reading.state_of_charge if reading else None
        return Outlook(
            self._mode(plan),
            price=plan.lmp if plan else None,
            next_price=coming.price if coming else None,
            planned_kw=self._power_kw(plan) if plan and not self.paused else None,
            next_planned_kw=self._power_kw(coming) if coming and not self.paused else None,
            battery_kw=reading.battery_kw if reading else None,
            grid_kw=reading.grid_kw if reading else None,
            charge_percent=None if charge is None else 100 * charge,
            faults=self._faults,
        )

    def keep_within(self, least_wh: int, most_wh: int) -> None:
        self._limits_wh = least_wh, most_wh

    def stand_by(self) -> None:
        if self._advanced and self._time is not None:
            self._device.release(self._time)
        self._device.stand_by()

    def close(self) -> None:
        self._device.close()

    @property
    def _faults(self) -> tuple[str, ...]:
        return (self._model_fault,) if self._model_fault else self._device.faults

    def _mode(self, plan: _Plan | None) -> Mode:
        if self.paused:
            return "paused"
        if self._settings.safety.dry_run:
            return "dry run"
        if plan is None:
            return "self-consumption"
        return "on beliefs" if plan.lmp is None else "trading"

    def _power_kw(self, plan: _Plan) -> float:
        return plan.battery_wh / self._calendar.hours / 1000

    def _setpoint_kw(self, plan: _Plan) -> float:
        reading, planned_kw = self._reading, self._power_kw(plan)
        if reading is None or self._foreseeing or not self._settings.site.import_fee_per_kwh:
            return planned_kw
        expected_kw = plan.net_load_wh / self._calendar.hours / 1000
        return follow_load(planned_kw, expected_kw, reading.net_load_kw)

    def _control(self, now: float) -> list[MeterReading]:
        """Take the device's readings, then tell it what to do."""
        self._time, self._advanced = now, True
        number = self._calendar.number_at(now)
        readings = [metered for reading in self._collect(now) for metered in self._take(reading)]
        if self._strategy is not None and number >= 0 and not self._model_fault:
            plan = self._plans.get(number) or self._plan_alone(number)
            if plan is None or self.paused:
                self._device.release(now)
            else:
                self._device.command(now, self._setpoint_kw(plan))
        for old in [old for old in self._plans if old < number - 1]:
            del self._plans[old]
        return readings

    def _collect(self, now: float) -> list[Reading]:
        try:
            at = now if self._model is None else max(now, self._calendar.origin)
            readings = self._device.collect(at)
        except DeviceError as error:
            if self._model is not None and self._model_fault is None:
                log.warning("device: %s", error)
                self._model_fault = str(error)[:300]
            self._reading = None
            return []
        self._model_fault = None
        return readings

    def _take(self, reading: Reading) -> list[MeterReading]:
        """Count a reading's energy, and close the intervals that it completes."""
        self._reading = reading
        metered, own_use = self._meter.take(reading)
        for span in own_use:
            if not span.estimated and self._foreseeing is None:
                self._usual.learn(self._calendar.interval(span.interval).slot, span.energy_wh)
        return [
            MeterReading(
                **span._asdict(),
                state_of_charge=reading.state_of_charge,
                belief_error=self._belief_error(span.interval),
            )
            for span in metered
        ]

    def _belief_error(self, number: int) -> float | None:
        plan = self._plans.get(number)
        if plan is None or plan.lmp is None or not self._settings.share_belief_error:
            return None
        return abs(plan.expected_price - plan.lmp)

    def _net_load_wh(self, interval: Interval) -> int:
        if self._foreseeing is None:
            if self._reading is not None and not self._usual.wh.any():  # nothing is learned yet
                return round(1000 * self._reading.net_load_kw * interval.hours)
            return round(float(self._usual.wh[0, interval.slot]))
        net_load_wh = self._foreseeing.net_load_wh(interval)
        self._usual.learn(interval.slot, net_load_wh)
        return net_load_wh

    def _plan_alone(self, number: int) -> _Plan | None:
        """Without a gate, act on beliefs for as long as the settings allow."""
        if self._last_gate is None or number <= self._last_gate or self._reading is None:
            return None
        if (number - self._last_gate) * self._calendar.hours > self._settings.autonomy_hours:
            return None
        interval = self._calendar.interval(number)
        return self._decide(interval, self._net_load_wh(interval), None)

    def _decide(self, interval: Interval, net_load_wh: int, gate: Gate | None) -> _Plan | None:
        if self._strategy is None or interval.number in self._plans:
            return self._plans.get(interval.number)
        signal, detail = (gate.signal, gate.detail) if gate else (None, None)
        charge = self._charge_at(interval)
        curve = BidCurve.fixed(0)  # a battery whose charge is unknown promises nothing
        if charge is not None and self.paused and (battery := self._settings.battery):
            self_consumed_wh, _ = battery.run(charge, -net_load_wh, interval.hours)
            curve = BidCurve.fixed(round(float(self_consumed_wh)))
        elif charge is not None:
            curve = self._strategy.decide(
                Situation(interval, signal, charge, net_load_wh, self._usual.wh[0], detail)
            )
        least_wh, most_wh = self._limits_wh
        curve = curve.clipped(min(least_wh - net_load_wh, 0), max(most_wh - net_load_wh, 0))
        plan = _Plan(curve, signal, self._strategy.expected_price(interval, signal), net_load_wh)
        self._plans[interval.number] = plan
        return plan

    def _charge_at(self, interval: Interval) -> float | None:
        """Project the state of charge over what is left of the interval before."""
        reading, battery = self._reading, self._settings.battery
        if reading is None or reading.state_of_charge is None or battery is None:
            return None
        plan = self._plans.get(interval.number - 1)
        left = min((interval.start - reading.at) / self._calendar.seconds, 1.0)
        if left <= 0 or (plan is None and self._model is not None):
            return reading.state_of_charge
        self_consuming_wh = -1000 * reading.net_load_kw * interval.hours
        battery_wh = self_consuming_wh if plan is None or self.paused else plan.battery_wh
        _, charge = battery.run(reading.state_of_charge, battery_wh * left, interval.hours * left)
        return float(charge)

    def _device_identity(self) -> dict[str, Any]:
        device = self._settings.device
        return device.model_dump(mode="json") if self._model is None else {"name": device.name}

    def save(self) -> dict[str, Any]:
        return {
            "strategy_name": self._settings.strategy.name,
            "strategy": self._strategy and self._strategy.save(),
            "usual": self._usual.save(),
            "device": None if self._model is None else self._model.save(),
            "device_settings": self._device_identity(),
            "limits_wh": self._limits_wh,
            "meter": self._meter.save(),
            "paused": self.paused,
            "plans": [(number, *astuple(plan)) for number, plan in self._plans.items()],
            "time": self._time,
            "last_gate": self._last_gate,
        }

    def restore(self, saved: Mapping[str, Any], same_run: bool) -> None:
        try:
            self._usual.restore(saved["usual"])
            same_strategy = saved["strategy_name"] == self._settings.strategy.name
            if self._strategy is not None and saved["strategy"] and same_strategy:
                self._strategy.restore(saved["strategy"])
        except ValueError as error:
            log.warning("what was learned no longer fits (%s); learning again", error)
        self.paused = saved["paused"]
        if not same_run:
            return
        if saved["device_settings"] == self._device_identity():
            if self._model is not None:
                self._model.restore(saved["device"])
            self._meter.restore(saved["meter"])
        else:  # another meter's count, taken from this one's, would be billed as energy
            log.warning("the device's settings have changed, so metering starts afresh")
        self._limits_wh = saved["limits_wh"][0], saved["limits_wh"][1]
        self._time, self._last_gate = saved["time"], saved["last_gate"]
        for number, (ticks, energy_wh), shock, expected_price, net_load_wh, lmp in saved["plans"]:
            signal = shock and Signal(shock[0], tuple(shock[1]))
            curve = BidCurve(tuple(ticks), tuple(energy_wh))
            self._plans[number] = _Plan(curve, signal, expected_price, net_load_wh, lmp)


def create(context: TraderContext) -> HomeTrader:
    """Build the home that the settings describe."""
    settings, calendar = context.settings, context.calendar
    settings.trader.options(Settings)
    strategy = None
    if settings.battery is not None:
        strategy = STRATEGIES[settings.strategy.name](
            settings.strategy,
            StrategyContext(
                settings.name, settings.seed, calendar, settings.battery, settings.site
            ),
        )
    device_context = settings.device_context(calendar, context.speed)
    device = DEVICES[settings.device.name](settings.device, device_context)
    return HomeTrader(context, device, strategy)
