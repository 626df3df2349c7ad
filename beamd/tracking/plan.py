"""One decision, compiled as a whole: from a terminal's track to its weights."""

import math
from typing import Any

from beamd.antenna.steering import Manifold, Split, add, assign, field, power, realise, steer
from beamd.jit import inner_kernel, kernel
from beamd.tracking.crowd import NOT_CARRIED, follow_carrier, gather, place_carrier, shade
from beamd.tracking.lobes import aim_routes, main_route, rank_fallbacks, strongest_lobes
from beamd.tracking.motion import estimate
from beamd.tracking.robust import draw_rows, expected_db, shape
from beamd.tracking.routes import survey, unit
from beamd.tracking.workspace import RADIAL, ROBUST, Policy, Workspace
from beamd.units import Record, Records

# What a decision comes to.
KEPT, STEERED, REFRESHED, AVOIDED, REROUTED, LOST = range(6)
NO_CHAIN = -(2**63)

SHORTEST_HOLD_S = 0.04
REVIEW_S = 0.13  # near people: a little over the usual time between fixes, which makes it free
_WORTH_SENDING_DB = 0.06
_FALLBACK_REFRESH_S = 0.25
_APPROACH_M_S = 2.5  # the fastest that anyone is expected to close on a path
# A fallback keeps this much amplitude on the serving path, so that its reports rise when that clears.
# Hardware that sets only phases halves a weak lobe.
_WATCH, _PHASE_ONLY_WATCH = 0.42, 0.75


@inner_kernel
def _schedule(terminal: Record, now_s: float, policy: Policy) -> float:
    """How long the next beam must hold. Also sets when to decide again if no fix comes first."""
    track, where = terminal.track, estimate(terminal.track, now_s, 0.0)
    range_m = (
        abs(where.plan_m - complex(policy.ap_m[0], policy.ap_m[1])) + abs(where.height_m - policy.ap_m[2]) / 2
    )
    drift = (0.15 if policy.strategy == ROBUST else 0.4) * policy.beamwidth
    hold_s = max(drift * range_m / (abs(where.velocity_m_s) + abs(where.climb_m_s) + 1e-9), SHORTEST_HOLD_S)
    wait_s = track.heard_s + track.interval_s - now_s
    if wait_s <= 0:  # the next fix is overdue
        hold_s = min(hold_s, max(0.1, -wait_s / 2))
    elif hold_s < wait_s - SHORTEST_HOLD_S / 2:
        hold_s = max(wait_s / math.ceil(wait_s / hold_s), SHORTEST_HOLD_S)
    else:
        terminal.due_s = now_s + max(wait_s + 0.3 * track.interval_s, SHORTEST_HOLD_S)
        return wait_s
    terminal.due_s = now_s + hold_s
    return hold_s


@kernel
def look(
    model: Any, array: Manifold, policy: Policy, work: Workspace, people: Records, carrier: int,
    terminals: Records, now_s: float, ahead_s: float, hold_s: float,
) -> int:  # fmt: skip
    """Fill the workspace with the routes to a terminal, the people's shadows and a beam for each."""
    terminal, spread_m = terminals[0], 0j
    where = estimate(terminal.track, now_s, ahead_s + hold_s / 2)
    if policy.strategy == ROBUST:
        outward = where.plan_m - complex(policy.ap_m[0], policy.ap_m[1]) + 1e-9
        spread_m = outward * (where.sigma_m / max(abs(outward), 1e-12))
        for sample in work.samples:
            sample.shift_m = sample.offset * spread_m + sample.lead * hold_s * where.velocity_m_s
            sample.lift_m = sample.rise * where.height_sigma_m + sample.lead * hold_s * where.climb_m_s
    position_m = (where.plan_m.real, where.plan_m.imag, where.height_m)
    routes = work.routes[: survey(model, position_m, spread_m, policy, work.found, work.routes)]
    bodies = gather(
        people, carrier, now_s, ahead_s + min(hold_s, REVIEW_S) / 2, policy.forget_after_s, work.bodies
    )
    if carrier != NOT_CARRIED:
        bodies += place_carrier(terminal, where, work.bodies[bodies])
    for route in routes:
        shade(route, work.bodies[:bodies], where, work.samples, policy)
    aim_routes(array, routes, work.aims)
    return len(routes)


@inner_kernel
def _apart(terminal: Record, beam: int, route: Record) -> float:
    """The angle between the direction that a stored beam was made for and a route."""
    old, new = terminal.departures[beam], route.departure
    return math.sqrt((old[0] - new[0]) ** 2 + (old[1] - new[1]) ** 2 + (old[2] - new[2]) ** 2)


@inner_kernel
def _judge(
    terminal: Record, routes: Records, picks: Records, improved: bool, now_s: float, beamwidth: float
) -> int:
    """Whether the new beams are worth sending, and why."""
    stale, terminal.turned = len(picks) != terminal.count, 0
    for beam in range(len(picks)):
        angle = _apart(terminal, beam, routes[picks[beam]]) if beam < terminal.count else math.inf
        stale |= beam > 0 and angle > (0.15 if beam == terminal.active else 0.3) * beamwidth
        if angle > beamwidth / 2 and (
            beam >= terminal.count or routes[picks[beam]].chain != terminal.chains[beam]
        ):
            terminal.turned |= 1 << beam
    if improved and terminal.turned & 1:
        for route in routes:
            if route.chain == terminal.chains[0] and route.level < 0.7 * route.power[0]:
                return AVOIDED
        return REROUTED
    if improved:
        return STEERED
    return REFRESHED if stale and now_s - terminal.sent_s >= _FALLBACK_REFRESH_S else KEPT


