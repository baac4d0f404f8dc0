"""Simulate a scenario with two battery sizes, and get arrays back."""

from grid_testbed.api import load_scenario, simulate

demo = load_scenario("demo", ["days=3", "report.last_days=1", "groups.solar-home.buses=[3, 9]"])
for capacity_kwh in (5, 40):
    results = simulate(demo.changed(f"groups.solar-home.battery.capacity_kwh={capacity_kwh}"))
    lmp = results.lmp[:, results.buses.index(3)]  # a row for each interval, a column for each bus
    print(f"{capacity_kwh} kWh: {len(lmp)} prices; on the last day, up to {lmp[-24:].max():.1f}")
