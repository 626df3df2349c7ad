"""Where in a scene a person can stand, and routes between such places."""

import heapq
import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from beamd.errors import InputError
from beamd.scene.model import Scene
from beamd.units import Floats, Vector

Mask = NDArray[np.bool_]
Cell = tuple[int, int]

STEP_OVER_M = 0.15
HEADROOM_M = 1.8
CLEARANCE_M = 0.2
FINEST_CELL_M = 0.1
MOST_CELLS = 250_000
SMALLEST_ROOM_M2 = 3.0  # anything less is the inside of a cupboard
_SIDES = ((1, 0), (-1, 0), (0, 1), (0, -1))
_CORNERS = ((1, 1), (1, -1), (-1, 1), (-1, -1))


class Floor:
    """The connected free floor nearest to `near_m`, or else the largest. Closed doors are walls."""

    def __init__(self, scene: Scene, near_m: Vector | None = None) -> None:
        low, high = scene.bounds_m
        self.height_m, tiles = ground(scene.triangles_m, near_m)
        self.cell_m = max(FINEST_CELL_M, math.sqrt(np.prod((high - low)[:2]) / MOST_CELLS))
        self._origin_m = low[:2] - self.cell_m  # a border of blocked cells spares every bounds check
        self._shape = tuple(((high - low)[:2] / self.cell_m).astype(int) + 3)

        surfaces = np.concatenate([scene.triangles_m, *(part.placed(part.state) for part in scene.movables)])
        blocked = self._cover(surfaces, self.height_m + STEP_OVER_M, self.height_m + HEADROOM_M)
        if len(tiles):
            blocked |= ~self._cover(tiles, -math.inf, math.inf)
        blocked[[0, -1]] = blocked[:, [0, -1]] = True
        for _ in range(max(1, round(CLEARANCE_M / self.cell_m))):
            blocked = _grown(blocked)
        self._free = self._choose_room(~blocked, near_m)
        self._tight = _grown(_grown(blocked))
        self.places_m = self._centres(np.argwhere(self._free))

    def is_free(self, points_m: ArrayLike) -> Mask:
        """Whether a person fits at each of (..., 2 or 3) points."""
        cells = self._cells(points_m)
        return self._free[cells[..., 0], cells[..., 1]]

    def route(self, start_m: Floats, goal_m: Floats) -> Floats:
        """(n, 2) points along a smooth, short way between two free places."""
        start, goal = (tuple(self._cells(point).tolist()) for point in (start_m, goal_m))
        points = self._centres(self._search(start, goal))
        for _ in range(40):  # Pull the staircase of cells taut, wherever that keeps it on free floor.
            pulled = (points[:-2] + points[1:-1] + points[2:]) / 3
            points[1:-1] = np.where(self.is_free(pulled)[:, None], pulled, points[1:-1])
        return points

    def _cells(self, points_m: ArrayLike) -> NDArray[np.intp]:
        cells = (np.asarray(points_m)[..., :2] - self._origin_m) / self.cell_m
        return np.clip(cells, 0, np.subtract(self._shape, 1)).astype(np.intp)

    def _centres(self, cells: ArrayLike) -> Floats:
        return self._origin_m + (np.asarray(cells) + 0.5) * self.cell_m

    def _cover(self, triangles: Floats, bottom_m: float, top_m: float) -> Mask:
        """The cells under whatever lies between two heights, found by halving triangles to a cell's size."""
        covered = np.zeros(self._shape, bool)
        while len(triangles):
            heights = triangles[..., 2]
            triangles = triangles[(heights.max(axis=1) > bottom_m) & (heights.min(axis=1) < top_m)]
            edges = triangles - np.roll(triangles, -1, axis=1)
            lengths = np.hypot(np.hypot(edges[..., 0], edges[..., 1]), edges[..., 2])
            small = lengths.max(axis=1, initial=0) <= self.cell_m
            cells = self._cells(triangles[small])
            covered[cells[..., 0], cells[..., 1]] = True
            order = (lengths[~small].argmax(axis=1)[:, None] + np.arange(3)) % 3
            a, b, c = np.take_along_axis(triangles[~small], order[..., None], axis=1).transpose(1, 0, 2)
            middle = (a + b) / 2
            triangles = np.concatenate([np.stack([a, middle, c], axis=1), np.stack([middle, b, c], axis=1)])
        return covered

    def _choose_room(self, free: Mask, near_m: Vector | None) -> Mask:
        rooms = _connected(free)
        if not rooms:
            raise InputError("the scene has no free floor to walk on; check its units and its up axis")
        large = [room for room in rooms if len(room) * self.cell_m**2 >= SMALLEST_ROOM_M2]
        if near_m is None or not large:
            chosen = max(rooms, key=len)
        else:
            chosen = min(large, key=lambda room: np.hypot(*(self._centres(room) - near_m[:2]).T).min())
        mask = np.zeros_like(free)
        mask[tuple(np.transpose(chosen))] = True
        return mask

    def _search(self, start: Cell, goal: Cell) -> list[Cell]:
        """A*, in which a step close to an obstacle costs double."""
        reached: dict[Cell, Cell] = {}
        frontier = [(0.0, 0.0, goal, goal)]
        while start not in reached:
            _, cost, cell, parent = heapq.heappop(frontier)
            if cell in reached:
                continue
            reached[cell] = parent
            x, y = cell
            for dx, dy in _SIDES + _CORNERS:
                step = (x + dx, y + dy)
                if (
                    step not in reached
                    and self._free[step]
                    and self._free[x + dx, y]
                    and self._free[x, y + dy]
                ):
                    total = cost + math.hypot(dx, dy) * (2 if self._tight[step] else 1)
                    heapq.heappush(frontier, (total + math.dist(step, start), total, step, cell))
        cells = [start]
        while cells[-1] != goal:
            cells.append(reached[cells[-1]])
        return cells


def ground(triangles: Floats, near_m: Vector | None) -> tuple[float, Floats]:
    """The floor's height and triangles: the highest wide level below `near_m`, or else the lowest."""
    heights = triangles[..., 2]
    flat = triangles[np.ptp(heights, axis=1) < 0.05]
    lowest = float(heights.min()) if len(heights) else 0.0
    if not len(flat):
        return lowest, flat
    levels, level_of = np.unique(flat[..., 2].mean(axis=1).round(1), return_inverse=True)
    areas = np.bincount(level_of, np.abs(np.cross(flat[:, 1] - flat[:, 0], flat[:, 2] - flat[:, 0])[:, 2]))
    wide = levels[areas >= 0.45 * areas.max()]
    reach_m = wide[0] + 0.5 if near_m is None else max(wide[0] + 0.5, near_m[2] - HEADROOM_M)
    tiles = flat[np.abs(levels[level_of] - wide[wide <= reach_m][-1]) < STEP_OVER_M]
    return float(np.median(tiles[..., 2])), tiles


def _grown(mask: Mask) -> Mask:
    grown = mask.copy()
    for shift in _SIDES:
        grown |= np.roll(mask, shift, axis=(0, 1))
    return grown


def _connected(free: Mask) -> list[list[Cell]]:
    unseen = free.tolist()
    rooms = []
    for seed_x, seed_y in np.argwhere(free).tolist():
        if unseen[seed_x][seed_y]:
            unseen[seed_x][seed_y] = False
            room = [(seed_x, seed_y)]
            for x, y in room:
                for dx, dy in _SIDES:
                    if unseen[x + dx][y + dy]:
                        unseen[x + dx][y + dy] = False
                        room.append((x + dx, y + dy))
            rooms.append(room)
    return rooms
