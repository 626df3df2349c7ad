"""Large scenes at depth 3. Each search and each reload runs in a fresh process with compiled kernels
on disk; the time covers reading the scene and making the `Tracer`, and the memory is the process's
peak. A fix is timed as in the tracer's benchmark. The factory is by the Teleinfrastructure Research
Lab (gazebo-sionna-pipeline), without the one mesh that its release lacks.
"""

import multiprocessing
import resource
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple

import numpy as np

import beamd
from beamd.events import ObjectState
from beamd.scene.load import shipped
from benchmarks.peers import FACTORY, room
from benchmarks.table import Row
from benchmarks.tracer import fix_s, median_s, scattered


class _Cost(NamedTuple):
    triangles: int
    ready_s: float
    memory_mb: float
    fix_s: float


def _measure(case: dict[str, Any], cache: bool) -> _Cost:
    warnings.simplefilter("ignore")
    start_s = time.perf_counter()
    scene = beamd.load_scene(case["scene"], skip_missing=True)
    tracer = beamd.Tracer(scene, case["ap_m"], case["frequency_hz"], cache=cache)
    ready_s, peak_kb = time.perf_counter() - start_s, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return _Cost(len(scene.triangles_m), ready_s, peak_kb * 1024 / 1e6, fix_s(tracer, scattered(tracer)))


def _fresh(case: dict[str, Any], cache: bool) -> _Cost:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measure, case, cache).result()


def _mechanism_rows() -> list[Row]:
    site = beamd.load_site(shipped("corridor.site.toml"))
    scene, ap_m = beamd.load_scene(site.scene.path), site.array.position_m
    plain = beamd.Tracer(scene, ap_m, 60e9)
    positions = scattered(plain)
    shadowed = positions[[not len(paths) for paths in plain.trace_many(positions, 1)]]
    materials = {
        material.name: {"scattering": 0.5} for material in scene.materials if "metal" not in material.name
    }
    rough = beamd.load_scene(site.scene.path, materials=materials)
    full = beamd.Tracer(rough, ap_m, 60e9, propagation=beamd.Propagation(diffraction=True, scattering=True))
    served = np.mean([len(paths) > 0 for paths in full.trace_many(shadowed, 1)])
    door, openings = scene.movables[0].name, iter(np.linspace(0.1, 0.9, 10))
    move_s = median_s(lambda: plain.move(ObjectState(door, next(openings)), refresh=False))
    refresh_s = median_s(lambda: plain.move(ObjectState(door, next(openings))))
    return [
        Row(
            "Shipped corridor, one fix with diffraction and scattering",
            f"{fix_s(full, positions[:500]) * 1e6:.0f} µs",
        ),
        Row(
            "The same where no specular path arrives",
            f"{fix_s(full, shadowed[:500]) * 1e6:.0f} µs; {served:.0%} get a path",
        ),
        Row("A door moves", f"blocks after {move_s * 1e3:.1f} ms, reflects after {refresh_s * 1e3:.0f} ms"),
    ]


def _edge_row(name: str, case: dict[str, Any]) -> Row:
    scene, edges = beamd.load_scene(case["scene"], skip_missing=True), beamd.Propagation(diffraction=True)
    tracer = beamd.Tracer(scene, case["ap_m"], case["frequency_hz"], propagation=edges)
    return Row(
        f"`{name}`, one fix with diffraction", f"{fix_s(tracer, scattered(tracer)[:500]) * 1e6:.0f} µs"
    )


def run() -> list[Row]:
    cases = {name: room(name) for name in ("office", "open_plan", "hall")}
    cases["factory"] = {"scene": str(FACTORY), "ap_m": (-3.4, -3.6, 2.5), "frequency_hz": 28e9}
    _fresh(cases["office"], cache=False)  # compiles
    built = {name: _fresh(case, cache=False) for name, case in cases.items()}
    rows = []
    for name in ("hall", "factory"):
        cost, ratio = built[name], built[name].fix_s / built["office"].fix_s
        _fresh(cases[name], cache=True)
        reload_s = _fresh(cases[name], cache=True).ready_s
        search = f"{cost.ready_s:.1f} s, {cost.memory_mb:.0f} MB"
        rows += [
            Row(
                f"`{name}` ({cost.triangles:,} triangles), search",
                search,
                "60 s, 1 GB",
                cost.ready_s < 60 and cost.memory_mb < 1000,
            ),
            Row(f"`{name}`, reload", f"{reload_s:.2f} s", "2 s", reload_s < 2),
            Row(
                f"`{name}`, one fix",
                f"{cost.fix_s * 1e6:.1f} µs: {ratio:.1f}× the office's",
                "4×",
                ratio <= 4,
            ),
        ]
    for small, large in (("office", "open_plan"), ("open_plan", "hall"), ("hall", "factory")):
        size, growth = (
            built[large].triangles / built[small].triangles,
            built[large].ready_s / built[small].ready_s,
        )
        rows.append(
            Row(
                f"Search, `{large}` against `{small}` ({size:.1f}× the triangles)",
                f"{growth:.1f}×",
                f"{1.5 * size:.1f}×",
                growth <= 1.5 * size,
            )
        )
    warnings.simplefilter("ignore")
    return [*rows, *(_edge_row(name, case) for name, case in cases.items()), *_mechanism_rows()]
