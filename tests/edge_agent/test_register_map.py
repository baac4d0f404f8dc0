from contextlib import closing

import pytest

from edge_agent.devices import DeviceError
from edge_agent.devices.registers import decode, encode
from grid_model.errors import UserError
from tests.support.hardware import REGISTER_MAP, START, Clock, device, forced_kw, inverter

pytestmark = pytest.mark.hardware


def mapped(folder, text, port=1):
    (folder / "map.toml").write_text(text)
    return device("modbus", host="127.0.0.1", port=port, map_file=folder / "map.toml")


@pytest.mark.parametrize(
    ("value", "kind", "order", "words"),
    [
        (-2, "int16", "high-first", (0xFFFE,)),
        (0x12345678, "uint32", "high-first", (0x1234, 0x5678)),
        (-2, "int32", "low-first", (0xFFFE, 0xFFFF)),
        (1.5, "float32", "high-first", (0x3FC0, 0)),
        (1.5, "float32", "low-first", (0, 0x3FC0)),
        (1, "uint64", "low-first", (1, 0, 0, 0)),
        (-2.0, "float64", "high-first", (0xC000, 0, 0, 0)),
    ],
)
def test_numbers_have_their_standard_bit_patterns(value, kind, order, words):
    assert encode(value, kind, order) == words
    assert decode(words, kind, order) == value


@pytest.mark.parametrize(("value", "kind"), [(40_000, "int16"), (-1, "uint16"), (1e39, "float32")])
def test_a_number_that_does_not_fit_is_never_wrapped_round(value, kind):
    with pytest.raises(DeviceError, match="does not fit"):
        encode(value, kind)


def test_steps_can_depend_on_the_direction(tmp_path):
    text = REGISTER_MAP.replace(
        'value = "power", scale = 0.1, sign = -1},',
        'value = "charge_power", scale = 0.1, sign = -1, when = "charging"},\n'
        '{address = 40249, type = "int32", value = "magnitude", scale = 0.1, '
        'when = "discharging"},\n'
        '{address = 40249, type = "int32", value = 0, when = "idle"},',
    )
    with inverter(Clock()) as server, closing(mapped(tmp_path, text, server.port)) as driver:
        for power_kw in (2.0, -1.5, 0.0):
            driver.command(START, power_kw)
            assert forced_kw(server) == power_kw


def test_a_wrong_address_is_named(tmp_path):
    text = REGISTER_MAP.replace("40319", "7")
    with inverter(Clock()) as server, pytest.raises(DeviceError, match=r"register 7 .*no such"):
        mapped(tmp_path, text, server.port).read(START)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("grid_power", "version = 2\ngrid_power", "newer than this release"),
        ("grid_power", "grid_powr", "did you mean 'grid_power'"),
        ('"power"', '"powr"', "did you mean 'power'"),
        ('"int32"', '"uint16"', "does not fit a register of type uint16"),
        ("40347", "65535", "runs past the last register"),
        ("release =", "# ", "release: this key is required for a battery"),
        ("energy_drawn", "# ", "go together"),
        (", repeat = true", "", "restarts the timer"),
        ("value = 0}", 'value = 0, when = "idle"}', "belongs in a command"),
    ],
)
def test_a_mistake_in_the_map_is_found_before_anything_is_sent(tmp_path, old, new, cause):
    with pytest.raises(UserError, match=rf"map\.toml: .*{cause}"):
        mapped(tmp_path, REGISTER_MAP.replace(old, new))
