"""Cutting polygons into triangles. A fan would cover the notch of an L-shaped floor, or a wall's doorway."""

from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from beamd.errors import InputError
from beamd.scene.geometry import area_vectors
from beamd.scene.limits import MAX_CONCAVE_CORNERS, MAX_POLYGON_CORNERS, MAX_TRIANGLES, check_count
from beamd.units import Floats


def triangulate(vertices: Floats, corner_counts: ArrayLike, indices: ArrayLike) -> Floats:
    """(n, 3, 3) triangles, in order, from polygons whose vertex indices are listed end to end."""
    counts = np.asarray(corner_counts, np.int64)
    pieces = np.maximum(counts - 2, 0)
    check_count(int(pieces.sum()), MAX_TRIANGLES, "triangles")
    check_count(int(counts.max(initial=0)), MAX_POLYGON_CORNERS, "corners in one face")
    corners = np.asarray(indices, np.int64)
    if len(corners) and not 0 <= corners.min() <= corners.max() < len(vertices):
        raise InputError(f"a face uses a vertex that is not among the file's {len(vertices):,}")
    first_corner, first_piece = np.cumsum(counts) - counts, np.cumsum(pieces) - pieces
    face = np.repeat(np.arange(len(counts)), pieces)
    second = first_corner[face] + np.arange(len(face)) - first_piece[face] + 1
    fans = vertices[corners[np.stack([first_corner[face], second, second + 1], axis=1)]]
    if counts.max(initial=0) <= 3:
        return fans

    # A fan is right unless one of its triangles faces the other way from the whole polygon.
    areas, normals = area_vectors(fans), np.zeros((len(counts), 3))
    np.add.at(normals, face, areas)
    concave = np.unique(face[(areas * normals[face]).sum(axis=1) < 0])
    # A concave quad only needs its other diagonal.
    quads, concave = concave[counts[concave] == 4], concave[counts[concave] > 4]
    for piece, turned in enumerate(((1, 2, 3), (1, 3, 0))):
        fans[first_piece[quads] + piece] = vertices[corners[first_corner[quads, None] + turned]]
    check_count(
        int(counts[concave].sum()), MAX_CONCAVE_CORNERS, "corners of concave faces (triangulate them)"
    )
    for index in concave:
        outline = vertices[corners[first_corner[index] :][: counts[index]]]
        fans[first_piece[index] :][: pieces[index]] = outline[_clip_ears(outline, normals[index])]
    return fans


def polygon(outline: ArrayLike) -> Floats:
    points = np.asarray(outline, float)
    return triangulate(points, [len(points)], np.arange(len(points)))


def _clip_ears(outline: Floats, normal: Floats) -> list[list[int]]:
    axis = int(np.abs(normal).argmax())
    local = outline - outline[0]
    # Corners as complex numbers in the polygon's plane, running anticlockwise.
    points = local[:, (axis + 1) % 3] + 1j * np.sign(normal[axis]) * local[:, (axis + 2) % 3]
    left, triangles = list(range(len(points))), []
    at = misses = 0
    while len(left) > 2:
        ear = [left[(at + step) % len(left)] for step in (-1, 0, 1)]
        if _is_ear(points[ear], points[left]):
            triangles.append(ear)
            left.remove(ear[1])
            misses = 0
        elif misses > len(left):
            # The outline crosses itself, so it has no right answer. A fan loses nothing.
            return triangles + [[left[0], *pair] for pair in pairwise(left[1:])]
        else:
            misses += 1
        at = (at + 1) % len(left)
    return triangles


def _is_ear(ear: np.ndarray, points: np.ndarray) -> bool:
    a, b, c = ear
    turn = ((b - a).conjugate() * (c - b)).imag
    slack = 1e-9 * abs(b - a) * abs(c - b)
    if turn <= slack:
        return bool(turn >= -slack)  # a straight corner can go at no cost
    covered = (points != a) & (points != b) & (points != c)
    for start, end in ((a, b), (b, c), (c, a)):
        covered &= ((end - start).conjugate() * (points - start)).imag >= -slack
    return not covered.any()
