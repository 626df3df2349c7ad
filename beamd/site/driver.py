"""`[driver]`."""

from beamd.settings import Settings


class DriverSettings(Settings):
    endpoint: str = "tcp://127.0.0.1:5555"
