"""The emulator, as pysunspec2 sees it: a client that shares no code with GridFlock's driver."""

from contextlib import contextmanager
from dataclasses import replace

import pytest
from sunspec2.modbus.client import SunSpecModbusClientDeviceTCP

from edge_agent.devices.sunspec.points import POINTS
from grid_model.errors import UserError
from grid_model.settings import Choice
from grid_testbed.inverter import create
from grid_testbed.inverter.emulator import Silence
from grid_testbed.inverter.layout import BLANKS
from tests.support.hardware import (
    CONTEXT,
    FRONIUS,
    Clock,
    emulator,
    forced_kw,
    inverter,
    sunspec,
)

pytestmark = pytest.mark.hardware


@contextmanager
def scanned(server):
    client = SunSpecModbusClientDeviceTCP(1, "127.0.0.1", server.port, timeout=30)
    client.scan()
    try:
        yield {model.model_id: model for model in client.model_list}
    finally:
        client.close()


def implemented(model):
    values = {name: point.cvalue for name, point in model.points.items()}
    return {
        name: value
        for name, value in values.items()
        if value not in (None, "") and name not in ("ID", "L", "Pad") and not name.endswith("_SF")
    }


def set_points(model, **values):
    for name, value in values.items():
        model.points[name].cvalue = value
        model.write()


def test_an_independent_client_finds_exactly_the_expected_values_in_every_model():
    clock = Clock()
    with inverter(clock, models=sorted(BLANKS)[1:], load={"values": [7.0]}) as server:
        clock.seconds = 720  # 0.2 h: the battery gives its 5 kW, and the grid the other 2
        with scanned(server) as models:
            found = {number: implemented(model) for number, model in models.items()}
            modules = [(module.IDStr.value, module.DCW.cvalue) for module in models[160].module]
            assert not any(model.error_info for model in models.values())
    meter = {"W": 2000, "TotWhImp": 1400, "TotWhExp": 1000}
    assert modules == [("StCha 1", 0), ("StDisCha 2", 5000)]
    assert found == {
        1: {"Mn": "GridFlock", "Md": "Emulated inverter", "SN": "0"},
        **{number: {"W": 5000} for number in (103, 113, 701)},
        124: {"WChaMax": 5000, "ChaState": 40, "OutWRte": 100, "InWRte": 100}
        | {"StorCtl_Mod": 0, "InOutWRte_RvrtTms": 0, "ChaGriSet": 0},
        160: {"N": 2},
        **dict.fromkeys((201, 202, 203, 204, 211, 212, 213, 214), meter),
        704: dict.fromkeys(POINTS[704], 0),
        713: {"WHRtg": 10_000, "SoC": 40},
        802: {"WHRtg": 10_000, "SoC": 40, "W": 5000},
    }


def test_an_independent_client_can_command_model_704_until_the_timer_runs_out():
    clock = Clock()
    with inverter(clock) as server, scanned(server) as models:
        set_points(models[704], WSetMod=1, WSetRvrtTms=360, WSet=-2500, WSetEna=1)
        assert forced_kw(server) == 2.5
        clock.seconds = 720
        assert forced_kw(server) is None
        models[713].read()
        # 0.1 h charging at 2.5 kW, then 0.1 h covering the load of 1 kW
        assert models[713].SoC.cvalue == pytest.approx(50 + 2.5 - 1)


def test_model_124_charges_from_the_grid_only_when_allowed():
    with inverter(Clock(), models=FRONIUS) as server, scanned(server) as models:
        set_points(models[124], InWRte=40, OutWRte=-40, StorCtl_Mod=3)
        assert forced_kw(server) == 0
        set_points(models[124], ChaGriSet=1)
        assert forced_kw(server) == pytest.approx(2.0)


@pytest.mark.parametrize(
    ("model", "power_kw", "expected"),
    [
        (704, -2.0, {"WSet": 2000, "WSetMod": 1, "WSetEna": 1, "WSetRvrtTms": 60}),
        (124, 2.0, {"InWRte": 40, "OutWRte": -40, "StorCtl_Mod": 3, "ChaGriSet": 1}),
        (124, -1.0, {"InWRte": -20, "OutWRte": 20, "InOutWRte_RvrtTms": 60, "ChaGriSet": 0}),
        (124, 0.0, {"InWRte": 0, "OutWRte": 0, "StorCtl_Mod": 3}),
    ],
)
def test_an_independent_client_reads_what_the_driver_meant_to_write(model, power_kw, expected):
    clock = Clock()
    with inverter(clock, models=(model, 802, 201)) as server:
        driver = sunspec(server)
        driver.command(clock.now, power_kw)
        driver.close()
        with scanned(server) as models:
            assert expected.items() <= implemented(models[model]).items()


def test_a_scheduled_fault_starts_and_ends_on_time():
    clock = Clock()
    device = emulator(clock, faults=[{"kind": "timeout", "after_seconds": 5, "for_seconds": 2}])
    answered = []
    for clock.seconds in (4.9, 5.0, 6.9, 7.0):
        try:
            answered.append(device.read(40000, 1) == [0x5375])
        except Silence:
            answered.append(False)
    assert answered == [True, False, False, True]


def test_a_measurement_cannot_be_written():
    device = emulator(Clock())
    assert not device.write(device.image.addresses(713, "SoC")[0], [0])


def test_a_port_in_use_is_a_one_line_error():
    with inverter(Clock()) as server, pytest.raises(UserError, match="choose a free port"):
        inverter(Clock(), port=server.port)


@pytest.mark.parametrize(
    ("options", "context", "cause"),
    [
        ({}, replace(CONTEXT, battery=None), "needs a battery"),
        ({"models": [704, 999]}, CONTEXT, "cannot add 999"),
        ({"models": [704]}, CONTEXT, "add a meter"),
    ],
)
def test_an_inverter_that_cannot_work_is_refused(options, context, cause):
    with pytest.raises(UserError, match=cause):
        create(Choice.of("inverter", **options), context)
