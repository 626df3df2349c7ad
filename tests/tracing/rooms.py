"""Small scenes for the tracer's tests."""

from dataclasses import replace

import numpy as np

import beamd
from beamd.scene.materials import Material
from beamd.scene.model import Scene

C = 299_792_458.0
METAL = Material("metal", 0.002, 1.0, 1e7)
CONCRETE = Material("concrete", 0.2, 5.24, 0.0462, 0.0, 0.7822)
PLASTER = Material("plasterboard", 0.0125, 2.73, 0.0085, 0.0, 0.9395)
GLASS = Material("glass", 0.006, 6.31, 0.0036, 0.0, 1.3394)
WOOD = Material("wood", 0.01, 1.99, 0.0047, 0.0, 1.0718)


def sheet(corner, u, v, divisions=1):
    corner, u, v = np.array(corner, float), np.array(u) / divisions, np.array(v) / divisions
    cells = (corner + i * u + j * v for i, j in np.ndindex(divisions, divisions))
    return np.array([t for p in cells for t in ([p, p + u, p + u + v], [p, p + u + v, p + v])])


def box(low, high, divisions=1):
    x, y, z = np.diag(np.subtract(high, low).astype(float))
    faces = [(x, y, z), (y, z, x), (z, x, y)]
    return np.concatenate([sheet(low + end * w, u, v, divisions) for u, v, w in faces for end in (0, 1)])


def scene(*parts, **more):
    """Each part is a pair of triangles and a material."""
    index = np.repeat(np.arange(len(parts), dtype=np.int32), [len(triangles) for triangles, _ in parts])
    triangles = np.concatenate([np.zeros((0, 3, 3)), *(triangles for triangles, _ in parts)])
    names = tuple(f"part {n}" for n in range(len(parts)))
    return Scene(triangles, index, tuple(material for _, material in parts), index, names, **more)


def the_box(material=CONCRETE, divisions=1):
    return scene((box((0, 0, 0), (6, 4, 3), divisions), material))


def turned(rng):
    rotation, _ = np.linalg.qr(rng.normal(size=(3, 3)))
    return rotation * np.sign(np.linalg.det(rotation))


def cluttered(seed, **changes):
    """The box with tilted furniture and panels that cut through each other and through the walls."""
    rng = np.random.default_rng(seed)
    parts = [(box((0, 0, 0), (6, 4, 3)), CONCRETE)]
    for material in (METAL, WOOD):
        size = rng.uniform(0.2, 0.7, 3)
        parts.append((box(-size, size) @ turned(rng) + inside(rng), material))
    for material in (GLASS, PLASTER):
        parts.append((sheet((-1, -1, 0), (2, 0, 0), (0, 2, 0)) @ turned(rng) + inside(rng), material))
    return scene(*((triangles, replace(material, **changes)) for triangles, material in parts))


def inside(rng, count=None):
    return rng.uniform((0.1, 0.1, 0.1), (5.9, 3.9, 2.9), (count, 3) if count else 3)


def tracer(room, ap_m, depth=3, frequency_hz=60e9, ap_antenna=None, terminal_antenna=None, **propagation):
    antennas = {"ap_antenna": ap_antenna, "terminal_antenna": terminal_antenna}
    return beamd.Tracer(
        room, ap_m, frequency_hz, depth, propagation=beamd.Propagation(**propagation), cache=False, **antennas
    )


def friis_db(distance_m, frequency_hz=60e9):
    return 20 * np.log10(C / frequency_hz / (4 * np.pi * distance_m))


def assert_same_paths(one, other, floor_db=-140, tolerance_db=0.01, tolerance_m=1e-5):
    """Every path above the floor has exactly one twin in the other result."""
    for mine, theirs in ((one, other), (other, one)):
        for gain, delay, kinds in zip(mine.gain_db, mine.delay_s, mine.interactions, strict=True):
            twins = [
                (
                    (abs(side.delay_s - delay) * C < tolerance_m) & (abs(side.gain_db - gain) < tolerance_db)
                ).sum()
                for side in (mine, theirs)
            ]
            assert gain < floor_db or twins[0] == twins[1], (
                f"{kinds!r} at {gain:.2f} dB, {delay * C:.5f} m: {twins}"
            )
