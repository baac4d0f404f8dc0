import subprocess
import sys

SCRIPT = """
import edge_agent.commands.run
from edge_agent.settings import AgentSettings
from edge_agent.strategies import STRATEGIES
AgentSettings(name="a"), STRATEGIES["curve"]
print(*{"_ssl", "email", "zipfile", "scipy", "pandas", "numba", "grid_report"} & set(sys.modules))

import hashlib, ssl, urllib.request
from paho.mqtt import client
print(hashlib.md5(b"").hexdigest()[:4], urllib.request.unquote("%61"), *STRATEGIES.names())
ssl.create_default_context()
print(issubclass(client.ssl.SSLWantReadError, ssl.SSLError))
"""


def run_lean(script):
    start = "import sys\nfrom edge_agent.lean import stay_lean\nstay_lean()\n"
    return subprocess.check_output([sys.executable, "-c", start + script], text=True)


def test_the_agent_loads_nothing_heavy_and_what_is_put_off_still_works():
    printed = run_lean(SCRIPT)
    assert printed.split("\n")[:3] == ["", "d41d a curve follow mean-field", "True"]


def test_a_modbus_tcp_driver_loads_no_serial_port_pickle_or_ctypes():
    script = """
import edge_agent.commands.run
from edge_agent.devices.modbus import Modbus, ModbusSettings
Modbus(ModbusSettings(host="127.0.0.1"))
print(*{"serial.serialutil", "_pickle", "_ctypes", "difflib"} & set(sys.modules))
"""
    assert run_lean(script) == "\n"


def test_a_plug_in_can_import_what_is_put_off_in_any_way():
    script = """
import numpy as np
import ctypes.util
from base64 import *
from serial.tools import list_ports
print(b64encode(b"a"), np.zeros(3).ctypes.shape[0], np.zeros(1).dumps()[:1])
"""
    assert run_lean(script) == "b'YQ==' 3 b'\\x80'\n"
