"""Directions and the frame of a mounted antenna."""

import numpy as np
from numpy.typing import ArrayLike

from beamd.units import Floats


def direction(azimuth_deg: ArrayLike, elevation_deg: ArrayLike) -> Floats:
    """(..., 3) unit vectors. Azimuth runs from +x toward +y, elevation up from the horizon."""
    azimuth, elevation = np.broadcast_arrays(np.radians(azimuth_deg), np.radians(elevation_deg))
    flat = np.cos(elevation)
    return np.stack([flat * np.cos(azimuth), flat * np.sin(azimuth), np.sin(elevation)], axis=-1)


def angles_deg(directions: ArrayLike) -> tuple[Floats, Floats]:
    """The azimuths and elevations of (..., 3) vectors."""
    x, y, z = np.moveaxis(np.asarray(directions, dtype=float), -1, 0)
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))


def frame(azimuth_deg: float, elevation_deg: float, roll_deg: float = 0.0) -> Floats:
    """Rows are the boresight, left and up axes in the room. A positive roll lifts the left side."""
    boresight, left = direction(azimuth_deg, elevation_deg), direction(azimuth_deg + 90.0, 0.0)
    up = np.cross(boresight, left)
    cos, sin = np.cos(np.radians(roll_deg)), np.sin(np.radians(roll_deg))
    return np.array([boresight, cos * left + sin * up, cos * up - sin * left])
