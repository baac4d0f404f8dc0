"""Clearing individual agents' curves on the demo's congested 14-bus network."""

import time

import numpy as np

from grid_model.curve import BidCurve
from grid_testbed.scenario import load_scenario
from iso_server.dispatch import Demand, Dispatcher
from iso_server.mechanisms.spot.settings import SpotSettings

AGENTS = (4_200, 42_000)
POINTS = 8
HOURS = 12


class Timed:
    """Wraps a solver, and counts its time and its blocks."""

    def __init__(self, solver):
        self.name, self._solver = solver.name, solver
        self.seconds, self.blocks = 0.0, 0

    def solve(self, problem):
        began = time.process_time()
        answer = self._solver.solve(problem)
        self.seconds += time.process_time() - began
        self.blocks = max(self.blocks, len(problem.blocks.bus))
        return answer


def curves(rng, count, scale):
    """Batteries of 5 kW, each bending at prices of its own between 20 and about 180."""
    ticks = 2000 + rng.integers(1, 3000, (count, POINTS)).cumsum(axis=1)
    energy_wh = -np.sort(rng.integers(-5000, 5000, (count, POINTS)), axis=1)
    rows = zip(ticks.tolist(), energy_wh.tolist(), strict=True)
    return [(BidCurve(tuple(prices), tuple(energies)), scale) for prices, energies in rows]


def measure(network, agents):
    """The median milliseconds for an interval, the solver's mean, and the most blocks it saw."""
    rng, seconds = np.random.default_rng(0), []
    dispatcher = Dispatcher(network, 1.0, 10_000, -1_000)
    dispatcher.solvers = [solver := Timed(dispatcher.solvers[0])]
    for level in np.linspace(0.7, 1.4, HOURS):
        each, scale = agents // len(network.buses), AGENTS[-1] // agents
        bids = {bus: curves(rng, each, scale) for bus in network.buses}
        began = time.process_time()
        dispatcher.clear(Demand(network.load_mw * level, bids))
        seconds.append(time.process_time() - began)
    return 1000 * np.median(seconds), 1000 * solver.seconds / HOURS, solver.blocks


def main():
    network = load_scenario("demo").mechanism.options(SpotSettings).network.build()
    rows = {agents: measure(network, agents) for agents in AGENTS}
    print("| curves | clearing (ms) | ratio | of which the solver (ms) | most blocks |")
    print("| --- " * 5 + "|")
    for agents, (total_ms, solver_ms, blocks) in rows.items():
        ratio = total_ms / rows[AGENTS[0]][0]
        print(f"| {agents:,} | {total_ms:.1f} | {ratio:.1f}× | {solver_ms:.1f} | {blocks:,} |")


if __name__ == "__main__":
    main()
