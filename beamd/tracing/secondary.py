"""Solving paths that bend once at an edge, a tile or a scatterer.

Such a path is two specular runs that meet at the bend. The first is a cached chain; the second is
a sequel of reflections, found by mirroring the terminal. A cheap bound turns most of them down.
"""

import math

import numpy as np

from beamd.antenna.patterns import radiated_field
from beamd.jit import inner_kernel, stack_array
from beamd.tracing.geometry import CONTACT_M, facet_at, height, mirror
from beamd.tracing.model import Model, Sources
from beamd.tracing.paths import DIFFRACTION, SCATTERING
from beamd.tracing.ranking import ENDS, carry, name_run, receive
from beamd.tracing.route import NUDGE_M, ROUTE, RUN, follow, load_chain, put, unfold
from beamd.tracing.scattering import lobe_bound, scatter, scatter_from_point
from beamd.tracing.utd import coefficient_bound, diffract
from beamd.units import Record, Records, Vector
from beamd.vector import add, advance, dot, load, load_row, norm, scale, store, subtract

_BEND = np.dtype(
    [("point", "f8", 3), ("bound", "f8")], align=True
)  # the bound leaves out both runs' surfaces


@inner_kernel
def _is_open(wedge: Record, x: float, y: float) -> bool:
    """Whether a direction across the edge, along face 0 and its normal, is outside the wedge."""
    return y > 0.0 or x * wedge.far_face[1] - y * wedge.far_face[0] > 0.0


@inner_kernel
def _meet_edge(wedge: Record, lit: Record, target: Vector, wavenumber: float, bend: Record) -> bool:
    """Keller's law: unrolled about the edge, the path is a straight line."""
    start, axis, face, normal = load(wedge.start), load(wedge.axis), load(wedge.face), load(wedge.normal)
    source, observer = subtract(load(lit.image), start), subtract(target, start)
    x, y, z = dot(source, face), dot(source, normal), dot(source, axis)
    u, v, w = dot(observer, face), dot(observer, normal), dot(observer, axis)
    inner, outer = math.sqrt(x * x + y * y), math.sqrt(u * u + v * v)
    along = z + (w - z) * inner / (inner + outer)
    if not (
        lit.first * wedge.length_m <= along < lit.last * wedge.length_m and min(inner, outer) > CONTACT_M
    ):
        return False
    if not (_is_open(wedge, x, y) and _is_open(wedge, u, v)):
        return False
    length = math.sqrt((inner + outer) * (inner + outer) + (w - z) * (w - z))
    most = coefficient_bound(wedge, (x / inner, y / inner), (u / outer, v / outer))
    # On a boundary each of the singular terms gives at most half of the unobstructed field.
    bend.bound = min(most * most / (math.tau * wavenumber * inner * outer * length), 9.0 / (length * length))
    store(bend.point, advance(start, axis, along))
    return True


@inner_kernel
def _tile_spreading(tile: Record, distance_m: float) -> float:
    """1/r², capped so that a device close to a tile cannot exchange more power than there is."""
    return 1.0 / max(distance_m * distance_m, tile.area_m2 / math.pi)


@inner_kernel
def _meet_tile(
    facets: Records, slabs: Records, tile: Record, lit: Record, target: Vector, bend: Record
) -> bool:
    centre, image = load(tile.centre), load(lit.image)
    before, after = norm(subtract(centre, image)), norm(subtract(target, centre))
    bend.bound = tile.area_m2 * _tile_spreading(tile, before) * _tile_spreading(tile, after) / (4.0 * math.pi)
    store(bend.point, centre)
    if tile.facet < 0:
        return min(before, after) > CONTACT_M
    facet = facets[tile.facet]
    source, observer, slab = height(facet, image), height(facet, target), slabs[facet.material]
    bend.bound *= 4.0 * math.pi * slab.scattering * slab.scattering * abs(source) / before * lobe_bound(slab)
    return source * observer > 0.0 and abs(observer) > CONTACT_M


