"""A tracker in simulated time, and a driver that only keeps what it is sent."""

import functools

import numpy as np

from beamd.events import Beams, Fix, Release
from beamd.settings import validate
from beamd.site.model import Site
from beamd.tracking.build import site_tracer
from beamd.tracking.tracker import Tracker
from tests.antenna import plain
from tests.support import ROOT

AP = (0.4, 0.6, 2.6)
PLANAR = {"rows": 12, "columns": 12, "element": "patch", "azimuth_deg": 30, "elevation_deg": -20}
SPOT = (5.0, 3.0, 1.1)
IN_THE_WAY = (4.3, 2.63, 1.0)  # of the direct path to SPOT


@functools.cache
def _tracer(scene, array):
    return site_tracer(Site(scene={"path": scene}, array=array))


class Rig:
    def __init__(self, array=PLANAR, scene=ROOT / "scenes/office.toml", **tracking):
        array = {"frequency_hz": 60e9, "position_m": AP, **array}
        self.site = validate({"scene": {"path": scene}, "array": array, "tracking": tracking}, Site, "site")
        self.tracer = _tracer(scene, self.site.array)
        self.tracker = Tracker(self.site, self.tracer)
        self.now_s, self.commands, self.stored, self.most_stored = 0.0, [], {}, 0

    def until(self, time_s):
        while self.tracker.next_tick_s <= time_s:
            self.now_s = max(self.now_s, self.tracker.next_tick_s)
            self._obey(self.tracker.tick(self.now_s))
        self.now_s = time_s

    def send(self, time_s, event):
        self.until(time_s)
        return self._obey(self.tracker.handle(event, time_s))

    def stand(self, start_s, end_s, position=SPOT, name="a"):
        for time_s in np.arange(start_s, end_s - 1e-9, 0.1).tolist():
            self.send(time_s, Fix(name, position))

    def beam(self, name="a"):
        weights, active = self.stored[name]
        return weights[active]

    def loss_db(self, toward, name="a"):
        """Of the active beam toward a point, against a perfect aim."""
        direction = np.subtract(toward, self.site.array.position_m)
        gain = plain.array_factor(self.site.array, self.beam(name), direction / np.linalg.norm(direction))
        return 10 * np.log10(self.site.array.element_count / gain)

    def view(self, name="a"):
        return self.tracker.snapshot(self.now_s, [name]).terminals[0]

    def _obey(self, commands):
        for command in commands:
            if isinstance(command, Release):
                del self.stored[command.terminal]
                continue
            weights = command.weights if isinstance(command, Beams) else self.stored[command.terminal][0]
            assert 0 <= command.active < len(weights)
            norms = np.linalg.norm(weights.astype(complex), axis=1)
            assert weights.dtype == np.complex64 and ((norms > 0.999) & (norms <= 1)).all()
            self.stored[command.terminal] = weights, command.active
            self.most_stored = max(self.most_stored, sum(len(each) for each, _ in self.stored.values()))
        self.commands += [(self.now_s, command) for command in commands]
        return commands
