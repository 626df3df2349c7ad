"""Paths within 25 dB of the strongest, against Sionna RT 2.2 with a million rays at depth 3, at 12
random positions in each published scene. A match agrees to 0.02 ns, and to 0.1° at both ends. The
scenes are by TKN, TU Berlin (ns3sionna), ekilcioglu (RIS-Optimization-GUI) and the Teleinfrastructure
Research Lab (gazebo-sionna-pipeline). Diffraction is compared path by path, in both polarisations,
at 12 random positions around a metal plate and a metal wedge.
"""

import re
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np

import beamd
from benchmarks.peers import FACTORY, ROOT, SHARED, run_peer, twin_gain_db
from benchmarks.table import Row

_RANGE_DB = 25


def _scene_row(path: Path) -> Row:
    scene = beamd.load_scene(path)
    low, high = scene.bounds_m
    ap_m = low + (high - low) * (0.14, 0.12, 0.83)
    positions = low + (high - low) * np.random.default_rng(0).uniform(
        (0.05, 0.05, 0.3), (0.95, 0.95, 0.6), (12, 3)
    )
    job = {"scene": str(path), "ap_m": ap_m.tolist(), "frequency_hz": 28e9, "max_depth": 3, "rays": 10**6}
    tracer, errors = beamd.Tracer(scene, ap_m, 28e9), []
    for position, theirs in zip(
        positions, run_peer("sionna", {**job, "positions": positions.tolist()})["paths"], strict=True
    ):
        floor_db = max(max((path["gain_db"] for path in theirs), default=0) - _RANGE_DB, -150)
        errors += _errors_db(
            [path for path in theirs if path["gain_db"] > floor_db], tracer.trace(position, range_db=60)
        )
    close = sum(error <= 0.2 for error in errors)
    return Row(
        f"`{path.name}`",
        f"{close} of {len(errors)} matched within 0.2 dB",
        "99 %",
        close >= 0.99 * len(errors),
    )


def _errors_db(theirs: list[dict[str, Any]], ours: Any) -> list[float]:
    twins = (twin_gain_db(path, ours) for path in theirs)
    return [
        np.inf if twin is None else abs(twin - path["gain_db"])
        for twin, path in zip(twins, theirs, strict=True)
    ]


def diffraction_job(name: str, polarisation: str) -> dict[str, Any]:
    positions = np.random.default_rng(0).uniform((-2.5, -2.5, -0.2), (-0.2, 2.5, 0.2), (12, 3)).round(3)
    return {
        "scene": str(ROOT / "tests/data/diffraction" / f"{name}.xml"),
        "ap_m": (2.0, 0.13, 0.07),
        "frequency_hz": 28e9,
        "positions": positions.tolist(),
        "polarisation": polarisation[0].upper(),
        "max_depth": 1,
        "rays": 10**6,
        "options": {"diffraction": True, "edge_diffraction": True, "refraction": False},
    }


def _diffraction_row(name: str) -> Row:
    errors = []
    for polarisation in ("vertical", "horizontal"):
        job, antenna = diffraction_job(name, polarisation), beamd.Antenna(polarisation=polarisation)
        options = {
            "propagation": beamd.Propagation(diffraction=True),
            "ap_antenna": antenna,
            "terminal_antenna": antenna,
        }
        tracer = beamd.Tracer(beamd.load_scene(job["scene"]), job["ap_m"], job["frequency_hz"], 1, **options)
        for position, theirs in zip(job["positions"], run_peer("sionna", job)["paths"], strict=True):
            errors += _errors_db(
                [path for path in theirs if path["gain_db"] > -150], tracer.trace(position, range_db=120)
            )
    return Row(
        f"Metal {name}, {len(errors)} paths", f"at most {max(errors):.2f} dB apart", "1 dB", max(errors) <= 1
    )


def run() -> list[Row]:
    warnings.simplefilter("ignore")
    rows = [_diffraction_row("plate"), _diffraction_row("wedge")]
    rows += [_scene_row(path) for path in sorted((SHARED / "data/scenes").rglob("*.xml")) if path != FACTORY]
    with tempfile.TemporaryDirectory() as folder:
        # Sionna RT cannot skip the mesh that the factory lacks.
        text = re.sub(r'(?s)<shape type="ply" id="merged_metal">.*?</shape>', "", FACTORY.read_text())
        copy = Path(folder) / "factory.xml"
        copy.write_text(text.replace('value="merged_by', f'value="{FACTORY.parent.resolve()}/merged_by'))
        return [*rows, _scene_row(copy)]