@inner_kernel
def _connect(
    model: Model, lit: Record, bend: Record, position: Vector, headroom: float, runs: Records, route: Record
) -> int:
    """Solve both runs into one route, and return the bend's place in it, or -1."""
    constants, geometry, slabs, point = model.constants[0], model.geometry, model.slabs, load(bend.point)
    first, second, tail = runs[0], runs[1], stack_array(1, ROUTE)[0]
    # The cache has seen the first run arrive, so the second is the one that usually fails.
    tail.count, tail.spare = (
        0,
        min(constants.max_depth - 1 - lit.reflections - second.count, constants.max_transmissions),
    )
    tail.headroom = headroom * lit.gain * unfold(geometry, slabs, second, point, position)
    if tail.headroom < 1.0 or not follow(geometry, slabs, second, tail):
        return -1
    load_chain(model.moving.chains, lit.chain, first)
    route.count, route.spare = 0, tail.spare
    route.headroom = tail.headroom / lit.gain * unfold(geometry, slabs, first, (0.0, 0.0, 0.0), point)
    if route.headroom < 1.0 or not follow(geometry, slabs, first, route):
        return -1
    place = route.count
    for index in range(tail.count):
        put(route, place + 1 + index, load_row(tail.points, index), tail.facets[index], tail.kinds[index])
    route.count += 1 + tail.count
    return place


@inner_kernel
def _deliver(
    model: Model,
    sources: Sources,
    kind: int,
    element: int,
    runs: Records,
    route: Record,
    place: int,
    tally: Record,
    out: Records,
) -> None:
    constants, facets, slabs = model.constants[0], model.geometry.facets, model.slabs
    first, second, ends = runs[0], runs[1], stack_array(1, ENDS)[0]
    departure, incident, outgoing = (
        load(first.first_direction),
        load(first.last_direction),
        load(second.first_direction),
    )
    field = carry(facets, slabs, route, 0, place, radiated_field(model.antennas[0], departure), departure)
    if kind == DIFFRACTION:
        wedge, wavenumber = sources.wedges[element], math.tau / constants.wavelength_m
        field, lengths_m = scale(field, 1.0 / first.length_m), (first.length_m, second.length_m)
        field = diffract(
            field, (incident, outgoing), lengths_m, wavenumber, wedge, facets, slabs, route.spare
        )
        ends.object = facets[wedge.facets[0]].object
    else:
        tile = sources.tiles[element]
        if tile.facet < 0:
            field = scatter_from_point(field, incident, outgoing, tile.area_m2)
        elif facet_at(model.geometry, facets[tile.facet].plane, load(tile.centre)) == tile.facet:
            facet = facets[tile.facet]
            field = scatter(
                field, incident, outgoing, load(facet.normal), slabs[facet.material], tile.area_m2
            )
        else:  # another surface lies over this one
            return
        spreading = _tile_spreading(tile, first.length_m) * _tile_spreading(tile, second.length_m)
        field, ends.object = scale(field, tile.phase * math.sqrt(spreading)), tile.object
    field = carry(facets, slabs, route, place + 1, route.count, field, outgoing)
    put(route, place, load_row(second.corners, 0), -1, kind)
    store(ends.departure, departure)
    store(ends.arrival, scale(load(second.last_direction), -1.0))
    ends.length_m = first.length_m + second.length_m
    ends.name = name_run(name_run(kind << 32 | element, first) * 31 + first.count, second)
    receive(constants, model.antennas, facets, route, ends, field, tally, out)


@inner_kernel
def try_sources(model: Model, sources: Sources, position: Vector, tally: Record, out: Records) -> None:
    constants, geometry = model.constants[0], model.geometry
    runs, route, bend = stack_array(2, RUN), stack_array(1, ROUTE)[0], stack_array(1, _BEND)[0]
    wavenumber = math.tau / constants.wavelength_m
    for number in range(len(sources.sequels)):
        sequel, target = sources.sequels[number], add(position, NUDGE_M)
        runs[1].count = sequel.count
        for index in range(sequel.count - 1, -1, -1):
            runs[1].planes[index] = sequel.planes[index]
            target = mirror(geometry.planes[sequel.planes[index]], target)
        for kind in (DIFFRACTION, SCATTERING):
            lits = sources.lit_wedges if kind == DIFFRACTION else sources.lit_tiles
            limit = (
                constants.diffraction_reflections if kind == DIFFRACTION else constants.scattering_reflections
            )
            for index in range(len(lits)):
                lit = lits[index]
                if lit.reflections + sequel.count > min(limit, constants.max_reflections):
                    break
                if lit.depth + sequel.count >= constants.max_depth:
                    continue
                if kind == DIFFRACTION:
                    met = _meet_edge(sources.wedges[lit.element], lit, target, wavenumber, bend)
                else:
                    met = _meet_tile(
                        geometry.facets, model.slabs, sources.tiles[lit.element], lit, target, bend
                    )
                if met and bend.bound * lit.gain * tally.peak >= tally.needed:
                    place = _connect(
                        model, lit, bend, position, bend.bound * tally.peak / tally.needed, runs, route
                    )
                    if place >= 0:
                        _deliver(model, sources, kind, lit.element, runs, route, place, tally, out)
