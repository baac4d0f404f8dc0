"""The same limits for a device that is a model, which needs no thread and cannot go stale."""

from edge_agent.devices import Device, DeviceContext, Foreseeing, Reading
from edge_agent.safety.limits import allowed_range_kw, clamp_kw

ROUNDING_WH = 1.0
"""Awards are whole watt-hours. One that rounding took past a limit goes through unchanged."""


class LimitedModel:
    """Cuts each command to what the limits allow over the rest of its interval."""

    faults: tuple[str, ...] = ()

    def __init__(self, device: Device, context: DeviceContext) -> None:
        self._device, self._context, self._dry_run = device, context, context.dry_run
        self._foresight = device if isinstance(device, Foreseeing) else None
        self._reading: Reading | None = None

    def stand_by(self) -> None:
        """A model stands still until it is told the time."""

    def collect(self, now: float) -> list[Reading]:
        self._reading = self._device.read(now)
        return [self._reading]

    def command(self, now: float, power_kw: float) -> None:
        battery, calendar = self._context.battery, self._context.calendar
        if battery is None or self._dry_run:
            return
        reading = self._reading
        if reading is None or reading.at != now:
            reading = self._device.read(now)
        interval = calendar.interval(calendar.number_at(now))
        net_load_kw = (
            self._foresight.net_load_wh(interval) / (1000 * interval.hours)
            if self._foresight
            else reading.net_load_kw
        )
        hours = (interval.end - now) / 3600
        least_kw, most_kw = allowed_range_kw(
            battery, self._context.site, reading.state_of_charge or 0.0, net_load_kw, hours
        )
        slack_kw = ROUNDING_WH / (1000 * interval.hours)
        self._device.command(now, clamp_kw(power_kw, least_kw - slack_kw, most_kw + slack_kw))

    def release(self, now: float) -> None:
        if not self._dry_run:
            self._device.release(now)

    def close(self) -> None:
        self._device.close()
