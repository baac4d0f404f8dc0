"""The connection against set answers. The drivers' tests run it against the emulated inverter."""

import socket
import subprocess
import sys
import threading
from contextlib import closing, contextmanager, suppress

import pytest

from edge_agent.devices import DeviceError
from edge_agent.devices.modbus import Modbus, ModbusRefusal, ModbusSettings
from edge_agent.devices.registers import Write
from tests.support.hardware import Clock, inverter, serial_cable, switch

pytestmark = pytest.mark.hardware


@contextmanager
def answered_with(answer, **options):
    """Yields a client and the requests that its peer got. The answer comes a byte at a time."""
    requests = []
    with socket.create_server(("127.0.0.1", 0)) as listener:

        def serve():
            with listener.accept()[0] as peer, suppress(ConnectionError):
                requests.append(peer.recv(300).hex(" "))
                for byte in bytes.fromhex(answer):
                    peer.send(bytes((byte,)))

        threading.Thread(target=serve, daemon=True).start()
        port = listener.getsockname()[1]
        settings = ModbusSettings(host="127.0.0.1", port=port, timeout_seconds=30, **options)
        with closing(Modbus(settings)) as client:
            yield client, requests


def test_a_read_of_input_registers_is_framed_as_the_specification_says():
    with answered_with("0001 0000 0007 11 04 04 000a ffff") as (client, requests):
        assert client.read(8, 2, unit=17, table="input") == (10, 0xFFFF)
    assert requests == ["00 01 00 00 00 06 11 04 00 08 00 02"]


def test_rtu_frames_pass_through_a_gateway():
    with answered_with("01 03 02 0001 7984", rtu_over_tcp=True) as (client, requests):
        assert client.read(0, 1) == (1,)
    assert requests == ["01 03 00 00 00 01 84 0a"]


@pytest.mark.parametrize(
    ("answer", "rtu", "cause"),
    [
        ("0002 0000 0005 01 03 02 0001", False, "garbled"),  # to another request
        ("0001 0000 0007 01 03 04 0001 0002", False, "garbled"),  # too long
        ("0001 0000 0005 01 04 02 0001", False, "garbled"),  # to another function
        ("0001 0000 ffff 01", False, "garbled"),
        (b"HTTP/1.1 400".hex(), False, "garbled"),
        ("0001 0000 0005 01 03 02 00", False, "garbled"),  # cut short
        ("0001 0000 0003 01 90 02", False, "garbled"),  # a refusal of another function
        ("", False, "no answer"),
        ("0001 0000 0003 01 83 06", False, "device busy"),
        ("01 03 02 0001 7985", True, "baud rate"),
        ("01 83 02 c0f1", True, "no such address"),
    ],
)
def test_a_wrong_answer_never_becomes_a_value(answer, rtu, cause):
    with (
        answered_with(answer, rtu_over_tcp=rtu) as (client, _),
        pytest.raises(DeviceError, match=cause),
    ):
        client.read(0, 1)


def test_a_write_that_is_acknowledged_for_another_register_has_failed():
    with (
        answered_with("0001 0000 0006 01 10 0008 0001") as (client, _),
        pytest.raises(DeviceError, match="garbled"),
    ):
        client.apply([Write(7, (1,), repeat=True)], client.holds)


def test_an_answer_that_comes_too_late_is_not_taken_for_the_next():
    """RTU answers carry no number, so only the new connection tells these two apart."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        port = listener.getsockname()[1]
        settings = ModbusSettings(host="127.0.0.1", port=port, rtu_over_tcp=True, timeout_seconds=1)

        def answer_on_a_new_connection():
            with listener.accept()[0] as peer:
                peer.recv(300)
                peer.send(bytes.fromhex("01 03 02 0001 7984"))

        with closing(Modbus(settings)) as client:
            with pytest.raises(DeviceError, match="no answer"):
                client.read(5, 1)
            with listener.accept()[0] as slow:
                slow.send(bytes.fromhex("01 03 02 0000 b844"))
                threading.Thread(target=answer_on_a_new_connection, daemon=True).start()
                assert client.read(0, 1) == (1,)


def test_a_serial_line_recovers_from_a_refusal_and_from_silence():
    with (
        serial_cable() as (ours, theirs),
        inverter(Clock(), serial_port=theirs) as server,
        closing(Modbus(ModbusSettings(serial_port=ours, timeout_seconds=1.5))) as client,
    ):
        with pytest.raises(ModbusRefusal):
            client.read(7, 1)
        switch(server, "timeout")
        with pytest.raises(DeviceError, match="no answer"):
            client.read(40002, 2)
        switch(server, "timeout", on=False)
        assert client.read(40000, 2) == (0x5375, 0x6E53)


def test_a_missing_serial_port_is_named(tmp_path):
    with pytest.raises(DeviceError, match="ttyUSB9: cannot connect"):
        Modbus(ModbusSettings(serial_port=str(tmp_path / "ttyUSB9"))).read(0, 1)


@pytest.mark.parametrize(
    ("device", "missing"), [("sunspec", "pymodbus"), ("modbus", "pymodbus"), ("sunspec", "serial")]
)
def test_without_the_extra_one_line_says_how_to_install_it(device, missing, tmp_path):
    config = tmp_path / "agent.toml"
    config.write_text(f'name = "a"\n[device]\nname = "{device}"\nserial_port = "{tmp_path}/tty"\n')
    script = f"""
import sys
from importlib.machinery import PathFinder
find = PathFinder.find_spec
PathFinder.find_spec = lambda name, *rest: None if name == {missing!r} else find(name, *rest)
from edge_agent.__main__ import main
main()
"""
    command = sys.executable, "-c", script, "run", config
    result = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert result.returncode == 2
    [line] = result.stderr.splitlines()
    assert line.endswith(f"{missing!r}: pip install 'gridflock[hardware]'")
