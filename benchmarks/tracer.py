"""`Tracer.trace(top=8)` at depth 3, called from Python, at 4,000 random positions 0.8 to 1.8 m above the
floor; the median of five passes. A walk in 1 cm steps is compared with its own positions shuffled, and
two cores with one, by turns in 21 rounds. Sionna RT runs on both cores, with the fewest rays that find
99 % of the strong paths; its time is the median of a second pass over single positions, or the better
of two calls with 40 receivers. DiffeRT finds the geometry of reflections only, by ray launching or,
in the office, exhaustively if that is quicker.
"""

import os
import time
from collections.abc import Callable

import numpy as np

import beamd
from beamd.tracing.tracer import Tracer
from beamd.units import Floats
from benchmarks.peers import room, run_peer
from benchmarks.table import Row

_ROUNDS = 21  # of two things that are compared, by turns, so that a drift in the machine's speed hits both
_RAYS = {"office": 10**5, "suite": 10**5, "open_plan": 10**6, "hall": 10**7}


def median_s(work: Callable[[], object], repeats: int = 5) -> float:
    times = []
    for _ in range(repeats):
        start_s = time.perf_counter()
        work()
        times.append(time.perf_counter() - start_s)
    return float(np.median(times))


def scattered(tracer: Tracer, count: int = 4000) -> Floats:
    low, high = tracer.scene.bounds_m
    return np.random.default_rng(0).uniform((*low[:2], 0.8), (*high[:2], 1.8), (count, 3))


def fix_s(tracer: Tracer, positions: Floats, repeats: int = 5) -> float:
    points = positions.tolist()

    def trace_all() -> None:
        for point in points:
            tracer.trace(point, top=8)

    return median_s(trace_all, repeats) / len(points)


def _walk_row(name: str, tracer: Tracer) -> Row:
    """The same positions in order and shuffled, so that both do the same work."""
    stops = scattered(tracer, 40)
    along = np.append(0, np.cumsum(np.linalg.norm(np.diff(stops, axis=0), axis=1)))
    walk = np.column_stack([np.interp(np.arange(4000) * 0.01, along, axis) for axis in stops.T])
    order = np.random.default_rng(0).permutation(len(walk))
    forward = [tracer.trace(point, top=8).coefficient for point in walk]
    same = all(
        np.array_equal(tracer.trace(walk[index], top=8).coefficient, forward[index]) for index in order
    )
    rounds = [[fix_s(tracer, points, 1) for points in (walk, walk[order])] for _ in range(_ROUNDS)]
    walk_s, shuffled_s = np.median(rounds, axis=0).tolist()
    measured = f"{walk_s * 1e6:.1f} µs; shuffled {shuffled_s * 1e6:.1f} µs; paths {'identical' if same else 'differ'}"
    return Row(f"`{name}`, along a walk", measured, "faster, identical", same and walk_s < shuffled_s)


def _batch_rows(name: str, tracer: Tracer, sionna_s: float) -> list[Row]:
    positions, cores = scattered(tracer, 20_000), os.sched_getaffinity(0)

    def time_on(allowed: set[int]) -> float:
        os.sched_setaffinity(0, allowed)
        return median_s(lambda: tracer.trace_many(positions, 8), 1) / len(positions)

    one_s, all_s = np.median(
        [[time_on({min(cores)}), time_on(cores)] for _ in range(_ROUNDS)], axis=0
    ).tolist()
    measured = f"{all_s * 1e6:.1f} µs; Sionna RT {sionna_s * 1e3:.1f} ms: {sionna_s / all_s:,.0f}×"
    return [
        Row(f"`{name}`, many in one call", measured, "1,000×", sionna_s / all_s >= 1000),
        Row(
            f"`{name}`, {len(cores)} cores against one",
            f"{one_s / all_s:.2f}×",
            "near 2×",
            one_s / all_s >= 1.7,
        ),
    ]


def _room_rows(name: str) -> list[Row]:
    case = room(name)
    tracer = beamd.Tracer(beamd.load_scene(case["scene"]), case["ap_m"], case["frequency_hz"])
    ours_s = fix_s(tracer, scattered(tracer))
    sionna = run_peer(
        "sionna",
        {
            **case,
            "rays": _RAYS[name],
            "timed": True,
            "batched": name != "hall",
            "singly": 2 if name == "hall" else 8,
        },
    )
    ratio = sionna["single_s"] / ours_s
    measured = f"{ours_s * 1e6:.1f} µs; Sionna RT {sionna['single_s'] * 1e3:,.0f} ms: {ratio:,.0f}×"
    if name == "hall":
        return [Row("`hall`, one fix", measured)]
    solvers = [{"solver": "sbr", "num_rays": _RAYS[name]}, *[{"solver": "exhaustive"}] * (name == "office")]
    differt_s = min(run_peer("differt", {**case, "options": options})["single_s"] for options in solvers)
    return [
        Row(f"`{name}`, one fix", measured, "2,000×", ratio >= 2000),
        Row(f"`{name}`, one fix, against DiffeRT", f"{differt_s * 1e3:,.0f} ms: {differt_s / ours_s:,.0f}×"),
        _walk_row(name, tracer),
        *_batch_rows(name, tracer, sionna["batched_s"]),
    ]


def run() -> list[Row]:
    return [row for name in _RAYS for row in _room_rows(name)]
