"""Which edges, tiles and scatterers the access point lights, by which chains, and how strongly at most."""

import itertools

import numpy as np

from beamd.jit import inner_kernel, kernel
from beamd.site.propagation import Propagation
from beamd.tracing.beams import central_ray
from beamd.tracing.geometry import Geometry
from beamd.tracing.model import LIT, SEQUEL, Sources
from beamd.tracing.parallel import drain
from beamd.tracing.tiles import TILE, surface_tiles
from beamd.tracing.wedges import WEDGE, find_wedges
from beamd.units import Floats, Ints, Record, Records, Vector
from beamd.vector import cross, dot, load, load_row, norm, scale, store, subtract, unit

# After an edge or a tile, only the largest planes are tried as reflectors, since each multiplies the work.
_MOST_SEQUELS = 64
_FEWEST_SEQUELS = 8
_ROUTES = 40_000
_MOST_PAIRED = 12


def find_sources(
    geometry: Geometry,
    slabs: Records,
    constants: Records,
    beams: Records,
    points: Records,
    propagation: Propagation,
) -> Sources:
    """`beams` are those with an interaction to spare; `points` are the point scatterers, as tiles."""
    plane_of = geometry.facets["plane"]
    wedges = (
        find_wedges(geometry, constants["wavelength_m"][0]) if propagation.diffraction else np.zeros(0, WEDGE)
    )
    ends = wedges["start"] + wedges["axis"] * wedges["length_m"][:, None]
    onto_edges = beams[beams["reflections"] <= propagation.diffraction_reflections]
    lit_wedges = _light(geometry, onto_edges, wedges["start"], ends, plane_of[wedges["facets"]])

    tiles = (
        surface_tiles(geometry.facets, slabs, propagation.tile_m) if propagation.scattering else points[:0]
    )
    planes = np.append(plane_of[tiles["facet"]], np.full(len(points), -1))
    tiles = np.concatenate([tiles, points], dtype=TILE)
    onto_tiles = beams[beams["reflections"] <= propagation.scattering_reflections]
    lit_tiles = _light(geometry, onto_tiles, tiles["centre"], tiles["centre"], planes[:, None])

    served = [
        (lit_wedges, propagation.diffraction_reflections),
        (lit_tiles, propagation.scattering_reflections),
    ]
    followed = sum(int((lit["reflections"] < limit).sum()) for lit, limit in served)
    longest = max(limit if len(lit) else 0 for lit, limit in served)
    return Sources(wedges, lit_wedges, tiles, lit_tiles, _sequels(geometry, followed, longest))


def _sequels(geometry: Geometry, sources: int, longest: int) -> Records:
    corners = geometry.facets["corners"]
    areas = np.linalg.norm(np.cross(corners[:, 2] - corners[:, 0], corners[:, 3] - corners[:, 1]), axis=1)
    largest = np.argsort(-np.bincount(geometry.facets["plane"], areas), kind="stable")
    single = largest[: np.clip(_ROUTES // max(sources, 1), _FEWEST_SEQUELS, _MOST_SEQUELS)]
    rows = [
        (0, (0, 0)),
        *((1, (plane, 0)) for plane in single),
        *((2, pair) for pair in itertools.permutations(single[:_MOST_PAIRED], 2)),
    ]
    return np.array([row for row in rows if row[0] <= longest], SEQUEL)


def _light(geometry: Geometry, beams: Records, starts: Floats, ends: Floats, planes: Ints) -> Records:
    """One record per segment and chain that reaches it: fewest reflections first, then the brightest.

    A segment is looked for in the beams that end on one of its planes; in all of them, if that is -1.
    """
    if not len(starts):
        return np.zeros(0, LIT)
    order = np.argsort(planes, axis=None, kind="stable")
    members, bounds = (
        order // planes.shape[1],
        np.searchsorted(planes.ravel()[order], np.arange(-1, len(geometry.planes) + 1)),
    )
    segments = np.stack([starts, ends], axis=1)
    found = drain(
        lambda some, out: _find_lit(geometry, some, segments, members, bounds, out),
        beams,
        LIT,
        2 * len(members),
    )
    _, first, pair = np.unique(
        found["chain"].astype(np.int64) << 32 | found["element"], return_index=True, return_inverse=True
    )
    lit = found[first]
    for name, best in (
        ("gain", np.maximum),
        ("first", np.minimum),
        ("last", np.maximum),
        ("depth", np.minimum),
    ):
        best.at(lit[name], pair, found[name])
    squared = ((starts[lit["element"]] - lit["image"]) ** 2).sum(axis=1)
    return lit[np.lexsort([squared / lit["gain"], lit["reflections"]])]


@inner_kernel
def _part_inside(beam: Record, start: Vector, end: Vector) -> tuple[float, float]:
    """The fractions of a segment between which it is inside a beam's sides."""
    first, last, centre = 0.0, 1.0, central_ray(beam)
    start, end = subtract(start, load(beam.apex)), subtract(end, load(beam.apex))
    allowance = beam.slack_rad * max(norm(start), norm(end))
    for index in range(beam.count):
        inward = unit(cross(load_row(beam.rays, index), load_row(beam.rays, (index + 1) % beam.count)))
        inward = scale(inward, 1.0 if dot(inward, centre) > 0.0 else -1.0)
        here, there = dot(inward, start) + allowance, dot(inward, end) + allowance
        if max(here, there) < 0.0:
            return 1.0, 0.0
        if here < 0.0:
            first = max(first, here / (here - there))
        elif there < 0.0:
            last = min(last, here / (here - there))
    return first, last


@kernel
def _find_lit(
    geometry: Geometry, beams: Records, segments: Floats, members: Ints, bounds: Ints, out: Records
) -> tuple[int, int]:
    done = count = 0
    while done < len(beams) and count + len(members) <= len(out):
        beam = beams[done]
        done += 1
        for turn in range(2 if beam.cap >= 0 else 1):
            group = geometry.facets[beam.cap].plane + 1 if turn else 0
            for element in members[bounds[group] : bounds[group + 1]]:
                first, last = _part_inside(
                    beam, load_row(segments[element], 0), load_row(segments[element], 1)
                )
                if first <= last:
                    lit = out[count]
                    store(lit.image, load(beam.apex))
                    lit.gain, lit.first, lit.last, lit.chain, lit.element = (
                        beam.gain,
                        first,
                        last,
                        beam.chain,
                        element,
                    )
                    lit.reflections, lit.depth = beam.reflections, beam.reflections + beam.transmissions
                    count += 1
    return done, count
