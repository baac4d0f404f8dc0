"""An agent process's peak memory, and its bids' size, in live runs of the demo's home."""

import tempfile
from contextlib import ExitStack
from pathlib import Path

import psutil

from benchmarks.resident import cache_bytecode, resident_mb
from grid_model.settings import load, to_toml
from grid_testbed.broker import LocalBroker, free_port
from grid_testbed.child import Child, python, stop_all
from grid_testbed.processes import run_processes
from grid_testbed.scenario import load_scenario
from grid_testbed.trial import BROKER, OPERATOR, write_trial
from iso_server.ledger.database import Database
from iso_server.settings import MarketSettings, OperatorSettings
from tests.support.brokers import wait_until
from tests.support.programs import recorded


def child_running(module: str) -> int:
    return next(c.pid for c in psutil.Process().children() if module in c.cmdline())


def one_home(*overrides: str):
    """The demo with a single agent."""
    demo = load_scenario("demo", ["groups.solar-home.buses=[3]", *overrides])
    return demo.model_copy(update={"groups": demo.groups[:1]})


def measure(folder: Path, strategy: str, minutes: int) -> str:
    scenario = one_home(
        f"groups.solar-home.strategy.name={strategy}",
        f"market.interval_minutes={minutes}",
        f"days={2 if minutes == 5 else 14}",
    )
    peaks = []

    def sample(done: int, total: int) -> None:
        if 0 < done < total - 20:
            peaks.append(resident_mb(child_running("edge_agent"), peak=True))

    run_processes(scenario, folder, on_progress=sample)
    with Database(folder / "ledger.sqlite") as ledger:
        longest = ledger.value("SELECT max(length(bid)) FROM positions")
    state_kb = next(folder.glob("nodes/**/*.state")).stat().st_size / 1000
    return f"| {strategy} | {minutes} | {max(peaks):.1f} | {longest} | {state_kb:.0f} |"


def with_tls(folder: Path) -> str:
    """The same home in a secured trial, once it has bid for two days."""
    trial, port = folder / "trial", free_port()
    write_trial(trial, "demo", "127.0.0.1", port)
    settings = load(OperatorSettings, trial / OPERATOR)
    hurried = settings.model_copy(update={"market": MarketSettings(muster_seconds=0)})
    (trial / OPERATOR).write_text(to_toml(hurried))
    config = trial / "devices/solar-home-3-0/agent.toml"
    agent = Child("agent", python("edge_agent", "run", config), trial / "agent.log")
    operator = Child("operator", python("iso_server", "serve", trial / OPERATOR), trial / "iso.log")
    with LocalBroker("mosquitto", trial / BROKER, port, trial / "broker.log"), ExitStack() as stack:
        stack.callback(stop_all, [agent, operator])
        agent.start()
        operator.start()
        wait_until(lambda: recorded(trial / "ledger.sqlite") > 48)
        return f"| mean-field, mutual TLS | 60 | {resident_mb(agent.pid, peak=True):.1f} | | |"


def main() -> None:
    columns = "strategy", "minutes", "peak resident (MB)", "longest bid (bytes)", "state file (kB)"
    print("| " + " | ".join(columns) + " |\n" + "| --- " * len(columns) + "|")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        cache_bytecode(folder)
        for strategy in ("mean-field", "curve"):
            run_processes(one_home("days=1", f"groups.0.strategy.name={strategy}"), folder / "run")
            for minutes in (60, 5):
                print(measure(folder / "run", strategy, minutes), flush=True)
        with_tls(folder / "to compile")
        print(with_tls(folder))


if __name__ == "__main__":
    main()
