"""How closely an agent on the emulated inverter delivers its awards, over the scenario `hardware`.

One day at 720 times real speed, over MQTT and Modbus TCP. A second inverter stands in a home whose
load varies and has to be learned, as a real one's does.
"""

import tempfile
from pathlib import Path

import numpy as np

from grid_model.settings import Choice
from grid_testbed.processes import run_processes
from grid_testbed.scenario import load_scenario


def main() -> None:
    scenario = load_scenario("hardware")
    steady = scenario.groups[0]
    varying = steady.model_copy(update={"name": "varying", "device": Choice.of("inverter")})
    scenario = scenario.model_copy(update={"groups": (steady, varying, *scenario.groups[1:])})
    with tempfile.TemporaryDirectory() as folder:
        results = run_processes(scenario, Path(folder) / "run")
    print("| home | awarded, kWh | sum of each hour's gap, kWh | gap |\n| --- | --- | --- | --- |")
    for column, home in enumerate(("steady load", "varying load, on its first day")):
        award_kwh, metered_kwh = (
            wh[:, column] / steady.scale / 1000 for wh in (results.award_wh, results.metered_wh)
        )
        total_kwh, gap_kwh = np.abs(award_kwh).sum(), np.abs(metered_kwh - award_kwh).sum()
        print(f"| {home} | {total_kwh:.1f} | {gap_kwh:.2f} | {gap_kwh / total_kwh:.2%} |")


if __name__ == "__main__":
    main()
