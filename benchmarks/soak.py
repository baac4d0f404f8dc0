"""Whether the operator or an agent grows over 10,000 intervals, as real processes on a broker."""

import tempfile
from pathlib import Path

from benchmarks.agent import child_running, one_home
from benchmarks.resident import resident_mb
from grid_testbed.processes import run_processes

MARKS = (1000, 2500, 5000, 7500, 10_000)
PROGRAMS = {"operator": "iso_server", "agent": "edge_agent"}


def main() -> None:
    rows = {name: [] for name in PROGRAMS}

    def sample(done: int, total: int) -> None:
        if len(rows["agent"]) < sum(done >= mark for mark in MARKS):
            for name, module in PROGRAMS.items():
                rows[name].append(resident_mb(child_running(module)))

    with tempfile.TemporaryDirectory() as folder:
        run_processes(one_home("days=425"), Path(folder), on_progress=sample)
    print("| resident MB at interval | " + " | ".join(f"{mark:,}" for mark in MARKS) + " |")
    print("| --- " * (len(MARKS) + 1) + "|")
    for name, megabytes in rows.items():
        print(f"| {name} | " + " | ".join(f"{each:.1f}" for each in megabytes) + " |")


if __name__ == "__main__":
    main()
