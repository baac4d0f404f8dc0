"""Memory and processor time of an agent that drives a Modbus inverter and waits for its gate.

Operator, broker, inverter and agent are real processes, on the wall clock, with default settings.
The agent is measured once it has bid, so its strategy is loaded and has run.
"""

import re
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

from grid_testbed.broker import LocalBroker
from grid_testbed.child import Child, python, stop_all
from tests.support import hardware_trial
from tests.support.brokers import wait_until

SECONDS = 60


def measure(agent: Child) -> tuple[float, float]:
    """Peak resident MB, and percent of a core."""

    def busy_ns() -> int:  # finer than the 10 ms ticks of cpu_times
        threads = Path(f"/proc/{agent.pid}/task").glob("*/schedstat")
        return sum(int(thread.read_text().split()[0]) for thread in threads)

    before = busy_ns()
    time.sleep(SECONDS)
    percent = 100 * (busy_ns() - before) / 1e9 / SECONDS
    peak_kib = re.search(r"VmHWM:\s+(\d+)", Path(f"/proc/{agent.pid}/status").read_text())[1]
    return int(peak_kib) * 1024 / 1e6, percent


def main() -> None:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        broker = stack.enter_context(LocalBroker.on_loopback(folder))
        children: list[Child] = []
        stack.callback(stop_all, children)

        def start(child: Child) -> Child:
            children.append(child)
            child.start()
            return child

        command = python("grid_testbed", "inverter", "--port=0")
        inverter = start(Child("inverter", command, folder / "inverter.log"))
        port = wait_until(lambda: re.search(r"127.0.0.1:(\d+)\n", inverter.log.read_text()))[1]
        # Five-minute intervals give the strategy its largest tables.
        start(
            hardware_trial.operator(folder, broker, "market.speed=1", "market.interval_minutes=5")
        )
        agent = start(hardware_trial.agent(folder, broker, int(port)))
        wait_until((folder / "agent.state").exists)
        megabytes, percent = measure(agent)
    print("| agent with Modbus, waiting | measured | target |\n| --- | --- | --- |")
    print(f"| peak resident memory | {megabytes:.1f} MB | under 55 MB |")
    print(f"| share of a core | {percent:.2f}% | under 1% |")


if __name__ == "__main__":
    main()
