"""The tracer that a site file describes."""

from collections.abc import Callable

from beamd.antenna.array import build_array
from beamd.scene.load import site_scene
from beamd.scene.model import Scene
from beamd.site.model import Site
from beamd.tracing.tracer import Tracer


def site_tracer(
    site: Site, scene: Scene | None = None, progress: Callable[[str, float], None] | None = None
) -> Tracer:
    """Build or reload the tracer for a site. `scene` stands in for the one that the site names."""
    antenna = build_array(site.array).antenna
    return Tracer(
        site_scene(site) if scene is None else scene,
        site.array.position_m,
        site.array.frequency_hz,
        site.tracer.max_depth,
        propagation=site.propagation,
        ap_antenna=antenna,
        terminal_antenna=site.terminal_antenna,
        progress=progress,
    )
