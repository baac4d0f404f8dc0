"""Memory and processor time of an agent that drives a Modbus inverter and waits for its gate.

The agent is a process of its own, in a market at speed 1, and polls at the default rate.
The agent is measured once it has bid, so its strategy is loaded and has run.
"""

import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

from benchmarks.resident import cache_bytecode, resident_mb
from grid_testbed.broker import LocalBroker
from grid_testbed.child import Child, stop_all
from tests.support import hardware_trial
from tests.support.brokers import wait_until
from tests.support.hardware import inverter

SECONDS = 30


def measure(agent: Child) -> tuple[float, float]:
    """Peak resident MB, and percent of a core."""

    def busy_ns() -> int:  # finer than the 10 ms ticks of cpu_times
        threads = Path(f"/proc/{agent.pid}/task").glob("*/schedstat")
        return sum(int(thread.read_text().split()[0]) for thread in threads)

    before = busy_ns()
    time.sleep(SECONDS)
    percent = 100 * (busy_ns() - before) / 1e9 / SECONDS
    return resident_mb(agent.pid, peak=True), percent


def main() -> None:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        broker = stack.enter_context(LocalBroker.on_loopback(folder))
        cache_bytecode(folder)
        server = stack.enter_context(inverter(time.monotonic))
        # Five-minute intervals give the strategy its largest tables, and the first bid soonest.
        market = "market.speed=1", "market.interval_minutes=5"
        operator = hardware_trial.operator(folder, broker, *market)
        agent = hardware_trial.agent(folder, broker, server.port)
        stack.callback(stop_all, [agent, operator])
        operator.start()
        for _ in ("to compile", "to measure"):
            stop_all([agent])
            (folder / "agent.state").unlink(missing_ok=True)
            agent.start()
            wait_until((folder / "agent.state").exists, 200)
        megabytes, percent = measure(agent)
    print("| agent with Modbus, waiting | measured | target |\n| --- | --- | --- |")
    print(f"| peak resident memory | {megabytes:.1f} MB | under 55 MB |")
    print(f"| share of a core | {percent:.2f}% | under 1% |")


if __name__ == "__main__":
    main()
