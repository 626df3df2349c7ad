"""Vertical sheets, and the holes that doors and windows cut in them."""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from beamd.errors import InputError
from beamd.scene.geometry import parallelogram
from beamd.scene.limits import check_count
from beamd.units import Floats

_SNAP_M = 0.02  # a door typed to the centimetre still finds a slanted wall
_MAX_HOLES = 200


@dataclass(eq=False)
class Sheet:
    start: Floats  # (2,), in the floor plan
    end: Floats
    bottom: float
    top: float
    holes: list[tuple[float, float, float, float]] = field(default_factory=list)  # along, then up

    def triangles(self) -> Floats:
        """What the holes leave, in vertical strips."""
        length = float(np.linalg.norm(self.end - self.start))
        along = np.append((self.end - self.start) / length, 0.0)
        cuts = sorted({0.0, length, *(min(max(s, 0.0), length) for hole in self.holes for s in hole[:2])})
        pieces = [np.zeros((0, 3, 3))]
        for left, right in pairwise(cuts):
            gaps = sorted(hole[2:] for hole in self.holes if hole[0] < (left + right) / 2 < hole[1])
            level = self.bottom
            for low, high in [*gaps, (self.top, self.top)]:
                height = min(low, self.top) - level
                if min(height, right - left) > 1e-7:
                    corner = np.append(self.start, level) + left * along
                    pieces.append(parallelogram(corner, (right - left) * along, (0, 0, height)))
                level = max(level, high)
        return np.concatenate(pieces)


class Walls:
    def __init__(self, sheets: list[Sheet]) -> None:
        self._sheets = sheets
        self._starts = np.array([sheet.start for sheet in sheets]).reshape(-1, 2)
        spans = np.array([sheet.end for sheet in sheets]).reshape(-1, 2) - self._starts
        self._lengths = np.linalg.norm(spans, axis=1)
        self._directions = spans / self._lengths[:, None]

    def cut(self, hole: Sheet) -> Sheet:
        """Cut a hole in every wall that it lies in, and return it moved exactly into their plane."""
        offsets = np.array([hole.start, hole.end])[:, None] - self._starts
        along = (offsets * self._directions).sum(axis=2)
        aside = np.linalg.norm(offsets - along[..., None] * self._directions, axis=2).max(axis=0)
        left, right = along.min(axis=0), along.max(axis=0)
        in_plan = np.flatnonzero((aside <= _SNAP_M) & (right > _SNAP_M) & (left < self._lengths - _SNAP_M))
        hit = [i for i in in_plan if hole.bottom < self._sheets[i].top and hole.top > self._sheets[i].bottom]
        if not hit:
            raise InputError("lies in no wall; from_m and to_m should both be on one wall, within its height")
        covered = sum(min(right[i], self._lengths[i]) - max(left[i], 0.0) for i in hit)
        if covered < right[hit[0]] - left[hit[0]] - _SNAP_M:
            raise InputError("runs past the end of its wall")
        if hole.top > max(self._sheets[i].top for i in hit) + _SNAP_M:
            raise InputError("is higher than its wall; lower its height_m or bottom_m")
        for i in hit:
            self._sheets[i].holes.append((left[i], right[i], hole.bottom, hole.top))
            check_count(len(self._sheets[i].holes), _MAX_HOLES, "holes in one wall")
        start, end = self._starts[hit[0]] + along[:, hit[0], None] * self._directions[hit[0]]
        return Sheet(start, end, hole.bottom, hole.top)
