"""The games of the auction study."""

from collections.abc import Sequence
from dataclasses import dataclass

from pydantic import Field, PositiveFloat, PositiveInt

from edge_agent.traders.auction.curve_bidders import CurveSettings, MpneBbsSettings, Vv21Settings
from edge_agent.traders.auction.zero_intelligence import ZipSettings, ZiSettings
from grid_model.settings import Choice, Settings
from grid_testbed.auction.game import Fixture
from grid_testbed.auction.generator import GeneratorSettings
from grid_testbed.auction.large_buyer import LargeBuyerSettings
from grid_testbed.studies import StudySettings
from iso_server.mechanisms.auction.settings import AuctionSettings

CHAMPION = "mpne-bbs"
OPPONENTS = ("vv21", "zip", "zi")
ARMS = (CHAMPION, *OPPONENTS)

ALL_PLAYERS = "all"
LINEUPS = {ALL_PLAYERS: ARMS, **{opponent: (CHAMPION, opponent) for opponent in OPPONENTS}}


class DemandLevels(Settings):
    """Each broker's demand in a slot. The paper names its levels and does not give them."""

    low: PositiveFloat = 10.0
    mid: PositiveFloat = 40.0
    high: PositiveFloat = 80.0
    extreme: PositiveFloat = 160.0


class Options(StudySettings):
    """The bidders' defaults are tuned: see ``grid_testbed.studies.auction.tuning``."""

    days: PositiveInt = 5
    seeds: PositiveInt = Field(default=10, le=1000)
    demand_mwh: DemandLevels = DemandLevels()
    market: AuctionSettings = AuctionSettings(pricing="powertac")
    generator: GeneratorSettings = GeneratorSettings()
    large_buyer: LargeBuyerSettings = LargeBuyerSettings()
    mpne_bbs: MpneBbsSettings = MpneBbsSettings(far=(0.1, 0.5), close=(1.0, 1.2))
    vv21: Vv21Settings = Vv21Settings(under=0.9, over=0.05)
    zip: ZipSettings = ZipSettings(limit_price=200.0, first_margin=0.5)
    zi: ZiSettings = ZiSettings(low_price=50.0, high_price=200.0)


def key_of(arm: str) -> str:
    """The table of `Options` that holds an arm's settings."""
    return arm.replace("-", "_")


@dataclass(frozen=True)
class Condition:
    """One demand level, with or without the large buyer."""

    large_buyer: bool
    level: str

    @property
    def key(self) -> str:
        return f"{'with' if self.large_buyer else 'without'}-large-buyer/{self.level}"


LEVELS = tuple(DemandLevels.model_fields)
CONDITIONS = tuple(Condition(present, level) for present in (True, False) for level in LEVELS)


def fixture(options: Options, condition: Condition, arms: Sequence[str], seed: int) -> Fixture:
    """One game. A bidder that takes a forecast of its rivals' demand gets the true figure."""
    demand_mwh: float = getattr(options.demand_mwh, condition.level)
    brokers = {}
    for arm in arms:
        settings: Settings = getattr(options, key_of(arm))
        table = settings.model_dump(mode="json")
        if isinstance(settings, CurveSettings):
            table["rivals_mwh"] = demand_mwh * (len(arms) - 1)
        brokers[arm] = Choice.of(arm, **table)
    large_buyer = options.large_buyer if condition.large_buyer else None
    return Fixture(
        brokers, demand_mwh, large_buyer, options.generator, options.market, options.days, seed
    )
