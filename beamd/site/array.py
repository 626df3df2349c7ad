"""`[array]` and `[radio]`."""

from typing import Literal

from pydantic import Field

from beamd.settings import Settings
from beamd.units import Vector


class ArraySettings(Settings):
    kind: Literal["planar", "circular"] = "planar"
    rows: int | None = Field(default=None, ge=1)
    columns: int | None = Field(default=None, ge=1)
    elements: int | None = Field(default=None, ge=1)
    radius_m: float | None = Field(default=None, gt=0)
    element: Literal["patch", "isotropic"] = "isotropic"
    frequency_hz: float = Field(gt=0)
    position_m: Vector
    azimuth_deg: float = 0.0
    elevation_deg: float = Field(default=0.0, ge=-90, le=90)
    roll_deg: float = 0.0

    @property
    def element_count(self) -> int:
        return self.elements or (self.rows or 1) * (self.columns or 1)


class RadioSettings(Settings):
    """The link budget, which turns a gain into an SNR."""

    power_dbm: float = 10.0  # into the array, when the weights have unit norm
    bandwidth_hz: float = Field(default=1.76e9, gt=0)
    noise_figure_db: float = Field(default=7.0, ge=0)
