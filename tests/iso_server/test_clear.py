import json

import pytest
from pytest import approx

from iso_server.commands import main
from tests.support.networks import case_file


def clear(capsys, *args):
    with pytest.raises(SystemExit) as ended:
        main("clear", *map(str, args))
    return ended.value.code, *capsys.readouterr()


def test_json_has_the_cost_and_a_price_for_each_bus_number(tmp_path, capsys):
    status, out, err = clear(capsys, case_file(tmp_path), "--json")
    result = json.loads(out)
    assert (status, err) == (0, "")
    assert result["cost"] == approx(1965)
    assert result["lmp"] == approx({"10": 10, "20": 38})
    assert result["branches"][0]["congested"]


def test_generators_may_be_unlimited(tmp_path, capsys):
    _, out, _ = clear(capsys, case_file(tmp_path, *[("200 0;", "Inf -Inf;")] * 2), "--json")
    assert json.loads(out)["cost"] == approx(1965)


def test_the_table_shows_prices_and_the_direction_of_congestion(tmp_path, capsys):
    _, out, _ = clear(capsys, case_file(tmp_path, ("10 20 0 0.1", "20 10 0 0.1")))
    assert out.splitlines()[2].split() == ["20", "38.000", "28.000", "100.000", "40.000"]
    assert "Congested: 60 MW from bus 10 to bus 20" in out


def test_a_shortage_is_priced_at_the_cap_and_said_aloud(tmp_path, capsys):
    path = case_file(tmp_path, ("20 1 100", "20 1 300"))
    status, out, err = clear(capsys, path, "--json", "--price-cap", 900)
    assert (status, json.loads(out)["lmp"]["20"]) == (0, 900)
    assert "40.000 MW of load is shed at 900" in err


@pytest.mark.parametrize(
    ("edit", "options", "cause"),
    [
        (("3 0.1 30", "4 1 0.1 30"), (), "cubic"),
        (("1 -360 360;", "1 0 0; 10 20 0 0.1 0 5 0 0 0 45 1 0 0"), (), "phase shifts"),
        (("", ""), ("--price-cap", -10_000), "must be below --price-cap"),
        (("", ""), ("--price-cap", "nan"), "price-cap"),
    ],
)
def test_a_mistake_is_one_line_and_status_2(tmp_path, capsys, edit, options, cause):
    status, out, err = clear(capsys, case_file(tmp_path, edit), *options)
    assert (status, out, len(err.splitlines())) == (2, "", 1)
    assert cause in err


@pytest.mark.samples
@pytest.mark.parametrize(
    ("name", "cost"),
    [("5_pjm", 17_479.9), ("14_ieee", 2_051.5), ("30_ieee", 7_504.4), ("300_ieee", 517_585.5)],
)
def test_published_cases_cost_what_pypower_found(samples, capsys, name, cost):
    _, out, _ = clear(capsys, samples / "cases" / f"pglib_opf_case{name}.m", "--json")
    assert json.loads(out)["cost"] == approx(cost, abs=0.05)
