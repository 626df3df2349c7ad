"""Real-time, ray-traced beam tracking for millimetre-wave access points."""

from importlib import import_module
from typing import Any

# Names load on first use, so that hardware drivers and `beamd --help` never import numba.
_PUBLIC = {
    "Antenna": "beamd.site.propagation",
    "InputError": "beamd.errors",
    "Paths": "beamd.tracing.paths",
    "Propagation": "beamd.site.propagation",
    "Scene": "beamd.scene.model",
    "Tracer": "beamd.tracing.tracer",
    "load_scene": "beamd.scene.load",
    "load_site": "beamd.site.model",
}
__all__ = list(_PUBLIC)


def __getattr__(name: str) -> Any:
    if name not in _PUBLIC:
        raise AttributeError(f"module 'beamd' has no attribute {name!r}")
    globals()[name] = value = getattr(import_module(_PUBLIC[name]), name)
    return value


def __dir__() -> list[str]:
    return __all__
