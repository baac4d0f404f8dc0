import pytest

from grid_model.curve import BidCurve
from grid_protocol.codec import encode
from grid_protocol.messages import Bid


@pytest.mark.parametrize(
    ("price", "award_wh"), [(-500, 3000), (10, 3000), (15, 1500), (20, 0), (20.005, -2), (99, -5)]
)
def test_an_award_is_read_off_the_curve_and_a_half_rounds_up(price, award_wh):
    assert BidCurve((1000, 2000, 2001), (3000, 0, -5)).award_wh(price) == award_wh


def test_the_longest_quantity_bid_is_under_100_bytes():
    assert len(encode(Bid(run="r" * 32, interval=10**7 - 1, energy_wh=-(10**12)))) < 100
