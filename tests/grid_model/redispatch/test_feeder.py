import pytest
from scipy.integrate import quad

from grid_model.errors import UserError
from grid_model.redispatch.feeder import RedispatchSettings, SupplyPrice
from grid_model.redispatch.quote import Averages
from grid_model.settings import parse
from tests.support.redispatch import feeder


def test_a_quote_has_the_papers_prices():
    slot = feeder(22.0)  # with 10 kW scheduled and 7.5 kW sold: loadings of 0.64 and 0.49
    quote = slot.quote(Averages(20_000, 15_000), "open")
    assert quote.day_ahead_price == pytest.approx(150 * 0.8**3)
    assert quote.redispatch_price == pytest.approx(180 * 0.7**3)
    assert slot.quote(Averages(20_000), "closed").redispatch_price is None


def test_the_scarce_price_leaves_the_price_function_only_just_below_the_limit():
    slot = feeder(36.0)
    roomy, at_limit = Averages(6000, 5000), Averages(6000, 4000)
    assert slot.quote(roomy, "scarce") == slot.quote(roomy, "open")
    assert slot.quote(at_limit, "scarce").redispatch_price == pytest.approx(1000)


def test_area_and_slope_agree_with_numerical_calculus():
    price = SupplyPrice(at_zero=-20, at_capacity=200, exponent=2.5)
    assert price.area(0.8) == pytest.approx(quad(price.at, 0, 0.8)[0])
    assert price.slope(0.8) == pytest.approx((price.at(0.800001) - price.at(0.799999)) / 2e-6)


def test_the_condition_on_sigma_is_the_papers():
    # Loadings 0.49 to 0.64 of 100 kWh; f' is 0.225·√x day-ahead and 0.27·√x in redispatch.
    assert feeder(24.5).picard_sigmas(15_000) == pytest.approx((0.27 * 0.8 / 200, 0.225 * 0.007))
    suits = [feeder(24.5, sigma=sigma).suits_picard(15_000) for sigma in (1e-3, 1.2e-3, 2e-3)]
    assert suits == [False, True, False]


@pytest.mark.parametrize(
    ("table", "complaint"),
    [
        ({"sigma": 0}, "sigma: .*greater than 0"),
        ({"sigma": -1e-5}, "sigma: .*greater than 0"),
        ({"sigma": float("nan")}, "sigma"),
        ({"day_ahead_price": {"at_capacity": -5}}, "day_ahead_price: the price must rise"),
        ({"redispatch_price": {"at_zero": 90, "at_capacity": 90}}, "redispatch_price: .*at_zero"),
        ({"redispatch_price": {"at_capacity": 9, "exponent": -1}}, "redispatch_price: .*exponent"),
        ({"limit_kw": 0}, "limit_kw"),
        ({"capacity_kw": -1}, "capacity_kw"),
        ({"price_cap": 100}, "price_cap must be above 114"),
        ({"solver": "newton"}, "solver"),
        ({"sigmaa": 1}, "did you mean 'sigma'"),
    ],
)
def test_invalid_settings_are_refused_by_name(table, complaint):
    with pytest.raises(UserError, match=complaint):
        parse(RedispatchSettings, table, "mechanism")
