"""Beams aimed along routes: the papers' strategies, and the fallbacks."""

import math

from beamd.antenna.steering import Manifold, Split, add, assign, field, power, steer
from beamd.jit import inner_kernel
from beamd.tracking.blockage import DEPTH_M, HEIGHT_M, locate, screen
from beamd.tracking.crowd import REACH_M
from beamd.tracking.workspace import BLOCKERS, PROPORTIONAL, SINGLE, Policy
from beamd.units import Record, Records

_LOYALTY = 1.6  # a route keeps its place until another is 2 dB better
_SAME_BEAM = 0.4  # routes are one direction if a beam on one gives the other this much of its gain
_BODY_LOSS = 0.02  # what passes a person who stands squarely in a path


@inner_kernel
def aim_routes(array: Manifold, routes: Records, aims: Split) -> None:
    """Match a beam to each route, and find what it radiates along every other."""
    for k in range(len(routes)):
        route = routes[k]
        steer(array, route.departure[0], route.departure[1], route.departure[2], aims[k])
        route.array_gain, route.taken = max(field(aims[k], aims[k]).real, 1e-9), False
        for other in range(k + 1):
            shared = power(field(aims[k], aims[other]))
            route.overlap[other], routes[other].overlap[k] = (
                shared / route.array_gain,
                shared / routes[other].array_gain,
            )


@inner_kernel
def aimed_gain(routes: Records, k: int) -> float:
    """The gain over all routes of a beam aimed at one."""
    gain = 0.0
    for other in range(len(routes)):
        gain += routes[other].level * routes[k].overlap[other]
    return gain


@inner_kernel
def _take(routes: Records, k: int) -> None:
    """Strike out a route, and those that its beam already covers."""
    for other in range(len(routes)):
        if other == k or routes[k].overlap[other] > _SAME_BEAM * routes[other].array_gain:
            routes[other].taken = True


@inner_kernel
def _loyalty(terminal: Record, beam: int, route: Record) -> float:
    return _LOYALTY if beam < terminal.count and terminal.chains[beam] == route.chain else 1.0


@inner_kernel
def strongest_lobes(terminal: Record, routes: Records, aims: Split, policy: Policy, weights: Split) -> None:
    """One lobe, or one on each of the strongest distinct directions with equal or proportional power."""
    assign(weights, 0.0, aims[0])
    first = 0.0
    for lobe in range(1 if policy.strategy == SINGLE else policy.lobes):
        choice, best = -1, 0.0
        for k in range(len(routes)):
            gain = routes[k].level * routes[k].array_gain * _loyalty(terminal, 0, routes[k])
            if gain > best and not routes[k].taken:
                choice, best = k, gain
        if choice < 0:
            break
        _take(routes, choice)
        gain = routes[choice].level * routes[choice].array_gain
        first = first if lobe else gain
        share = gain / first if policy.strategy == PROPORTIONAL else 1.0
        add(weights, complex(math.sqrt(share / routes[choice].array_gain)), aims[choice])


@inner_kernel
def main_route(terminal: Record, routes: Records, aims: Split, weights: Split) -> int:
    """The route that carries most of a beam's power."""
    choice, best = 0, 0.0
    for k in range(len(routes)):
        gain = routes[k].level * power(field(aims[k], weights)) * _loyalty(terminal, 0, routes[k])
        if gain > best:
            choice, best = k, gain
    return choice


@inner_kernel
def _low_part(leg: Record) -> tuple[float, float]:
    """Where along a leg it starts to run below head height, and for how far."""
    if abs(leg.slope) < 1e-9:
        return 0.0, leg.span_m if leg.height_m < HEIGHT_M else 0.0
    crossing_m = min(max((HEIGHT_M - leg.height_m) / leg.slope, 0.0), leg.span_m)
    return (crossing_m, leg.span_m - crossing_m) if leg.slope < 0 else (0.0, crossing_m)


@inner_kernel
def _imagine_blockers(routes: Records, serving: int, wavelength_m: float) -> None:
    """Stand a person at even steps along the low part of the serving route, and see what survives.

    The last blocker is no person but whatever else may cut that route alone.
    """
    legs, low_m = routes[serving].legs[: routes[serving].leg_count], 0.0
    for leg in legs:
        low_m += _low_part(leg)[1]
    for k in range(len(routes)):
        for blocker in range(BLOCKERS):
            routes[k].survives[blocker] = _BODY_LOSS if k == serving else 1.0
    for blocker in range(BLOCKERS - 1 if low_m > 2 * DEPTH_M else 0):
        along_m, x_m, y_m = (low_m - 2 * DEPTH_M) * (blocker + 0.5) / (BLOCKERS - 1), 0.0, 0.0
        for leg in legs:
            start_m, length_m = _low_part(leg)
            if along_m >= 0:
                x_m, y_m = (
                    leg.x_m + (start_m + along_m) * leg.heading[0],
                    leg.y_m + (start_m + along_m) * leg.heading[1],
                )
            along_m -= length_m
        for k in range(len(routes)):
            for leg in routes[k].legs[: routes[k].leg_count if k != serving else 0]:
                along_m, aside_m = locate(leg, x_m, y_m)
                if abs(aside_m) < REACH_M:  # a body is not always centred on the ray, so allow half a width
                    nearer_m = max(abs(aside_m) - DEPTH_M, 0.0)
                    routes[k].survives[blocker] *= screen(leg, along_m, nearer_m, wavelength_m) ** 2


@inner_kernel
def rank_fallbacks(terminal: Record, routes: Records, wavelength_m: float, picks: Records) -> int:
    """After the serving route in picks[0], add the routes that most raise what is left with each blocker."""
    serving = picks[0]
    _imagine_blockers(routes, serving, wavelength_m)
    for route in routes:
        route.taken = route.power[0] == 0
        for blocker in range(BLOCKERS):
            route.rescue[blocker] = 0.0
            for k in range(len(routes)):
                route.rescue[blocker] += routes[k].level * routes[k].survives[blocker] * route.overlap[k]
    _take(routes, serving)
    in_use = -1  # the fallback that carries the link keeps its index
    for k in range(len(routes) if 0 < terminal.active < terminal.wanted else 0):
        if routes[k].chain == terminal.chains[terminal.active] and not routes[k].taken:
            in_use = k
            _take(routes, k)
    for beam in range(1, terminal.wanted):
        choice, best = -1, 0.0
        for k in range(len(routes)):
            if not routes[k].taken:
                merit = _loyalty(terminal, beam, routes[k]) ** BLOCKERS
                for blocker in range(BLOCKERS):
                    covered = 0.0
                    for earlier in picks[:beam]:
                        covered = max(covered, routes[earlier].rescue[blocker])
                    merit *= routes[k].rescue[blocker] / (covered + routes[k].rescue[blocker] + 1e-60)
                if merit > best:
                    choice, best = k, merit
        if in_use >= 0 and (beam == terminal.active or choice < 0):
            choice, in_use = in_use, -1
        if choice < 0:
            return beam
        picks[beam] = choice
        _take(routes, choice)
    return terminal.wanted
