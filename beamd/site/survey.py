"""The turn, shift and mirroring that carry a feed's coordinates onto surveyed points."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean

from beamd.units import Vector

_LEAST_WIDTH_M = 0.1
_WORST_RESIDUAL_M = 0.5
_WORST_SCALE = 1.5  # the closest two units, inches and centimetres, differ by 2.54


@dataclass(frozen=True, slots=True)
class Placement:
    """A feed's frame in the room: mirror y if asked, turn about z, then shift to `origin_m`."""

    origin_m: Vector
    turn_deg: float
    mirrored: bool = False
    residual_m: float | None = None  # the RMS miss in plan, if it was fitted


def fit_plan(feed_m: Sequence[complex], room_m: Sequence[complex], rise_m: float) -> Placement:
    """The least-squares placement of points x + jy. Raises ValueError if they do not settle it.

    Scale is checked but never fitted: a few noisy points would only spoil a ranging system's own.
    """
    if len(feed_m) < 3:
        raise ValueError("needs at least three points, to tell whether the feed is mirrored")
    width_m = _width_m(room_m)
    if width_m < _LEAST_WIDTH_M:
        raise ValueError("the room points lie on one line; add a point well to one side")
    scale = _size_m(feed_m) / _size_m(room_m)
    if not 1 / _WORST_SCALE < scale < _WORST_SCALE:
        raise ValueError(f"the feed's points lie {scale:.3g} times as far apart as the room's; check units")
    images = {False: feed_m, True: [point.conjugate() for point in feed_m]}
    fits = {mirrored: _rigid_fit(points, room_m) for mirrored, points in images.items()}
    mirrored = _rms(fits[True][2]) < _rms(fits[False][2])
    turn, shift, misses_m = fits[mirrored]
    residual_m = _rms(misses_m)
    if residual_m > _WORST_RESIDUAL_M:
        worst = misses_m.index(max(misses_m)) + 1
        raise ValueError(f"the best fit misses by {residual_m:.2f} m RMS, and most at point {worst}")
    if width_m < 2 * residual_m:
        raise ValueError("the points are too near one line to tell whether the feed is mirrored")
    return Placement((shift.real, shift.imag, rise_m), math.degrees(turn), mirrored, residual_m)


def _rigid_fit(source: Sequence[complex], target: Sequence[complex]) -> tuple[float, complex, list[float]]:
    """Procrustes in the plane: the turn in radians, the shift, and each point's miss."""
    pairs = list(zip(_centred(source), _centred(target), strict=True))
    turn = cmath.phase(sum(start.conjugate() * end for start, end in pairs))
    rotor = cmath.rect(1, turn)
    shift = (sum(target) - rotor * sum(source)) / len(pairs)
    return turn, shift, [abs(rotor * start - end) for start, end in pairs]


def _centred(points: Sequence[complex]) -> list[complex]:
    centre = sum(points) / len(points)
    return [point - centre for point in points]


def _rms(lengths: Sequence[complex]) -> float:
    return math.sqrt(fmean(abs(length) ** 2 for length in lengths))


def _size_m(points: Sequence[complex]) -> float:
    return _rms(_centred(points))


def _width_m(points: Sequence[complex]) -> float:
    """The RMS distance from the best straight line."""
    along = cmath.rect(1, cmath.phase(sum(point**2 for point in _centred(points))) / 2)
    return _rms([(point / along).imag for point in _centred(points)])
