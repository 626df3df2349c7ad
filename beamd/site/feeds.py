"""`[[feeds]]`."""

from beamd.settings import Settings


class FeedSettings(Settings):
    format: str
