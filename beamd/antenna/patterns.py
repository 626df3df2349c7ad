"""The gain and polarisation of single antennas."""

import math

import numpy as np

from beamd.antenna.pose import frame
from beamd.jit import inner_kernel, kernel
from beamd.site.propagation import Antenna
from beamd.units import Floats, Record, Records, Vector
from beamd.vector import Triple, advance, dot, load_row, scale

ISOTROPIC, PATCH, DIPOLE, HORN, BICONE = range(5)
_PATTERNS = {"isotropic": ISOTROPIC, "patch": PATCH, "dipole": DIPOLE, "horn": HORN, "bicone": BICONE}
# The θ and φ components, with time going as exp(+jωt).
_POLARISATIONS = {
    "vertical": (1, 0),
    "horizontal": (0, 1),
    "left": (0.5**0.5, 0.5**0.5 * 1j),
    "right": (0.5**0.5, 0.5**0.5 * -1j),
}
_PATCH_PEAK = 10**0.8
_PATCH_WIDTH = math.radians(65.0)
_DIPOLE_PEAK = 1.6409
_NEPERS_PER_DB = math.log(10.0) / 10.0
_PATCH_FLOOR_DB = 30.0
_HORN_FLOOR_DB = 40.0

ANTENNA = np.dtype(
    [
        ("axes", "f8", (3, 3)),
        ("theta", "c16"),
        ("phi", "c16"),
        ("peak", "f8"),
        ("width", "f8"),
        ("pattern", "i8"),
    ],
    align=True,
)


def antenna_records(*antennas: Antenna) -> Records:
    records = np.zeros(len(antennas), ANTENNA)
    for index, antenna in enumerate(antennas):
        pattern, width = _PATTERNS[antenna.pattern], math.radians(antenna.beamwidth_deg)
        peak = _lossless_peak(pattern, width) if antenna.gain_dbi is None else 10 ** (antenna.gain_dbi / 10)
        axes = frame(antenna.azimuth_deg, antenna.elevation_deg, antenna.roll_deg)
        records[index] = (axes, *_POLARISATIONS[antenna.polarisation], peak, width, pattern)
    return records


def antenna_gain(antenna: Antenna, directions: Floats) -> Floats:
    """Linear power gain toward (..., 3) unit vectors in the room frame."""
    flat = np.ascontiguousarray(directions, dtype=float).reshape(-1, 3)
    gains = np.empty(len(flat))
    _fill_gains(antenna_records(antenna), flat, gains)
    return gains.reshape(np.shape(directions)[:-1])


def _lossless_peak(pattern: int, width: float) -> float:
    if pattern not in (HORN, BICONE):
        return (1.0, _PATCH_PEAK, _DIPOLE_PEAK)[pattern]
    angle = np.linspace(0.0, 1.0, 4001) ** 2 * (math.pi if pattern == HORN else math.pi / 2)
    shape = 10 ** (-np.minimum(12 * (angle / width) ** 2, _HORN_FLOOR_DB) / 10)
    return float(1 / np.trapezoid(shape * (np.sin(angle) / 2 if pattern == HORN else np.cos(angle)), angle))


@inner_kernel
def _main_lobe(widths_squared: float, floor_db: float) -> float:
    """A lobe that is parabolic in dB, 3 dB down at half its width."""
    return math.exp(-_NEPERS_PER_DB * min(12.0 * widths_squared, floor_db))


@kernel
def patch_gain(x: float, y: float, z: float) -> float:
    """TR 38.901 Table 7.3-1, toward a unit vector in the element's frame."""
    azimuth, elevation = math.atan2(y, x), math.asin(min(abs(z), 1.0))
    return _PATCH_PEAK * _main_lobe(
        (azimuth * azimuth + elevation * elevation) / _PATCH_WIDTH**2, _PATCH_FLOOR_DB
    )


@inner_kernel
def _local(antenna: Record, direction: Vector) -> Vector:
    axes = antenna.axes
    return (
        dot(load_row(axes, 0), direction),
        dot(load_row(axes, 1), direction),
        dot(load_row(axes, 2), direction),
    )


@inner_kernel
def power_gain(antenna: Record, direction: Vector) -> float:
    if antenna.pattern == ISOTROPIC:
        return antenna.peak
    x, y, z = _local(antenna, direction)
    if antenna.pattern == PATCH:
        return antenna.peak / _PATCH_PEAK * patch_gain(x, y, z)
    if antenna.pattern == DIPOLE:  # half a wave long, along z
        return antenna.peak * math.cos(0.5 * math.pi * z) ** 2 / max(1.0 - z * z, 1e-12)
    # A horn falls off from its boresight, and a bicone from its horizon.
    off = math.acos(max(-1.0, min(x, 1.0))) if antenna.pattern == HORN else math.asin(min(abs(z), 1.0))
    widths = off / antenna.width
    return antenna.peak * _main_lobe(widths * widths, _HORN_FLOOR_DB)


@inner_kernel
def gain_bound(antenna: Record, axis: Vector, half_angle: float) -> float:
    """No direction in this cone has more gain."""
    if antenna.pattern not in (PATCH, HORN):
        return antenna.peak
    off = max(math.acos(max(-1.0, min(_local(antenna, axis)[0], 1.0))) - half_angle, 0.0)
    # On a sphere, the angle from boresight is at most the root sum of squares of azimuth and elevation.
    width, floor_db = (
        (_PATCH_WIDTH, _PATCH_FLOOR_DB) if antenna.pattern == PATCH else (antenna.width, _HORN_FLOOR_DB)
    )
    return antenna.peak * _main_lobe((off / width) * (off / width), floor_db)


@inner_kernel
def radiated_field(antenna: Record, direction: Vector) -> Triple:
    """The far field toward a direction, with |E|² the gain. Its plain dot product with a wave receives it."""
    x, y, z = _local(antenna, direction)
    flat = math.sqrt(x * x + y * y)
    cos, sin = (x / flat, y / flat) if flat > 1e-9 else (1.0, 0.0)
    forward, left, up = load_row(antenna.axes, 0), load_row(antenna.axes, 1), load_row(antenna.axes, 2)
    theta = advance(advance(scale(forward, z * cos), left, z * sin), up, -flat)
    phi = advance(scale(forward, -sin), left, cos)
    amplitude = math.sqrt(power_gain(antenna, direction))
    return advance(scale(theta, amplitude * antenna.theta), phi, amplitude * antenna.phi)


@kernel
def _fill_gains(antennas: Records, directions: Floats, gains: Floats) -> None:
    for index in range(len(gains)):
        gains[index] = power_gain(antennas[0], load_row(directions, index))
