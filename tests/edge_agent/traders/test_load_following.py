import pytest

from edge_agent.traders.load_following import follow_load


@pytest.mark.parametrize(
    ("planned_kw", "expected_kw", "actual_kw", "power_kw"),
    [
        pytest.param(3, -3, -1, 1, id="storing a surplus that shrinks"),
        pytest.param(3, -3, -4, 4, id="storing a surplus that grows"),
        pytest.param(-1, 1, 2.5, -2.5, id="covering a load that grows"),
        pytest.param(-5, 1, 2, -5, id="selling goes on"),
        pytest.param(5, 1, -2, 5, id="buying goes on"),
        pytest.param(0, 1, 3, 0, id="holding back while importing"),
        pytest.param(0, 1, -2, 2, id="an unexpected surplus is stored"),
    ],
)
def test_the_meter_stays_on_its_planned_side_of_zero(planned_kw, expected_kw, actual_kw, power_kw):
    assert follow_load(planned_kw, expected_kw, actual_kw) == power_kw