@inner_kernel
def _store(
    terminal: Record, routes: Records, picks: Records, aims: Split, policy: Policy, held: Split
) -> None:
    """Make the fallbacks, and note what each beam is for."""
    terminal.count, serving = len(picks), picks[0]
    watch = _PHASE_ONLY_WATCH if policy.amplitude_bits == 0 else _WATCH
    for beam in range(len(picks)):
        route = routes[picks[beam]]
        terminal.chains[beam] = route.chain
        for axis in range(3):
            terminal.departures[beam, axis] = route.departure[axis]
        if beam:
            assign(held[beam], 1 / math.sqrt(route.array_gain), aims[picks[beam]])
            leak = field(aims[serving], held[beam]) * (1 / math.sqrt(routes[serving].array_gain))
            turn = leak * (1 / abs(leak)) if abs(leak) > 1e-3 else 1 + 0j
            missing = max(watch - abs(leak), 0.0) / math.sqrt(routes[serving].array_gain)
            add(held[beam], turn * missing, aims[serving])
            realise(held[beam], policy.phase_bits, policy.amplitude_bits)


@inner_kernel
def _predict(terminal: Record, routes: Records, aims: Split, serving: int, held: Split) -> None:
    """The gains that link reports will be compared with."""
    terminal.clear = 0.0
    for beam in range(terminal.count):
        terminal.expected[beam] = terminal.apart[beam] = 0.0
        for k in range(len(routes)):
            gain = power(field(aims[k], held[beam]))
            terminal.expected[beam] += routes[k].level * gain
            terminal.apart[beam] += routes[k].level * gain if k != serving else 0.0
            terminal.clear += routes[k].power[0] * gain if beam == 0 else 0.0


@inner_kernel
def _watch_people(terminal: Record, routes: Records, serving: int, now_s: float) -> None:
    """Decide again before anyone can reach the serving route, or leave a better one."""
    for route in routes:
        if route.power[0] * route.array_gain >= routes[serving].level * routes[serving].array_gain:
            terminal.due_s = min(terminal.due_s, now_s + max(route.clearance_m / _APPROACH_M_S, REVIEW_S))


@kernel
def decide(
    model: Any, array: Manifold, policy: Policy, work: Workspace, people: Records, carrier: int,
    terminals: Records, held: Split, wanted: int, active: int, now_s: float, afresh: bool,
) -> tuple[int, int, int, float]:  # fmt: skip
    """Choose the beams of terminals[0]. Unless the outcome is KEPT, they are in `held` and work.weights."""
    terminal, fresh, spare = terminals[0], work.fresh[0], work.fresh[1]
    terminal.wanted, terminal.active = wanted, active
    hold_s = _schedule(terminal, now_s, policy)
    if carrier != NOT_CARRIED:
        follow_carrier(terminal, people, carrier, now_s)
    found = look(model, array, policy, work, people, carrier, terminals, now_s, 0.0, hold_s)
    routes, rows, terminal.planned_s = work.routes[:found], 0, now_s

    if policy.strategy == ROBUST and found:
        rows = draw_rows(array, routes, work.samples, work.rows, work.matched)
    if rows:
        shape(work.samples, work.rows[:rows], work.matched, policy.amplitude_bits == 0, fresh, spare)
        realise(fresh, policy.phase_bits, policy.amplitude_bits)
        gain_db = expected_db(fresh, work.samples, work.rows[:rows], work.matched)
        gain_db -= expected_db(held[0], work.samples, work.rows[:rows], work.matched)
    else:
        if found and policy.strategy != RADIAL:
            strongest_lobes(terminal, routes, work.aims, policy, spare)
        else:
            ap_m, where = policy.ap_m, estimate(terminal.track, now_s, hold_s / 2)
            x, y, z = unit(where.plan_m.real - ap_m[0], where.plan_m.imag - ap_m[1], where.height_m - ap_m[2])
            steer(array, x, y, z, spare)
        assign(fresh, 1.0, spare)
        realise(fresh, policy.phase_bits, policy.amplitude_bits)
        gain_db = 10 * math.log10(
            (power(field(spare, fresh)) + 1e-30) / (power(field(spare, held[0])) + 1e-30)
        )
    improved = afresh or gain_db > _WORTH_SENDING_DB

    if found:
        serving = work.picks[0] = main_route(terminal, routes, work.aims, fresh if improved else held[0])
        count = (
            rank_fallbacks(terminal, routes, policy.wavelength_m, work.picks) if terminal.wanted > 1 else 1
        )
        improved |= terminal.chains[0] == NO_CHAIN
        outcome = _judge(terminal, routes, work.picks[:count], improved, now_s, policy.beamwidth)
        if outcome != KEPT:
            _store(terminal, routes, work.picks[:count], work.aims, policy, held)
        _watch_people(terminal, routes, serving, now_s)
    else:
        serving, outcome = 0, LOST if improved or terminal.chains[0] != NO_CHAIN else KEPT
        terminal.turned = int(terminal.chains[0] != NO_CHAIN)
        terminal.count, terminal.chains[0] = 1, NO_CHAIN
    if outcome != KEPT:
        terminal.sent_s = now_s
        if outcome != REFRESHED:
            assign(held[0], 1.0, fresh)
        for beam in range(terminal.count):
            for n in range(held.shape[2]):
                work.weights[beam, n] = complex(held[beam, 0, n], held[beam, 1, n])
    _predict(terminal, routes, work.aims, serving, held)
    return outcome, terminal.count, terminal.turned, terminal.due_s
