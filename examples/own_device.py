"""A device of your own: here a model of a steady load and a battery.

A driver for real hardware has the same `read`, `command`, `release` and `close`. It leaves out
`save` and `restore`, and is then polled on a thread of its own, so it may block.

    [project.entry-points."gridflock.devices"]
    steady = "own_device:SteadyHome"
"""

from edge_agent.api import DEVICES, Choice, DeviceContext, Reading, Settings


class Options(Settings):
    load_kw: float = 0.5


class SteadyHome:
    def __init__(self, choice: Choice, context: DeviceContext):
        self.load_kw, self.battery = choice.options(Options).load_kw, context.battery
        self.time, self.charge, self.meter_wh, self.power_kw = None, 0.5, 0.0, 0.0

    def read(self, now: float) -> Reading:
        if self.time is not None and now > self.time:
            hours = (now - self.time) / 3600
            battery_wh, charge = self.battery.run(self.charge, 1000 * self.power_kw * hours, hours)
            self.charge = float(charge)
            self.meter_wh += 1000 * self.load_kw * hours + float(battery_wh)
        self.time = now
        return Reading(now, self.load_kw + self.power_kw, self.power_kw, self.charge, self.meter_wh)

    def command(self, now: float, power_kw: float):
        self.read(now)
        self.power_kw = power_kw

    def release(self, now: float):
        self.command(now, -self.load_kw)

    def close(self): ...

    def save(self):
        return {"state": [self.time, self.charge, self.meter_wh, self.power_kw]}

    def restore(self, saved):
        self.time, self.charge, self.meter_wh, self.power_kw = saved["state"]


if __name__ == "__main__":
    from grid_testbed.api import load_scenario, simulate

    DEVICES.register("steady", SteadyHome)
    changes = ["days=1", "groups.0.buses=[3]", "groups.0.device={name='steady', load_kw=2}"]
    results = simulate(load_scenario("demo", changes))
    gap_wh = abs(results.metered_wh - results.award_wh).max() / 1200  # for one of its homes
    print(f"the meter was within {gap_wh:.0f} Wh of the award")
