"""What the operator says about a cleared round."""

from grid_model.money import billed_price
from grid_protocol.codec import encode
from grid_protocol.messages import Award, Price
from grid_protocol.topics import Topics
from iso_server.mechanisms import ClearingError, Outcome, Round


def check_books(outcome: Outcome) -> None:
    """Refuse a delivery in which money appears or vanishes, whichever mechanism made it."""
    if (delivery := outcome.delivery) is None:
        return
    paid = sum(position.amount_pico for position in delivery.positions)
    paid += sum(party.amount_pico for party in delivery.counterparties)
    if paid != delivery.rent_pico:
        raise ClearingError(f"payments add up to {paid}, and the rent is {delivery.rent_pico}")


def result_payloads(topics: Topics, run: str, round: Round, outcome: Outcome) -> dict[str, bytes]:
    """The retained payload for each award and price topic."""
    number = round.interval.number
    payloads = {}
    for agent, award in outcome.awards.items():
        fields = award.model_dump(exclude_defaults=True)
        message = Award(run=run, interval=number, round=round.number, detail=fields)
        payloads[topics.of("award", agent)] = encode(message)
    if (delivery := outcome.delivery) is not None:
        detail = delivery.public and delivery.public.model_dump(exclude_defaults=True)
        for at_bus in delivery.prices:
            lmp, congestion = billed_price(at_bus.lmp), billed_price(at_bus.congestion)
            price = Price(
                run=run,
                interval=number,
                lmp=lmp,
                energy=billed_price(lmp - congestion),
                congestion=congestion,
                scarcity=at_bus.scarcity,
                detail=detail,
            )
            payloads[topics.of("price", at_bus.bus)] = encode(price)
    return payloads
