"""Three-vectors as tuples, which kernels keep in registers. Components may be real or complex."""

import math
from typing import Any

from beamd.jit import inner_kernel
from beamd.units import Vector

Triple = tuple[Any, Any, Any]


@inner_kernel
def load(values: Any) -> Vector:
    return values[0] * 1.0, values[1] * 1.0, values[2] * 1.0


@inner_kernel
def store(values: Any, a: Vector) -> None:
    values[0], values[1], values[2] = a


@inner_kernel
def load_row(rows: Any, index: int) -> Vector:
    return rows[index, 0] * 1.0, rows[index, 1] * 1.0, rows[index, 2] * 1.0


@inner_kernel
def store_row(rows: Any, index: int, a: Vector) -> None:
    rows[index, 0], rows[index, 1], rows[index, 2] = a


@inner_kernel
def add(a: Triple, b: Triple) -> Triple:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@inner_kernel
def subtract(a: Triple, b: Triple) -> Triple:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inner_kernel
def scale(a: Triple, factor: complex) -> Triple:
    return a[0] * factor, a[1] * factor, a[2] * factor


@inner_kernel
def advance(a: Triple, b: Triple, factor: complex) -> Triple:
    """a + factor·b."""
    return a[0] + b[0] * factor, a[1] + b[1] * factor, a[2] + b[2] * factor


@inner_kernel
def dot(a: Triple, b: Triple) -> Any:
    """Without conjugation."""
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inner_kernel
def cross(a: Triple, b: Triple) -> Triple:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inner_kernel
def norm(a: Vector) -> float:
    return math.sqrt(dot(a, a))


@inner_kernel
def unit(a: Vector) -> Vector:
    """The zero vector gives +x."""
    length = norm(a)
    return scale(a, 1.0 / length) if length > 0.0 else (1.0, 0.0, 0.0)


@inner_kernel
def bounce(direction: Vector, normal: Vector) -> Vector:
    """The law of reflection."""
    return advance(direction, normal, -2.0 * dot(direction, normal))


@inner_kernel
def rotate(a: Triple, axis: Vector, angle: float) -> Triple:
    """Rodrigues' formula: a right-handed turn about a unit axis."""
    cos, sin = math.cos(angle), math.sin(angle)
    return advance(advance(scale(a, cos), cross(axis, a), sin), axis, dot(axis, a) * (1.0 - cos))
