import subprocess
import sys
from datetime import date

import numpy as np
import pytest

from grid_model.calendar import Calendar
from grid_model.errors import UserError
from grid_model.profile import ProfileSettings
from grid_model.settings import parse
from grid_model.shapes import SHAPES
from tests.support.exports import instants, plain, saved


def day_of(table, quantity, minutes=60):
    calendar = Calendar.starting(date(2025, 6, 1), minutes, "Pacific/Honolulu")
    profile = parse(ProfileSettings, table, "load").load(calendar, quantity)
    return np.array([profile.at(calendar.interval(n)) for n in range(calendar.slots_per_day)])


@pytest.mark.parametrize("minutes", [5, 15, 30, 60, 120])
def test_a_day_keeps_its_energy_at_any_interval(minutes):
    assert day_of({"values": [1, 9, 2, 0, 7, 4, 5]}, "kw", minutes).mean() == pytest.approx(4)


def test_a_shape_is_rescaled_to_a_mean_or_a_peak():
    assert day_of({"shape": "caiso-net", "mean": 800}, "mw").mean() == pytest.approx(800)
    assert day_of({"shape": "oahu-solar", "peak": 4}, "kw").max() == pytest.approx(4)
    assert day_of({"shape": "caiso-solar"}, "factor").max() == pytest.approx(1)


def test_californias_net_load_is_its_gross_less_wind_and_solar():
    gross, solar, wind, net = (
        np.array(SHAPES[f"caiso-{name}"].hourly) for name in ("gross", "solar", "wind", "net")
    )
    assert net == pytest.approx(gross - solar - wind, abs=2)


def test_a_file_comes_in_the_quantity_asked_for(tmp_path):
    times = instants("2012-06-01", 48, 30, "Pacific/Honolulu")
    file = saved(tmp_path, plain(times, [100, 300] * 24, "Demand (MWh)"))
    assert day_of({"file": file}, "mw") == pytest.approx(400)
    assert day_of({"file": file}, "kw") == pytest.approx(400_000)
    assert day_of({"file": file, "peak": 0.9}, "factor", 30)[:2] == pytest.approx([0.3, 0.9])
    with pytest.raises(UserError, match="is in MWh, which is not a factor"):
        day_of({"file": file}, "factor")
    file = saved(tmp_path, plain(times, [10, 30] * 24, "Wind (%)"), "wind.csv")
    assert day_of({"file": file}, "factor") == pytest.approx(0.2)


def test_a_file_in_utc_is_moved_to_the_markets_clock(tmp_path):
    times = instants("2025-06-01", 72, zone="UTC")
    file = saved(tmp_path, plain(times, [time.hour for time in times], "MW"))
    assert day_of({"file": file, "timezone": "UTC"}, "mw")[0] == pytest.approx(10)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({}, "exactly one of shape, values and file"),
        ({"shape": "caiso-net", "values": [1]}, "exactly one of"),
        ({"shape": "caiso-nett"}, "did you mean 'caiso-net'"),
        ({"shape": "caiso-net"}, "give its mean or peak in kW"),
        ({"values": [1], "mean": 1, "peak": 1}, "not both"),
        ({"values": [0], "mean": 1}, "cannot rescale"),
        ({"values": [1], "unit": "W"}, "unit applies only to a file"),
        ({"file": "absent.csv"}, "cannot read it"),
    ],
)
def test_mistakes_are_named(table, message):
    with pytest.raises(UserError, match=message):
        day_of(table, "kw")


def test_the_reader_is_not_imported_until_a_file_is_read():
    code = "import sys, grid_model.profile; sys.exit('grid_model.table' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.samples
def test_a_real_day_with_times_only_and_a_skipped_hour(samples):
    file = samples / "shapes/caiso_netdemand_20190310.csv"
    day = day_of({"file": file, "select": "Net demand", "unit": "MW"}, "mw", 5)
    assert day[[0, 36, -1]] == pytest.approx([19908, 18124, 20622])
