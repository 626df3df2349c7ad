"""Array patterns from the documented conventions alone, to check the bytes on the wire."""

import numpy as np

OFFICE_AP_M = np.array([0.2, 3.0, 2.4])


def planar(rows, columns):
    """Element positions in wavelengths, in the array's frame."""
    row, column = np.divmod(np.arange(rows * columns), columns)
    return np.stack([0 * row, column - (columns - 1) / 2, row - (rows - 1) / 2], axis=1) / 2


def circular(elements, radius_wavelengths):
    angle = 2 * np.pi * np.arange(elements) / elements
    return radius_wavelengths * np.stack([np.cos(angle), np.sin(angle), 0 * angle], axis=1)


def direction(azimuth_deg, elevation_deg):
    azimuth, elevation = np.broadcast_arrays(np.radians(azimuth_deg), np.radians(elevation_deg))
    return np.stack(
        [np.cos(azimuth) * np.cos(elevation), np.sin(azimuth) * np.cos(elevation), np.sin(elevation)], -1
    )


def axes(azimuth_deg, elevation_deg):
    """The array's boresight, left and up in the room frame, as rows."""
    boresight, left = direction(azimuth_deg, elevation_deg), direction(azimuth_deg + 90, 0)
    return np.array([boresight, left, np.cross(boresight, left)])


def array_factor(weights, positions, toward):
    """Power toward (..., 3) directions, as a share of the most that unit-norm weights can give."""
    unit = toward / np.linalg.norm(toward, axis=-1, keepdims=True)
    return np.abs(np.exp(2j * np.pi * unit @ positions.T) @ weights) ** 2 / len(weights)


OFFICE_ELEMENTS = planar(12, 12) @ axes(0, -15)


def aim(position_m):
    """The office array's weights toward a position."""
    offset = np.subtract(position_m, OFFICE_AP_M)
    return np.exp(-2j * np.pi * OFFICE_ELEMENTS @ offset / np.linalg.norm(offset)) / 12


def share_toward(weights, position_m):
    """How well weights of the office array point at a position: 1 is exactly."""
    return array_factor(weights, OFFICE_ELEMENTS, np.subtract(position_m, OFFICE_AP_M))
