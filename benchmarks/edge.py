"""Memory and processor time of an agent that drives a Modbus inverter and waits for its gate.

The agent is a process of its own, in a trial with mutual TLS, and polls every 5 s as by default.
It is measured once it has bid, so its strategy is loaded and has run.
"""

import subprocess
import tempfile
import time
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from benchmarks.resident import cache_bytecode, resident_mb
from edge_agent.settings import AgentSettings
from grid_model.settings import Choice, load, to_toml
from grid_testbed.broker import LocalBroker, free_port
from grid_testbed.child import Child, python, stop_all
from grid_testbed.trial import BROKER, OPERATOR, write_trial
from iso_server.settings import OperatorSettings
from tests.support.brokers import wait_until
from tests.support.hardware import CONTEXT, inverter
from tests.support.hardware_trial import AGENT

SECONDS = 30
SPEED = 36  # the highest at which an hourly market leaves the poll at 5 s


def measure(agent: Child) -> tuple[float, float]:
    """Peak resident MB, and percent of a core."""

    def busy_ns() -> int:  # finer than the 10 ms ticks of cpu_times
        threads = Path(f"/proc/{agent.pid}/task").glob("*/schedstat")
        return sum(int(thread.read_text().split()[0]) for thread in threads)

    before = busy_ns()
    time.sleep(SECONDS)
    percent = 100 * (busy_ns() - before) / 1e9 / SECONDS
    return resident_mb(agent.pid, peak=True), percent


def adapt_trial(operator_file: Path, agent_file: Path, inverter_port: int) -> None:
    operator, agent = load(OperatorSettings, operator_file), load(AgentSettings, agent_file)
    market = operator.market.model_copy(update={"speed": SPEED, "muster_seconds": 0})
    operator_file.write_text(to_toml(operator.model_copy(update={"market": market})))
    device = Choice.of("sunspec", host="127.0.0.1", port=inverter_port)
    agent_file.write_text(to_toml(agent.model_copy(update={"device": device})))


def main() -> None:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        trial, port = folder / "trial", free_port()
        write_trial(trial, "hardware", "127.0.0.1", port)
        stack.enter_context(LocalBroker("mosquitto", trial / BROKER, port, folder / "broker.log"))
        server = stack.enter_context(inverter(time.monotonic, replace(CONTEXT, speed=SPEED)))
        operator_file, agent_file = trial / OPERATOR, trial / f"devices/{AGENT}/agent.toml"
        adapt_trial(operator_file, agent_file, server.port)
        operator = Child("operator", python("iso_server", "serve", operator_file), folder / "o.log")
        agent = Child(AGENT, python("edge_agent", "run", agent_file), folder / "a.log")
        stack.callback(stop_all, [agent, operator])
        operator.start()
        cache_bytecode(folder)
        subprocess.run(python("edge_agent", "check", agent_file), check=True, capture_output=True)
        agent.start()
        wait_until(agent_file.with_suffix(".state").exists, 200)
        megabytes, percent = measure(agent)
    print("| agent with Modbus and TLS, waiting | measured | target |\n| --- | --- | --- |")
    print(f"| peak resident memory | {megabytes:.1f} MB | under 55 MB |")
    print(f"| share of a core | {percent:.2f}% | under 1% |")


if __name__ == "__main__":
    main()
