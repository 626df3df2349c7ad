"""`[tracking]`."""

from typing import Literal, get_args

from pydantic import Field

from beamd.settings import Settings

Strategy = Literal["robust", "radial", "single", "multi-uniform", "multi-proportional"]
STRATEGIES: tuple[Strategy, ...] = get_args(Strategy)

MAX_FALLBACKS = 7


class TrackingSettings(Settings):
    strategy: Strategy = "robust"
    lobes: int = Field(default=4, ge=1, le=8)  # of the multi-beam strategies
    fallbacks: int = Field(default=3, ge=0, le=MAX_FALLBACKS)
    fade_db: float = Field(default=6.0, ge=1, le=60)
    sharing: Literal["time", "space"] = "time"
    carriers: dict[str, str] = Field(default_factory=dict)  # terminal id: person id
    floor_m: float = Field(default=0.0, ge=-1e6, le=1e6)  # the height that people stand on
    release_after_s: float = Field(default=5.0, gt=0, le=1e6)
    max_terminals: int = Field(default=2048, ge=1, le=16384)
    max_people: int = Field(default=1024, ge=0, le=16384)
