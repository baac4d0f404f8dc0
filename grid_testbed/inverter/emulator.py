"""A simulated home behind SunSpec registers, with a revert timer and faults. No sockets."""

import logging
import math
from collections.abc import Callable, Sequence

from edge_agent.devices import DeviceContext, Reading
from edge_agent.devices.simulated import SimulatedHome
from edge_agent.devices.sunspec.points import INVERTERS, METERS, Point
from grid_model.errors import UserError
from grid_testbed.inverter.layout import Image
from grid_testbed.inverter.settings import Fault, InverterSettings

log = logging.getLogger(__name__)

_SWITCHES = {124: "StorCtl_Mod", 704: "WSetEna"}
_TIMERS = {124: "InOutWRte_RvrtTms", 704: "WSetRvrtTms"}
_AT_POWER_ON = {
    124: {"StorCtl_Mod": 0, "OutWRte": 100, "InWRte": 100, "InOutWRte_RvrtTms": 0, "ChaGriSet": 0},
    704: dict.fromkeys(("WSetEna", "WSetMod", "WSet", "WSetRvrt", "WSetEnaRvrt", "WSetRvrtTms"), 0),
}


class Silence(Exception):
    """The inverter does not answer."""


class Emulator:
    """Runs from market time ``start``, at the context's speed. ``clock`` gives real seconds."""

    def __init__(
        self,
        settings: InverterSettings,
        context: DeviceContext,
        start: float,
        clock: Callable[[], float],
    ) -> None:
        if context.battery is None:
            raise UserError("the emulated inverter needs a battery; add a battery table")
        self._settings, self._battery, self._speed = settings, context.battery, context.speed
        self._start, self._clock, self._started_at = start, clock, clock()
        self._home = SimulatedHome(settings, context)
        self.image = Image(settings.base, (1, *settings.models))
        self._controls = [model for model in _SWITCHES if model in self.image]
        self._writable = {
            address: model
            for model in self._controls
            for name in _AT_POWER_ON[model]
            for address in self.image.addresses(model, name)
        }
        self._switches = sorted(
            (seconds, on, fault.kind)
            for fault in settings.faults
            for seconds, on in (
                (fault.after_seconds, True),
                (fault.after_seconds + fault.for_seconds, False),
            )
        )
        self.faults: set[Fault] = set()
        self.writes: list[int] = [0] * len(self.image.words)
        """How often each register has been written."""
        self.forced_kw: float | None = None
        """The power in force; ``None`` in self-consumption."""
        self._seconds, self._revert_at = 0.0, math.inf
        self._drawn_wh = self._exported_wh = 1000.0  # 0 would mean "not accumulated"
        self.truth = self._home.read(start)
        """The home as it really is, whatever the registers say."""
        self._show_nameplate()
        self._power_on()
        self._show(self.truth)

    def advance(self) -> None:
        """Catch up with the clock, taking timers and scheduled faults at their own times."""
        seconds = self._clock() - self._started_at
        while True:
            switch_at = self._switches[0][0] if self._switches else math.inf
            self._run_to(min(seconds, switch_at, self._revert_at))
            if self._revert_at <= self._seconds:
                self._revert()
            elif switch_at <= self._seconds:
                _, on, fault = self._switches.pop(0)
                self._switch(fault, on)
            else:
                return

    def switch(self, fault: Fault, on: bool) -> None:
        """Start or end a fault now."""
        self.advance()
        self._switch(fault, on)

    def read(self, address: int, count: int) -> list[int]:
        """Serve a read within the image."""
        self._hear()
        return self.image.words[address - self.image.base :][:count]

    def write(self, address: int, words: Sequence[int]) -> bool:
        """Serve a write; ``False`` if it touches a register that is read-only."""
        self._hear()
        if any(address + i not in self._writable for i in range(len(words))):
            return False
        for index, word in enumerate(words, address - self.image.base):
            self.writes[index] += 1
            if "ignored-write" not in self.faults:
                self.image.words[index] = word
        if "ignored-write" not in self.faults:
            model = self._writable[address]
            timer = self.image.get(model, _TIMERS[model]) * self._is_on(model)
            self._revert_at = self._seconds + timer if timer else math.inf
            self._obey()
        return True

    def _hear(self) -> None:
        self.advance()
        if self.faults & {"timeout", "restart"}:
            raise Silence

    def _run_to(self, seconds: float) -> None:
        self._seconds = seconds
        before, self.truth = self.truth, self._home.read(self._start + self._speed * seconds)
        energy_wh = (self.truth.meter_wh or 0.0) - (before.meter_wh or 0.0)
        self._drawn_wh += max(energy_wh, 0.0)
        self._exported_wh += max(-energy_wh, 0.0)
        if "frozen" not in self.faults:
            self._show(self.truth)

    def _switch(self, fault: Fault, on: bool) -> None:
        log.info("fault %s is %s", fault, "on" if on else "off")
        self.faults = self.faults | {fault} if on else self.faults - {fault}
        if fault == "restart" and on:
            self._power_on()
        self._obey()

    def _revert(self) -> None:
        log.info("the revert timer has run out")
        self._revert_at = math.inf
        for model in self._controls:
            self.image.set(model, _SWITCHES[model], 0)
        if 704 in self.image and self.image.get(704, "WSetEnaRvrt"):
            self.image.set(704, "WSet", self.image.get(704, "WSetRvrt"), -1)
            self.image.set(704, "WSetEna", 1)
        self._obey()

    def _power_on(self) -> None:
        self._revert_at = math.inf
        for model in self._controls:
            for name, value in _AT_POWER_ON[model].items():
                self.image.set(model, name, value, -2 if model == 124 else -1)

    def _is_on(self, model: int) -> bool:
        return model in self.image and self.image.get(model, _SWITCHES[model]) != 0

    def _obey(self) -> None:
        power_kw = None if "no-effect" in self.faults else self._setpoint_kw()
        if power_kw != self.forced_kw:
            log.info(
                "%s", "self-consumption" if power_kw is None else f"held at {power_kw:+z.2f} kW"
            )
        self.forced_kw = power_kw
        if power_kw is None:
            self._home.release(self.truth.at)
        else:
            self._home.command(self.truth.at, power_kw)
        self._run_to(self._seconds)

    def _setpoint_kw(self) -> float | None:
        image = self.image
        if self._is_on(704) and image.get(704, "WSetMod") == 1:
            return -image.get(704, "WSet") / 1000
        if not self._is_on(124):
            return None
        # Self-consumption, within the limits that the mode's two bits put into force.
        mode, percent_kw = int(image.get(124, "StorCtl_Mod")), image.get(124, "WChaMax") / 1e5
        most_kw = percent_kw * (image.get(124, "InWRte") if mode & 1 else 100)
        least_kw = -percent_kw * (image.get(124, "OutWRte") if mode & 2 else 100)
        surplus_kw = -self.truth.net_load_kw
        power_kw = min(max(surplus_kw, least_kw), most_kw)
        return power_kw if image.get(124, "ChaGriSet") else min(power_kw, max(surplus_kw, 0.0))

    def _show_nameplate(self) -> None:
        image = self.image
        for offset, text in ((2, "GridFlock"), (18, "Emulated inverter"), (50, "0")):
            image.set_text(1, offset, text)
        if 124 in image:
            image.set(124, "WChaMax", 1000 * self._battery.power_kw)
        if 160 in image:
            image.set(160, Point(8), 2)
            image.set_text(160, 11, "StCha 1")
            image.set_text(160, 31, "StDisCha 2")
        for model in (713, 802):
            if model in image:
                image.set(model, "WHRtg", self._battery.capacity_wh)

    def _show(self, home: Reading) -> None:
        image, battery_w = self.image, 1000 * home.battery_kw
        for model in self._settings.models:
            if model in METERS:
                image.set(model, "W", self._settings.grid_sign * 1000 * home.grid_kw)
                image.set(model, "TotWhImp", self._drawn_wh % (2**32 - 1))
                image.set(model, "TotWhExp", self._exported_wh % (2**32 - 1))
            if model in (*INVERTERS, 802):
                image.set(model, "W", -battery_w)
            if model in (124, 713, 802):
                name = "ChaState" if model == 124 else "SoC"
                image.set(model, name, 100 * (home.state_of_charge or 0.0), -2)
            if model == 160:  # the two share a scale factor, which must fit the larger
                exponent = max(math.ceil(math.log10(self._battery.power_kw / 65)), 0)
                image.set(160, Point(21, "uint16", 4), max(battery_w, 0.0), exponent)
                image.set(160, Point(41, "uint16", 4), max(-battery_w, 0.0), exponent)
