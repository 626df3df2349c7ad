"""The paths around an estimated position, and how each moves with the terminal."""

import math
from typing import Any

from beamd.jit import inner_kernel
from beamd.tracing.paths import REFLECTION, TRANSMISSION
from beamd.tracing.solve import find_paths
from beamd.tracking.blockage import split_legs
from beamd.tracking.workspace import PROBES, ROUTES, Policy
from beamd.units import Record, Records, Vector

_RANGE = 10 ** (-35 / 10)
_PROBE_RANGE, _PROBE_PATHS = 10 ** (-20 / 10), 4


@inner_kernel
def unit(x: float, y: float, z: float) -> Vector:
    """Straight down if there is no direction to scale."""
    length = math.sqrt(x * x + y * y + z * z)
    return (x / length, y / length, z / length) if length > 1e-9 else (0.0, 0.0, -1.0)


@inner_kernel
def _unfold(path: Record, route: Record) -> None:
    """Mirror the axes in each reflector. Past an edge or a scatterer the departure does not move."""
    for axis in range(3):
        for other in range(3):
            route.mirror[axis, other] = 1.0 if axis == other else 0.0
    points = path.points_m
    leaving = (-path.arrival[0], -path.arrival[1], -path.arrival[2])
    for index in range(path.count - 1, -1, -1):
        coming = (path.departure[0], path.departure[1], path.departure[2])
        if index:
            here, before = points[index], points[index - 1]
            coming = unit(here[0] - before[0], here[1] - before[1], here[2] - before[2])
        normal = unit(leaving[0] - coming[0], leaving[1] - coming[1], leaving[2] - coming[2])
        for axis in range(3 if path.kinds[index] != TRANSMISSION else 0):
            row = route.mirror[axis]
            twice = 2 * (row[0] * normal[0] + row[1] * normal[1] + row[2] * normal[2])
            for other in range(3):
                row[other] = row[other] - twice * normal[other] if path.kinds[index] == REFLECTION else 0.0
        leaving = coming


@inner_kernel
def _open_route(path: Record, terminal_m: Vector, origin_m: complex, policy: Policy, route: Record) -> None:
    route.chain, route.length_m, route.origin_m = path.chain, path.length_m, origin_m
    route.leg_count = split_legs(path, policy.ap_m, terminal_m, policy.floor_m, route.legs)
    _unfold(path, route)
    for axis in range(3):
        back_m = origin_m.real * route.mirror[0, axis] + origin_m.imag * route.mirror[1, axis]
        route.image_m[axis] = path.length_m * path.departure[axis] - back_m
    route.departure[0], route.departure[1], route.departure[2] = departure(route, 0j, 0.0)
    for probe in range(len(PROBES)):
        route.power[probe] = 0.0


@inner_kernel
def departure(route: Record, shift_m: complex, lift_m: float) -> Vector:
    """The direction of a route for a terminal that is this far from its estimated position."""
    image, mirror, x, y = route.image_m, route.mirror, shift_m.real, shift_m.imag
    return unit(
        image[0] + x * mirror[0, 0] + y * mirror[1, 0] + lift_m * mirror[2, 0],
        image[1] + x * mirror[0, 1] + y * mirror[1, 1] + lift_m * mirror[2, 1],
        image[2] + x * mirror[0, 2] + y * mirror[1, 2] + lift_m * mirror[2, 2],
    )


@inner_kernel
def merge_paths(
    found: Records,
    terminal_m: Vector,
    origin_m: complex,
    probe: int,
    policy: Policy,
    routes: Records,
    count: int,
) -> int:
    """Note the power of each path under its route, opening new routes while there is room."""
    for path in found:
        index = 0
        while index < count and (routes[index].chain != path.chain or routes[index].power[probe] > 0):
            index += 1
        if index < ROUTES and 1e-30 < path.power < math.inf:
            if index == count:
                _open_route(path, terminal_m, origin_m, policy, routes[index])
                count += 1
            routes[index].power[probe] = path.power
    return count


@inner_kernel
def survey(
    model: Any, position_m: Vector, spread_m: complex, policy: Policy, found: Records, routes: Records
) -> int:
    """Trace at a position, and at the PROBES scaled and turned by `spread_m`. Returns how many routes."""
    count = 0
    for probe in range(len(PROBES) if spread_m != 0 else 1):
        origin_m = PROBES[probe] * spread_m
        place_m = (position_m[0] + origin_m.real, position_m[1] + origin_m.imag, position_m[2])
        room = found[: _PROBE_PATHS if probe else len(found)]
        paths = find_paths(model, place_m, _PROBE_RANGE if probe else _RANGE, room)
        count = merge_paths(found[:paths], place_m, origin_m, probe, policy, routes, count)
    return count
