import json
import struct
from contextlib import closing
from dataclasses import replace
from importlib.resources import files

import pytest
from sunspec2.file.client import FileClientDevice

from edge_agent.devices import DeviceError
from edge_agent.devices.sunspec import measure
from edge_agent.devices.sunspec.points import POINTS, Block, Point
from grid_model.errors import UserError
from tests.support.hardware import (
    CONTEXT,
    FRONIUS,
    START,
    Clock,
    context_with,
    device,
    forced_kw,
    inverter,
    sunspec,
    switch,
)

pytestmark = pytest.mark.hardware


@pytest.mark.parametrize("model", POINTS)
def test_every_point_lies_where_the_published_model_puts_it(model):
    text = files("sunspec2").joinpath(f"models/json/model_{model}.json").read_text()
    published, offset = {}, 0
    for point in json.loads(text)["group"]["points"]:
        published[point["name"]] = point | {"offset": offset}
        offset += point["size"]
    stored_as = {"enum16": "uint16", "bitfield16": "uint16", "acc32": "uint32"}
    for name, ours in POINTS[model].items():
        theirs = published[name]
        scale_offset = published[theirs["sf"]]["offset"] if "sf" in theirs else None
        kind = stored_as.get(theirs["type"], theirs["type"])
        assert ours == Point(theirs["offset"], kind, scale_offset)


@pytest.mark.samples
def test_the_alliances_test_device_decodes_as_pysunspec2_decodes_it(samples):
    reference = FileClientDevice(str(samples / "sunspec" / "device_1547.json"))
    reference.scan()
    for number in (701, 704, 713):
        model = reference.models[number][0]
        data = model.get_mb()
        block = Block(0, struct.unpack(f">{len(data) // 2}H", data))
        expected = {name: model.points[name].cvalue for name in POINTS[number]}
        assert {name: block.get(name) for name in expected} == pytest.approx(expected)


@pytest.mark.parametrize(
    ("point", "words"),
    [
        (Point(0, "int16"), [0x8000]),
        (Point(0, "uint16"), [0xFFFF]),
        (Point(0, "int32"), [0x8000, 0]),
        (Point(0, "uint32"), [0xFFFF, 0xFFFF]),
        (Point(0, "float32"), [0x7FC0, 0]),
        (Point(0, "int16", 1), [5, 0x8000]),
        (Point(0, "int16", 1), [5, 400]),
        (Point(0, "int32"), [5]),
    ],
)
def test_not_implemented_is_never_taken_for_a_number(point, words):
    assert Block(0, words).at(point) is None


def test_counters_that_were_never_accumulated_are_not_used():
    assert measure.net_energy_wh(Block(0, [203] + [0] * 106)) is None


@pytest.mark.parametrize(
    "layout",
    [
        {"models": (701, 704, 713, 201), "base": 0},
        {"models": (202, 802, 704), "base": 50000},
        {"models": (204, 113, 124)},
        {"models": (124, 802, 211)},
        {"models": (212, 701, 124, 704, 713)},
    ],
    ids=str,
)
def test_models_are_found_at_any_base_and_in_any_order(layout):
    with inverter(Clock(), **layout) as server, closing(sunspec(server)) as driver:
        driver.command(START, -3.5)
        reading = driver.read(START)
    assert (reading.grid_kw, reading.battery_kw) == pytest.approx((-2.5, -3.5))
    assert (reading.state_of_charge, reading.confirmed) == (0.5, True)


def test_a_scale_factor_that_changes_between_readings_is_followed():
    large = context_with(capacity_kwh=60, power_kw=60)
    with inverter(Clock(), large) as server, closing(sunspec(server, large)) as driver:
        for power_kw in (3.0, 45.0, -3.0):  # 45,000 W does not fit an int16
            driver.command(START, power_kw)
            assert driver.read(START).grid_kw == power_kw + 1


def test_a_meter_that_counts_export_as_positive_needs_only_a_setting():
    with inverter(Clock(), grid_sign=-1, load={"values": [7.0]}) as server:
        assert sunspec(server).read(START).grid_kw == pytest.approx(-2)
        assert sunspec(server, grid_sign=-1).read(START).grid_kw == pytest.approx(2)


def test_models_that_move_in_a_restart_are_found_again_before_any_write():
    with inverter(Clock()) as first:
        driver = sunspec(first)
        driver.command(START, 1)
    with inverter(Clock(), port=first.port, models=FRONIUS) as second, closing(driver):
        with pytest.raises(DeviceError):
            driver.command(START, 2)
        assert second.call(lambda inverter: sum(inverter.writes)) == 0
        assert driver.read(START).confirmed is False
        driver.command(START, 2)
        assert forced_kw(second) == pytest.approx(2)


def test_a_time_out_does_not_shift_later_answers():
    with inverter(Clock()) as server, closing(sunspec(server, timeout_seconds=2)) as driver:
        before = driver.read(START)
        switch(server, "timeout")
        with pytest.raises(DeviceError, match="no answer"):
            driver.read(START)
        switch(server, "timeout", on=False)
        assert driver.read(START) == before


def test_release_puts_back_the_ban_on_charging_from_the_grid():
    with inverter(Clock(), models=FRONIUS) as server, closing(sunspec(server)) as driver:
        driver.command(START, 2)
        driver.command(START, 3)
        driver.release(START)
        assert server.call(lambda inverter: inverter.image.get(124, "ChaGriSet")) == 0


def test_a_consumer_needs_only_a_meter():
    with inverter(Clock(), models=(203,), load={"values": [7.0]}) as server:
        reading = sunspec(server, replace(CONTEXT, battery=None)).read(START)
    assert (reading.grid_kw, reading.state_of_charge) == (pytest.approx(2), None)


@pytest.mark.parametrize(
    ("models", "cause"),
    [
        ((701, 713, 203), r"no battery control.*models found: 1, 701, 713, 203"),
        ((701, 704, 203), "no state of charge"),
        ((124, 203), "no battery power"),
    ],
)
def test_a_device_that_lacks_a_model_says_which(models, cause):
    with inverter(Clock(), models=models) as server, pytest.raises(DeviceError, match=cause):
        sunspec(server).read(START)


def test_the_meter_is_asked_at_its_own_unit():
    with inverter(Clock()) as server, pytest.raises(DeviceError, match="of unit 200"):
        sunspec(server, meter_unit=200, timeout_seconds=0.2).read(START)


@pytest.mark.parametrize("options", [{}, {"host": "127.0.0.1", "serial_port": "/dev/null"}])
def test_there_must_be_exactly_one_way_to_reach_the_device(options):
    with pytest.raises(UserError, match="either host"):
        device("sunspec", **options)
