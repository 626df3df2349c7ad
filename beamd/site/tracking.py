"""`[tracking]`."""

from pydantic import Field

from beamd.settings import Settings


class TrackingSettings(Settings):
    strategy: str = "single"
    release_after_s: float = Field(default=5.0, gt=0)
