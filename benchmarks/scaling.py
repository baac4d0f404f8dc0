"""Time and peak memory of ``ieee14``, with ten times the days and ten times the agents.

Each row is a simulation in a process of its own. The largest needs about 5 GB.
"""

import os
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from benchmarks.resident import resident_mb
from grid_testbed.scenario import load_scenario
from grid_testbed.simulation import simulate

SIZES = ((1_500, 10), (1_500, 100), (15_000, 10))
"""Homes of each kind at a bus, and days. The others are compared with the first."""


def measure(homes, days):
    share = SIZES[0][0] / homes  # smaller homes, so that the market stays the same
    scenario = load_scenario("ieee14")
    battery, load = scenario.groups[0].battery, scenario.groups[0].device.model_dump()["load"]
    scenario = scenario.changed(
        f"groups.*.per_bus={homes}",
        f"groups.*.device.load.mean={load['mean'] * share}",
        f"groups.prosumer.battery.capacity_kwh={battery.capacity_kwh * share}",
        f"groups.prosumer.battery.power_kw={battery.power_kw * share}",
        days=days,
    )
    began = time.process_time()
    simulate(scenario)
    return scenario.agents, time.process_time() - began, resident_mb(os.getpid(), peak=True)


def main():
    print("| agents | days | CPU (s) | ratio | peak memory (MB) | ratio |")
    print("| --- " * 6 + "|")
    first = None
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        pool.submit(measure, SIZES[0][0], 1).result()  # so that no row pays for compiling
        for homes, days in SIZES:
            agents, seconds, peak_mb = pool.submit(measure, homes, days).result()
            first = first or (seconds, peak_mb)
            print(
                f"| {agents:,} | {days} | {seconds:.1f} | {seconds / first[0]:.1f}× "
                f"| {peak_mb:,.0f} | {peak_mb / first[1]:.2f}× |",
                flush=True,
            )


if __name__ == "__main__":
    main()
