"""Walls that a mesh models with two faces, made into the one slab that they are.

A slab's coefficients already cover both of its faces. The face on the access point's side is kept,
so that the reflection which matters most comes from exactly where it should.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from beamd.scene.geometry import area_vectors, ray_distances
from beamd.scene.model import Scene
from beamd.units import Floats

_SAME_PLANE_M = 1e-3
_PARALLEL_COSINE = 0.995
_BATCH = 24
# Ten points spread over a triangle, as weights of its corners.
_SAMPLES = (np.array([(i, j, 3 - i - j) for i in range(4) for j in range(4 - i)]) + 1 / 3) / 4
# An outer face is wider than the inner one, by the walls that join it.
_COVERED_SHARE = 0.6


def without_far_faces(scene: Scene, ap_m: ArrayLike) -> Scene:
    """The scene less the far face of each wall whose material has a `solid_m`."""
    reach = np.array([material.solid_m for material in scene.materials])
    if not reach.any():
        return scene
    movables = []
    for movable in scene.movables:
        kept = ~_far_faces(movable.triangles_m - np.asarray(ap_m), reach[movable.material_index])
        movables.append(
            replace(
                movable, triangles_m=movable.triangles_m[kept], material_index=movable.material_index[kept]
            )
        )
    kept = ~_far_faces(scene.triangles_m - np.asarray(ap_m), reach[scene.material_index])
    return replace(
        scene,
        triangles_m=scene.triangles_m[kept],
        material_index=scene.material_index[kept],
        object_index=scene.object_index[kept],
        movables=tuple(movables),
    )


def _far_faces(triangles: Floats, reach: Floats) -> NDArray[np.bool_]:
    """Which triangles have a parallel face within reach that is nearer to the origin, or are their rims."""
    far, normals = np.zeros(len(triangles), bool), area_vectors(triangles)
    areas = np.linalg.norm(normals, axis=1)
    solid = np.flatnonzero((reach > 0) & (areas > 1e-10))
    normals[solid] /= areas[solid, None]
    # Each normal points away from the origin, so that a face's distance is positive.
    distances = (normals * triangles[:, 0]).sum(axis=1)
    normals[distances < 0] *= -1
    margin = (reach[:, None] + _SAME_PLANE_M) * np.abs(normals)
    low, high = triangles.min(axis=1) - margin, triangles.max(axis=1) + margin
    for batch, neighbours in _batches(solid, solid, low, high):
        parallel = np.abs(normals[batch] @ normals[neighbours].T) > _PARALLEL_COSINE
        depths = np.abs(distances[batch, None]) - (triangles[neighbours] @ normals[batch].T).min(axis=1).T
        for face, ahead in zip(batch, parallel & (depths > _SAME_PLANE_M), strict=True):
            others = neighbours[ahead]
            others = others[((high[others] >= low[face]) & (low[others] <= high[face])).all(axis=1)]
            if not len(others):
                continue
            gaps = ray_distances(_SAMPLES @ triangles[face], -normals[face], triangles[others])
            # The origin may lie between the two planes. The nearer one is still kept, and a tie is broken.
            nearer = gaps < 2 * abs(distances[face]) + 1e-9 * np.sign(normals[face] @ (1.0, 0.1, 0.01))
            covered = (gaps > _SAME_PLANE_M) & (gaps <= reach[face] + _SAME_PLANE_M) & nearer
            if covered.any(axis=1).mean() >= _COVERED_SHARE:
                far[face] = True
                far[_hidden_rims(face, gaps[covered].max(), neighbours, triangles, normals)] = True
    return far


def _hidden_rims(
    face: int, thickness_m: float, neighbours: NDArray[np.intp], triangles: Floats, normals: Floats
) -> NDArray[np.intp]:
    """The narrow faces round a wall's far face that the origin sees only from inside the wall.

    They would give false reflections. The others stay, since they close the wall's ends and corners.
    """
    depths = (triangles[face, 0] - triangles[neighbours]) @ normals[face]
    in_wall = ((depths > -_SAME_PLANE_M) & (depths < thickness_m + _SAME_PLANE_M)).all(axis=1)
    rims = neighbours[in_wall & (np.ptp(depths, axis=1) > thickness_m / 2)]
    if not len(rims):
        return rims
    toward_origin = triangles[rims].mean(axis=1) - _SAME_PLANE_M * normals[rims]
    return rims[np.isfinite(ray_distances(toward_origin, normals[face], triangles[face, None])[:, 0])]


def _batches(
    faces: NDArray[np.intp], neighbours: NDArray[np.intp], low: Floats, high: Floats
) -> Iterator[tuple[NDArray[np.intp], NDArray[np.intp]]]:
    """Small groups of nearby faces, each with the faces whose boxes touch the group's."""
    if not len(faces):
        return
    touching = (high[neighbours] >= low[faces].min(axis=0)) & (low[neighbours] <= high[faces].max(axis=0))
    neighbours = neighbours[touching.all(axis=1)]
    if len(faces) <= _BATCH:
        yield faces, neighbours
        return
    centres = low[faces] + high[faces]
    for half in np.array_split(faces[centres[:, np.ptp(centres, axis=0).argmax()].argsort()], 2):
        yield from _batches(half, neighbours, low, high)
