"""Scenarios and settings built from a user's own files."""

import json

import numpy as np
import pytest

from edge_agent.backtest.history import History
from edge_agent.backtest.operation import trade
from edge_agent.settings import AgentSettings
from grid_model.errors import UserError
from grid_model.settings import load
from grid_testbed.scenario import load_scenario
from grid_testbed.simulation import simulate
from iso_server.identity.applicants import read_applicants
from iso_server.settings import OperatorSettings
from tests.support.exports import WINDOWS_EDITORS, export, instants, plain, saved

CASE = """function mpc = island % Île de test
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
  1 3 0 0 0 0 1 1 0 230 1 1.1 0.9;
  7 1 50 0 0 0 1 1 0 230 1 1.1 0.9;
];
mpc.gen = [
  1 0 0 0 0 1 100 1 500 0;
  7 0 0 0 0 1 100 1 40 0;
  7 0 0 0 0 1 100 1 20 0;
];
mpc.branch = [
  1 7 0 0.1 0 0 0 0 0 0 1 -360 360;
];
mpc.gencost = [
  2 0 0 3 0.5 10 0;
  2 0 0 3 0 0 0;
  2 0 0 3 0 0 0;
];
mpc.genfuel = {
  'ng';
  'solar';
  'wind';
};
"""
SCENARIO = """description = "Île de test"
days = 2
market = { timezone = "Europe/Berlin", start = 2025-06-01 }

[mechanism]
name = "spot"
network = { case_file = "island.m" }
load = { file = "load.csv" }
renewables = [
    { kind = "solar", factor = { file = "factors.csv", select = "solar" } },
    { kind = "wind", factor = { file = "factors.csv", select = "wind" } },
]

[[groups]]
name = "home"
buses = [7]
battery = { capacity_kwh = 10, power_kw = 4 }
site = { import_fee_per_kwh = 0.01, export_limit_kw = 2 }
device = { name = "replay", file = "home.csv", state_of_charge = 0 }
"""
TIMES = instants("2023-06-01", 48)
HOURS = np.arange(48) % 24
LOAD_MW, SOLAR, HOME_KW = 80 + 5 * HOURS, 0.5 * (abs(HOURS - 12) < 4), 0.5 + 0.25 * (HOURS % 5)


def simulated(folder, save=str.encode):
    for name, text in {
        "island.m": CASE,
        "scenario.toml": SCENARIO,
        "load.csv": plain(TIMES, LOAD_MW, "Île (MW)"),
        "factors.csv": export("time,solar,wind", "{},{},0.25".format, TIMES, SOLAR),
        "home.csv": plain(TIMES, 1000 * HOME_KW, "Consumption (W)"),
    }.items():
        saved(folder, save(text), name)
    return simulate(load_scenario(folder / "scenario.toml"), folder / "run")


@pytest.mark.parametrize("editor", WINDOWS_EDITORS)
def test_a_users_case_load_solar_and_wind_set_the_prices(tmp_path, editor):
    results = simulated(tmp_path, WINDOWS_EDITORS[editor])
    assert results.scenario.description == "Île de test"
    thermal_mw = LOAD_MW - 40 * SOLAR - 20 * 0.25  # the one home moves this by a few kW
    assert results.price == pytest.approx(10 + thermal_mw, abs=0.01)


def test_a_backtest_does_what_the_agent_did_in_the_market(tmp_path):
    results = simulated(tmp_path)
    settings = results.participants[0].settings
    history = History(results.calendar, results.lmp[:, 1], 1000 * HOME_KW)
    battery_wh = trade(history, settings.battery, settings).battery_wh
    assert battery_wh.min() < -1000
    assert results.metered_wh[:, 0].tolist() == (history.net_load_wh + battery_wh).tolist()


@pytest.mark.parametrize("editor", WINDOWS_EDITORS)
@pytest.mark.parametrize(
    ("model", "text"),
    [
        (AgentSettings, 'name = "a"\nstate_file = "état"\n[battery]\ncapacity_kwh=9\npower_kw=3\n'),
        (OperatorSettings, 'ledger_file = "état"\n[mechanism]\nname = "spot"\n'),
    ],
    ids=["agent", "operator"],
)
def test_settings_are_the_same_however_they_were_saved(tmp_path, editor, model, text):
    settings = load(model, saved(tmp_path, WINDOWS_EDITORS[editor](text), "windows.toml"))
    assert settings == load(model, saved(tmp_path, text, "plain.toml"))
    assert str(tmp_path / "état") in json.loads(settings.model_dump_json()).values()


@pytest.mark.parametrize("editor", WINDOWS_EDITORS)
def test_an_enrolment_list_as_a_european_spreadsheet_saves_it(tmp_path, editor):
    text = "Essai d'été\nName;Bus;Capacity kWh;Power kW\nhome-1;7;13,5;5\n;;;\n"
    (home,) = read_applicants(saved(tmp_path, WINDOWS_EDITORS[editor](text)))
    assert (home.name, home.bus, home.capacity_kwh, home.power_kw) == ("home-1", 7, 13.5, 5)


def test_an_ambiguous_number_in_an_enrolment_list_is_named(tmp_path):
    with pytest.raises(UserError, match=r"'1\.500' may have decimals or thousands"):
        read_applicants(saved(tmp_path, "name;bus;scale\nhome-1;7;1.500\n"))
