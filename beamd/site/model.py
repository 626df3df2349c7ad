"""A whole site file."""

from os import PathLike
from pathlib import Path
from typing import Literal

from pydantic import Field

from beamd.settings import Settings, load_toml
from beamd.site.array import ArraySettings, RadioSettings
from beamd.site.driver import DriverSettings
from beamd.site.feeds import FeedSettings
from beamd.site.propagation import Antenna, Propagation, TracerSettings
from beamd.site.scene import SceneSettings
from beamd.site.service import HttpSettings, MqttSettings, ServiceSettings
from beamd.site.tracking import TrackingSettings


class Site(Settings):
    """One access point."""

    version: Literal[1] = 1
    scene: SceneSettings
    array: ArraySettings
    radio: RadioSettings = Field(default_factory=RadioSettings)
    tracer: TracerSettings = Field(default_factory=TracerSettings)
    propagation: Propagation = Field(default_factory=Propagation)
    terminal_antenna: Antenna = Field(default_factory=Antenna)
    tracking: TrackingSettings = Field(default_factory=TrackingSettings)
    mqtt: MqttSettings = Field(default_factory=MqttSettings)
    driver: DriverSettings = Field(default_factory=DriverSettings)
    feeds: tuple[FeedSettings, ...] = ()
    http: HttpSettings | None = None
    service: ServiceSettings = Field(default_factory=ServiceSettings)


def load_site(path: str | PathLike[str]) -> Site:
    """Read and check a site file. Paths in it are relative to it."""
    return load_toml(Path(path), Site)
