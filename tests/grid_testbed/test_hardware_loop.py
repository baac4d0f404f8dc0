"""A day at speed: operator, Mosquitto, agents and Modbus inverters, each a real process."""

import re

import numpy as np
import pytest

from grid_testbed.child import Child, python, stop_all
from grid_testbed.processes import run_processes
from grid_testbed.scenario import Group, load_scenario
from tests.support.brokers import wait_until

pytestmark = [pytest.mark.hardware, pytest.mark.mosquitto, pytest.mark.slow]


@pytest.mark.timeout(900)
def test_metered_energy_matches_the_awards_in_a_market_of_all_three_kinds_of_agent(tmp_path):
    scenario = load_scenario("hardware", ["market.speed=480"])
    home = ["--set=load={values=[0.8]}", "--set=noise=0", "--set=models=[103,160,124,213]"]
    command = python("grid_testbed", "inverter", "--port=0", "--speed=480", *home)
    inverter = Child("inverter", command, tmp_path / "inverter.log")
    config = tmp_path / "run" / "outside" / "lab-5-0.toml"
    outsider = Child("lab", python("edge_agent", "run", config), tmp_path / "lab.log")
    try:
        inverter.start()
        port = wait_until(lambda: re.search(r"127.0.0.1:(\d+)\n", inverter.log.read_text()))[1]
        device = {"name": "sunspec", "host": "127.0.0.1", "port": int(port)}
        changes = {"name": "lab", "buses": [5], "outside": True, "device": device}
        lab = Group.model_validate(scenario.groups[0].model_dump() | changes)
        results = run_processes(
            scenario.model_copy(update={"groups": (lab, *scenario.groups)}),
            tmp_path / "run",
            "mosquitto",
            lambda *_: outsider.pid or outsider.start(),
        )
    finally:
        stop_all([outsider, inverter])
    assert results.books.balanced
    assert results.bids_missing.sum() == 0
    gap_wh = np.abs(results.metered_wh - results.award_wh).sum(axis=0)
    assert (gap_wh < 0.02 * np.abs(results.award_wh).sum(axis=0)).all()
    assert (np.ptp(results.state_of_charge, axis=0) > 0.5).all()
