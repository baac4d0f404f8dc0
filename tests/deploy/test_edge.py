"""The lean install and the systemd units."""

import re
import shutil
import subprocess
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
INSTALL = ROOT / "deploy" / "edge" / "install.sh"
LEAN = [
    line
    for line in INSTALL.with_name("requirements.txt").read_text().splitlines()
    if not line.startswith("#")
]


def run(*command, **options):
    return subprocess.run(command, capture_output=True, text=True, **options)


def test_the_lean_set_asks_for_the_same_versions_as_the_package():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert set(LEAN) <= {*project["dependencies"], *project["optional-dependencies"]["hardware"]}


def test_the_agents_commands_and_drivers_import_nothing_outside_the_lean_set():
    script = """
import sys
before = set(sys.modules)
from edge_agent.commands import main
from edge_agent.devices import DEVICES
from edge_agent.strategies import STRATEGIES
[main.get_command(None, name) for name in main.list_commands(None)]
[DEVICES[name] for name in ("sunspec", "modbus", "mqtt")], STRATEGIES["mean-field"]
print(*{name.partition(".")[0] for name in set(sys.modules) - before})
"""
    owners = packages_distributions()
    modules = run(sys.executable, "-c", script, check=True).stdout.split()
    used = {d.lower().replace("_", "-") for module in modules for d in owners.get(module, ())}
    indirect = {"annotated-types", "pydantic-core", "typing-extensions", "typing-inspection"}
    lean = {re.match(r"[\w-]+", line)[0] for line in LEAN} | indirect | {"gridflock"}
    assert "paho-mqtt" in used
    assert used <= lean


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--prefx"], "unknown option"),
        (["--prefix"], "needs a value"),
        (["--wheel", "x"], "no such"),
    ],
)
def test_a_mistake_stops_the_installer_before_it_changes_anything(arguments, cause, tmp_path):
    result = run(INSTALL, "--no-service", "--prefix", tmp_path / "env", *arguments, cwd=tmp_path)
    assert (result.returncode, cause in result.stderr) == (2, True)
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_one_command_installs_a_working_agent_without_scipy(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHON", sys.executable)
    run(INSTALL, "--no-service", "--prefix", tmp_path / "env", check=True)
    programs = tmp_path / "env" / "bin"
    assert "check" in run(programs / "edge-agent", "--help", check=True, cwd=tmp_path).stdout
    assert "No module named 'scipy'" in run(programs / "python", "-c", "import scipy").stderr


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd is not installed")
@pytest.mark.parametrize("name", ["gridflock-agent.service", "gridflock-operator.service"])
def test_systemd_accepts_the_unit_and_rates_it_as_hardened(name, tmp_path):
    text = (ROOT / "deploy" / "systemd" / name).read_text()
    unit = tmp_path / name
    unit.write_text(re.sub(r"/opt/[\w-]+/bin", str(Path(sys.executable).parent), text))
    verdict = run("systemd-analyze", "verify", unit)
    assert (verdict.returncode, name in verdict.stderr) == (0, False), verdict.stderr
    run("systemd-analyze", "security", "--offline=true", "--threshold=20", unit, check=True)
