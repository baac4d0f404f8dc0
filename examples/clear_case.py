"""Load a MATPOWER case, clear it, and see what one more MW at the dearest bus costs.

python examples/clear_case.py CASE.m
"""

import sys
from pathlib import Path

from iso_server.api import clear, read_case

network = read_case(Path(sys.argv[1]))
dispatch = clear(network)
dearest = dispatch.lmp.argmax()
bus = network.buses[dearest]
print(f"cost {dispatch.cost:.1f} an hour; dearest is bus {bus}, at {dispatch.lmp[dearest]:.2f}")

more = clear(network, {bus: network.load_mw[dearest] + 1})
print(f"one more MW there costs {more.cost - dispatch.cost:.2f}")
