"""Random batteries and sites, for property tests of the strategies and the fleet."""

from hypothesis import strategies as st

from grid_model.battery import Battery, Site

batteries = st.builds(
    Battery,
    capacity_kwh=st.sampled_from([5.0, 13.5]),
    power_kw=st.sampled_from([1.3, 5.0, 9.0]),
    efficiency=st.sampled_from([0.85, 0.95, 1.0]),
    charge_slope=st.sampled_from([0.0, 0.05]),
    discharge_slope=st.sampled_from([0.0, 0.03]),
    reserve=st.sampled_from([0.0, 0.2]),
    ceiling=st.sampled_from([1.0, 0.9]),
    wear_cost_per_kwh=st.sampled_from([0.0, 0.01]),
)

sites = st.builds(
    Site,
    import_fee_per_kwh=st.sampled_from([0.0, 0.03]),
    export_limit_kw=st.sampled_from([None, 0.0, 1.5]),
    grid_charging=st.sampled_from([True, True, False]),
)
