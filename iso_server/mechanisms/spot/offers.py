"""The quantities and curves that a spot market takes."""

from grid_model.curve import MAX_POINTS, BidCurve
from grid_model.money import amount_pico
from grid_protocol.codec import Refusal
from grid_protocol.messages import Bid
from iso_server.enrolment import Enrolment
from iso_server.mechanisms import Position, Submissions


def check_offer(bid: Bid, enrolment: Enrolment, hours: float) -> None:
    """Raise ``Refusal`` unless the bid stays within the agent's limits at every price."""
    if bid.curve is not None:
        energies_wh = bid.curve.energy_wh
    elif bid.energy_wh is not None:
        energies_wh = (bid.energy_wh,)
    else:
        raise Refusal("invalid", "this market takes energy_wh or a curve")
    if len(energies_wh) > MAX_POINTS * max(enrolment.members, 1):
        raise Refusal("invalid", f"a device's curve may have at most {MAX_POINTS} points")
    least_wh, most_wh = enrolment.energy_range_wh(hours)
    if energies_wh[0] > most_wh or energies_wh[-1] < least_wh:
        raise Refusal("limit", f"the enrolled limits are {least_wh:.0f} to {most_wh:.0f} Wh")


def offered_curves(submissions: Submissions) -> list[tuple[Enrolment, BidCurve]]:
    """Every enrolled agent with its bid, or with the estimate that stands in for it."""
    offers = []
    for name, enrolment in submissions.roster.items():
        curve = submissions.bids[name].bid_curve if name in submissions.bids else None
        offers.append((enrolment, curve or BidCurve.fixed(submissions.estimates_wh[name])))
    return offers


def position_at(price: float, enrolment: Enrolment, curve: BidCurve) -> Position:
    """What an offer is awarded at a price. Any gap to the meter is billed at that price too."""
    award_wh = curve.award_wh(price) * enrolment.scale
    return Position(enrolment.name, award_wh, amount_pico(award_wh, price), price, price)
