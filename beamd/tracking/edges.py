"""Finding the edges of shadows near a terminal with a few traces.

A probe is traced on each side of the estimated position. Where its paths differ from those at the
centre, halving the distance finds the edge, and the samples beyond it take the paths found there.
"""

import math

from beamd.jit import inner_kernel
from beamd.tracking.motion import Estimate
from beamd.tracking.workspace import PROBES
from beamd.units import Record, Records

_REACH = 2.2  # standard errors
_EDGE = 0.35  # the share of the power that must change between two places for an edge to lie between


@inner_kernel
def next_place(
    place: int, spread_m: complex, where: Estimate, probes: Records
) -> tuple[bool, complex, float]:
    """Whether a place needs tracing, and how far it is from the estimated position, which is place 0."""
    if place == 0:
        return True, 0j, 0.0
    probe, first = probes[(place - 1) % PROBES], place <= PROBES
    if first:
        probe.near, probe.far, probe.place = 0.0, math.inf, 0
    reach = probe.reach = _REACH if first else (probe.near + probe.far) / 2
    return (
        first or probe.place > 0,
        reach * probe.offset * spread_m,
        reach * probe.rise * where.height_sigma_m,
    )


@inner_kernel
def narrow(place: int, routes: Records, probes: Records) -> None:
    """Note on which side of the edge a place that has just been traced lies."""
    change, total = 0.0, 0.0
    for route in routes:
        passed = route.level / route.power[0] if route.power[0] else 1.0
        change += passed * abs(route.power[place] - route.power[0])
        total += passed * max(route.power[place], route.power[0])
    probe = probes[(place - 1) % PROBES]
    if change > _EDGE * total:
        probe.far, probe.place = probe.reach, place
    else:
        probe.near = probe.reach


@inner_kernel
def borrow_place(sample: Record, spread_m: complex, where: Estimate, probes: Records) -> int:
    """The place whose paths a sample takes. An edge is taken to be the plane through its crossings."""
    offset = sample.shift_m * spread_m.conjugate() * (1 / where.sigma_m**2)
    rise, total, furthest, place = sample.lift_m / where.height_sigma_m, 0.0, 0.0, 0
    for probe in probes:
        along = offset.real * probe.offset.real + offset.imag * probe.offset.imag + rise * probe.rise
        past = max(along, 0.0) / ((probe.near + probe.far) / 2)
        total += past
        if past > furthest:
            furthest, place = past, probe.place
    return place if total > 1 else 0
