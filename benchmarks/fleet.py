"""An agent's step in a fleet of ``ieee14``'s prosumers, against one dense numpy backup.

A *step* is a belief update, a backup and a decision, with regeneration at the paper's rate. The
rows "with its home" add the load draw, the battery's physics, the meter and the summed bid.
Times are wall-clock, the best of several days; the two sides take turns.
"""

import itertools
import time

import numba
import numpy as np

from edge_agent.strategies.batch import Situations
from edge_agent.traders import TRADERS, TraderContext
from grid_model.calendar import Calendar
from grid_model.settings import Choice
from grid_protocol.messages import Price
from grid_testbed.scenario import load_scenario
from tests.support.homes import gate_of

CALENDAR = Calendar(1_700_006_400)
SETTINGS = next(load_scenario("ieee14").participants()).settings
THREADS = numba.config.NUMBA_NUM_THREADS
WARM_DAYS, DAYS = 3, 5


def price_of(number):
    return float(180 + 3 * np.sin(number * np.pi / 12) + 0.1 * np.sin(7.0 * number))


def dense_us():
    points = np.linspace(0, 1, 101)
    energy, value = SETTINGS.battery.energy_wh(points - points[:, None], 1), np.zeros(101)
    began = time.perf_counter()
    for number in range(240):
        value = (0.9999 * value - (180.0 + number % 24) * energy).max(axis=1)
    return (time.perf_counter() - began) / 240 * 1e6


class Fleets:
    """Fleets of one size. Several take turns, so that no value table stays in the cache."""

    def __init__(self, fleets, homes, compiled):
        trader = Choice.of("fleet", count=homes, compiled=compiled)
        each = (
            SETTINGS.model_copy(update={"name": f"f{i}", "trader": trader}) for i in range(fleets)
        )
        self.traders = [TRADERS["fleet"](TraderContext(one, CALENDAR, 0)) for one in each]
        self.charge = np.random.default_rng(0).random((24, homes))
        self.no_load = np.zeros((24, homes))
        self.numbers, self.agents = itertools.count(), fleets * homes

    def step(self, interval):
        now = Situations(interval, None, self.charge[interval.slot], self.no_load[0], self.no_load)
        for trader in self.traders:
            trader.strategy.decide(now)
            trader.strategy.observe(interval, None, price_of(interval.number))

    def step_with_home(self, interval):
        gate, lmp = gate_of(CALENDAR, interval.number), price_of(interval.number)
        price = Price(run=gate.run, interval=interval.number, lmp=lmp, energy=lmp, congestion=0.0)
        for trader in self.traders:
            trader.advance(gate.now)
            trader.offer(gate, insist=False)
            trader.observe(price)

    def day_us(self, step):
        began = time.perf_counter()
        for number in itertools.islice(self.numbers, 24):
            step(self, CALENDAR.interval(number))
        return (time.perf_counter() - began) / 24 / self.agents * 1e6


def main():
    print("| fleets | what | threads | µs an agent | dense backup (µs) | times faster |")
    print("| --- " * 6 + "|")
    for fleets, homes, compiled in ((14, 1_500, True), (1, 21_000, True), (1, 1_500, False)):
        group = Fleets(fleets, homes, compiled)
        for _ in range(WARM_DAYS):
            group.day_us(Fleets.step)
        steps = {"step": Fleets.step, "step, with its home": Fleets.step_with_home}
        for (what, step), threads in itertools.product(steps.items(), sorted({1, THREADS})):
            if compiled or threads == 1:
                numba.config.NUMBA_NUM_THREADS = threads
                ours, dense = np.min([(group.day_us(step), dense_us()) for _ in range(DAYS)], 0)
                name = f"{fleets} × {homes:,}" + ("" if compiled else ", without numba")
                times = f"{ours:.2f} | {dense:.1f} | {dense / ours:.0f}"
                print(f"| {name} | {what} | {threads} | {times} |")


if __name__ == "__main__":
    main()
