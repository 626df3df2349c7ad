"""A day in the field: a tracker and a recorder, fed as the daemon feeds them, in a world that differs."""

import copy
import random

from beamd.events import DriverLimits, Fix, LinkReport
from beamd.feeds.recording import Recorder, Tick
from beamd.sim.contenders import Steering
from beamd.sim.world import World
from beamd.tracking.build import site_tracer


def turned(site, **changes_deg):
    angles = {name: getattr(site.array, name) + change for name, change in changes_deg.items()}
    return site.model_copy(update={"array": site.array.model_copy(update=angles)})


def record(path, site, true_site, walkers, duration_s, lag_s=0.0, noise_m=0.13, seed=0, listener=None):
    """Fixes at 10 Hz and reports at 20 Hz, with jitter.

    Reports have 1 dB of noise, a wandering offset of about 2 dB and steps of 0.25 dB. People carry no tags.
    """
    draw, world, recorder = random.Random(seed), World(true_site), Recorder(path, 10**8)
    daemon = Steering(site, site_tracer(site), recorded=True)
    daemon.listener = listener
    terminal, *people = walkers
    late = copy.deepcopy(terminal)  # asking one walker for two times at once would keep it walking back

    def give(now_s, entry):
        recorder.tick(now_s) if isinstance(entry, Tick) else recorder.write(now_s, entry)
        daemon.hear(now_s, entry)

    give(1000.0, DriverLimits(64, 4, None))
    offset_db = 0.0
    for step in range(round(duration_s * 20)):
        time_s = (step + draw.uniform(0.1, 0.3)) / 20
        now_s = 1000 + time_s
        if step % 2 == 0:
            heard_m = tuple(axis + draw.gauss(0, noise_m) for axis in late.position(time_s))
            give(now_s, Fix(terminal.id, heard_m))
        if daemon.tracker.next_tick_s <= now_s + 0.01:
            give(now_s + 0.01, Tick())
        true_s = time_s + 0.02 + lag_s
        channel = world.channel(terminal.position(true_s), [person.position(true_s) for person in people])
        beams, active = daemon.stored[terminal.id]
        offset_db = 0.995 * offset_db + draw.gauss(0, 0.2)
        snr_db = channel.snr_db(beams[active]) - 4 + offset_db + draw.gauss(0, 1)
        give(now_s + 0.02, LinkReport(terminal.id, active, round(4 * snr_db) / 4))
    recorder.close()
