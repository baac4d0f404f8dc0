import subprocess
import sys

SCRIPT = """
import sys
from edge_agent.lean import stay_lean
stay_lean()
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


def test_the_agent_loads_nothing_heavy_and_what_is_put_off_still_works():
    printed = subprocess.check_output([sys.executable, "-c", SCRIPT], text=True)
    assert printed.split("\n")[:3] == ["", "d41d a curve follow mean-field", "True"]
