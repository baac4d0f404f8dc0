"""The programs without any extra, as a plain ``pip install`` leaves them."""

import subprocess
import sys

import pytest

EXTRAS = "dask distributed docker gymnasium jax numba optax pymodbus serial yaml"
HIDE_EXTRAS = f"import sys; sys.modules.update(dict.fromkeys({EXTRAS.split()}))"


def run(package, *arguments, cwd):
    code = f"{HIDE_EXTRAS}; import runpy; runpy.run_module({package!r}, run_name='__main__')"
    command = [sys.executable, "-c", code, *arguments]
    return subprocess.run(command, capture_output=True, text=True, cwd=cwd)


@pytest.mark.parametrize(
    ("package", "command"),
    [("edge_agent", "backtest"), ("iso_server", "aggregate"), ("grid_testbed", "inverter")],
)
def test_help_loads_and_lists_every_command(package, command, tmp_path):
    result = run(package, "--help", cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    assert command in result.stdout


@pytest.mark.parametrize(
    ("arguments", "extra"),
    [
        (["inverter"], "hardware"),
        (["containers", "demo"], "containers"),
        (["simulate", "oahu", "--set", "aggregators.0.policy.learner.name=ppo"], "rl"),
    ],
)
def test_a_missing_extra_is_named_in_one_line(arguments, extra, tmp_path):
    result = run("grid_testbed", *arguments, cwd=tmp_path)
    assert result.returncode == 2
    (line,) = result.stderr.splitlines()
    assert f"pip install 'gridflock[{extra}]'" in line
