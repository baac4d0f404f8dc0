import csv
import json
import subprocess
import sys

import pytest

from edge_agent.commands import main
from tests.support.exports import export, instants, plain, saved

BATTERY = ["--capacity-kwh", "13.5", "--power-kw", "5", "--efficiency", "0.95"]
TIMES = instants("2024-06-01", 72)
PRICES = [200 if 18 <= time.hour < 21 else 20 for time in TIMES]


@pytest.fixture
def backtest(capsys):
    def run(prices, *arguments):
        with pytest.raises(SystemExit) as end:
            main("backtest", "--prices", str(prices), *BATTERY, *map(str, arguments))
        return end.value.code, *capsys.readouterr()

    return run


@pytest.fixture
def prices(tmp_path):
    return saved(tmp_path, plain(TIMES, PRICES))


def test_json_stands_alone_on_stdout_and_the_understanding_goes_to_stderr(backtest, prices):
    status, out, err = backtest(prices, "--json")
    figures = json.loads(out)
    assert (status, figures["intervals"], figures["mean_price"]) == (0, 72, 42.5)
    a_day = (13.5 * 0.95 * 200 - 13.5 / 0.95 * 20) / 1000
    assert figures["hindsight_profit"] == pytest.approx(3 * a_day)
    assert figures["profit"] == pytest.approx(2 * a_day, rel=0.02)  # the first day is for learning
    assert figures["cycles"] == pytest.approx(2, abs=0.02)
    assert err == f"{prices}: {figures['understood']}\n"


def test_intervals_describe_the_file_whatever_the_trading_interval(backtest, prices):
    figures = json.loads(backtest(prices, "--json", "--interval-minutes", "120")[1])
    assert (figures["intervals"], figures["interval_minutes"], figures["days"]) == (72, 120, 3)


def test_a_home_from_another_year_with_a_report(backtest, prices, tmp_path):
    text = export(",GC,GG", "{:%F %R},{},0.25".format, instants("2011-06-01", 96, 30), [1] * 96)
    home = ["--home", saved(tmp_path, text, "<home>.csv")]
    status, _, err = backtest(prices, *home)
    assert status == 2
    assert "'GC' has no unit; give --home-unit W, kW" in err

    folder = tmp_path / "out"
    options = ["--home-unit", "kW", "--import-fee-per-kwh", "0.1", "--out", folder]
    status, out, _ = backtest(prices, *home, *options)
    figures = json.loads((folder / "summary.json").read_text())
    assert figures["bill_no_battery"] == pytest.approx(72 * 0.75 * (0.0425 + 0.1))
    assert figures["profit"] == pytest.approx(figures["bill_no_battery"] - figures["bill"])
    assert figures["home"]["totals_kwh"] == {"load": 48, "solar": 12}
    assert "Home taken from another year  48 intervals" in out
    assert "Home taken from other days    24 intervals" in out
    rows = list(csv.DictReader((folder / "intervals.csv").read_text().splitlines()))
    assert sum(float(row["profit"]) for row in rows) == pytest.approx(figures["profit"])
    assert f"<b>{figures['profit']:.2f}</b> EUR" in (folder / "report.html").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--efficiency", "95"], "--efficiency: Input should be less than or equal to 1"),
        (["--capacity-kwh", "nan"], "--capacity-kwh: "),
        (["--reserve", "0.6", "--ceiling", "0.5"], "reserve must be below ceiling"),
        (["--timezone", "Berlin"], "--timezone: unknown time zone 'Berlin'"),
        (["--strategy", "meanfield"], "did you mean 'mean-field'"),
        (["--select", "Oslo"], "give --select with one of 'Price (EUR/MWh)'"),
        (["--home-unit", "kW"], "need --home FILE"),
        (["--home", "absent.csv"], "absent.csv: cannot read it"),
    ],
)
def test_a_mistake_is_one_line_with_status_2(backtest, prices, arguments, message):
    status, out, err = backtest(prices, *arguments)
    assert (status, out) == (2, "")
    assert message in err.splitlines()[-1]


@pytest.mark.parametrize(
    ("row", "message"),
    [("2124-06-01 00:00,5", "look for a wrong date"), ("2024-06-04 00:00,5e9", "past the limit")],
)
def test_a_slip_in_the_prices_is_refused(backtest, tmp_path, row, message):
    status, _, err = backtest(saved(tmp_path, plain(TIMES, PRICES) + row))
    assert status == 2
    assert message in err


def test_it_loads_no_solver_charts_or_spreadsheet_library(prices):
    code = (
        "import atexit, sys; from edge_agent.commands import main;"
        "atexit.register(lambda: print(*sys.modules)); main()"
    )
    command = [sys.executable, "-c", code, "backtest", "--prices", prices, *BATTERY]
    loaded = set(subprocess.check_output(command, text=True).split())
    assert "edge_agent.traders.home" in loaded
    assert not loaded & {"scipy", "pandas", "openpyxl", "grid_report"}


@pytest.mark.slow
@pytest.mark.samples
def test_the_default_strategy_earns_most_of_the_optimum_on_german_prices(backtest, samples):
    prices = samples / "prices/smard_2024.csv"
    figures = json.loads(backtest(prices, "--select", "Deutschland/Luxemburg", "--json")[1])
    assert 0.88 <= figures["profit"] / figures["hindsight_profit"] < 1
