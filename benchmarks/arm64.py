"""Runs the lean agent as arm64, under qemu-user, against a live market and the emulated inverter.

Usage, as root: python -m benchmarks.arm64 FOLDER. Debian's arm64 Python is unpacked into FOLDER
on the first run. This needs debootstrap and qemu-user-static. Emulation says nothing about speed.
"""

import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from grid_testbed.broker import LocalBroker
from grid_testbed.child import stop_all
from tests.support import hardware_trial
from tests.support.brokers import wait_until
from tests.support.hardware import CONTEXT, forced_kw, inverter
from tests.support.hardware_trial import AGENT, bids, count

PROJECT = Path(__file__).parents[1]
SPEED = 720
INTERVALS = 12


def unpack_python(root: Path) -> None:
    options = ["--foreign", "--arch=arm64", "--variant=minbase", "--include=python3"]
    subprocess.run(["debootstrap", *options, "bookworm", root], check=True, stdout=sys.stderr)
    for package in (root / "var/cache/apt/archives").glob("*.deb"):
        archive = subprocess.check_output(["dpkg-deb", "--fsys-tarfile", package])
        subprocess.run(["tar", "-xC", root, "--keep-directory-symlink"], input=archive, check=True)


def install_lean_set(site: Path) -> None:
    pip = [sys.executable, "-m", "pip", "install", "-q", "--disable-pip-version-check"]
    wheels = ["--only-binary=:all:", "--python-version=3.11", "--target", site]
    wheels += ["--platform=manylinux_2_28_aarch64", "--platform=manylinux2014_aarch64"]
    subprocess.run([*pip, *wheels, "-r", PROJECT / "deploy/edge/requirements.txt"], check=True)
    subprocess.run([*pip, "--no-deps", "--upgrade", "--target", site, PROJECT], check=True)


def main(root: Path) -> None:
    if not (root / "usr/bin/python3.11").exists():
        unpack_python(root)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        install_lean_set(folder / "site")
        arm_python = ["qemu-aarch64-static", "-L", str(root), "-E", f"PYTHONPATH={folder}/site"]
        arm_python += [str(root / "usr/bin/python3.11"), "-P", "-S"]
        asked = "import platform; print(platform.machine(), platform.python_version())"
        machine = subprocess.check_output([*arm_python, "-c", asked], text=True).strip()
        megabytes = sum(path.stat().st_size for path in (folder / "site").rglob("*")) / 1e6

        broker = stack.enter_context(LocalBroker.on_loopback(folder))
        server = stack.enter_context(inverter(time.monotonic, replace(CONTEXT, speed=SPEED)))
        operator = hardware_trial.operator(folder, broker, f"market.speed={SPEED}")
        agent = hardware_trial.agent(folder, broker, server.port)
        agent.command = [*arm_python, "-m", "edge_agent", "run", str(folder / "agent.toml")]
        stack.callback(stop_all, [agent, operator])
        operator.start()
        agent.start()
        setpoints = set()

        def step() -> None:
            if agent.status is not None:
                raise agent.failure()
            setpoints.add(forced_kw(server))
            time.sleep(0.5)

        wait_until(lambda: bids(folder) >= INTERVALS, 600, step)
        stop_all([agent], 60)
        readings = count(folder, f"readings WHERE agent = '{AGENT}'")
        print(f"| lean agent as {machine} | |\n| --- | --- |")
        print(f"| installed size | {megabytes:.0f} MB |")
        print(f"| bids cleared | {bids(folder)} |\n| readings stored | {readings} |")
        print(f"| different setpoints at the inverter | {len(setpoints - {None})} |")
        print(f"| exit status; battery released | {agent.status}; {forced_kw(server) is None} |")


if __name__ == "__main__":
    main(Path(sys.argv[1]).absolute())
