"""A scenario's aggregators: one at each bus of the groups that it serves."""

from collections.abc import Sequence
from pathlib import Path

from pydantic import Field

from grid_model.settings import Name, Settings, parse
from iso_server.aggregator.settings import (
    AggregatorSettings,
    MemberMarket,
    PolicySettings,
    UpstreamSettings,
)
from iso_server.enrolment import Enrolment
from iso_server.settings import MarketSettings

MEMBER_LEDGERS = "aggregators"
"""The folder, beside the operator's ledger, that holds each aggregator's."""


class AggregatorGroup(Settings):
    """An ``[[aggregators]]`` table. Each aggregator, and its market, is called ``<name>-<bus>``."""

    name: Name = Field(max_length=40)
    groups: tuple[Name, ...] = Field(min_length=1)
    """The groups whose agents bid through it."""
    policy: PolicySettings | None = None
    """Without it, the aggregator only pools."""
    per_process: int = Field(default=1, ge=1)

    def name_at(self, bus: int) -> str:
        """The name of the aggregator at a bus."""
        return f"{self.name}-{bus}"

    def settings(
        self, members: Sequence[Enrolment], market: MarketSettings, seed: int
    ) -> list[AggregatorSettings]:
        """One aggregator for each bus that has members. It waits less long than the operator."""
        return [
            AggregatorSettings(
                name=self.name_at(bus),
                bus=bus,
                seed=seed,
                upstream=UpstreamSettings(market=market.name),
                market=MemberMarket(
                    name=self.name_at(bus),
                    muster_seconds=market.muster_seconds * 2 / 3,
                    linger_seconds=market.linger_seconds * 2 / 3,
                ),
                policy=self.policy,
                agents=tuple(member for member in members if member.bus == bus),
            )
            for bus in sorted({member.bus for member in members})
        ]


def pool_enrolment(pool: AggregatorSettings) -> Enrolment:
    """An aggregator as the operator enrols it: with the sum of its members' limits."""
    sums = {
        key: sum(member.scale * getattr(member, key) for member in pool.agents)
        for key in ("import_limit_kw", "export_limit_kw", "capacity_kwh")
    }
    devices = sum(max(member.members, 1) for member in pool.agents)
    place = {"name": pool.name, "bus": pool.bus, "members": devices}
    return parse(Enrolment, place | sums, f"aggregator {pool.name!r}")


def member_ledger(ledger: Path, aggregator: str) -> Path:
    """Where an aggregator's ledger is, given the operator's."""
    return ledger.with_name(MEMBER_LEDGERS) / f"{aggregator}.sqlite"
