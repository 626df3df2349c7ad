"""`beamd replay` on ten walking terminals and four people in the shipped office, as a process of its own.

Speed is the log's length over the time taken, start included, for a minute at 10 Hz with every rival scored
at 50 Hz. An hour and ten hours of shuffled rows, which the replay must sort, are then compared in time, start
included, and in peak memory, with no rival and one score a second. To be quick, those logs hold 15 s of fixes
in every ten minutes. `python -m benchmarks.replay` runs unbroken logs instead, and an hour for the speed.
"""

import itertools
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from beamd.events import Fix
from beamd.scene.load import shipped, site_scene
from beamd.sim.walks import crowd, true_fixes, write_log
from beamd.site.model import load_site
from benchmarks.table import Row, markdown

_SITE = shipped("office.site.toml")
_HOUR_S, _BURST_S = 3600, 15
_FLAT_MB = 10.0
_ALONE = ("--compare", "none", "--step", "1")
# The peak that the system reports to a parent starts at the parent's own size, so the child tells it.
_TELLING_PEAK = """
import atexit, beamd.cli.main
atexit.register(lambda: print(open("/proc/self/status").read()))
beamd.cli.main.main()
"""


def _fixes(duration_s: int, stretch: int) -> Iterator[tuple[float, Fix]]:
    """A walk in bursts, with gaps that make it `stretch` times as long."""
    for time_s, fix in true_fixes(crowd(site_scene(load_site(_SITE)), 10, 4), duration_s // stretch):
        yield time_s + time_s // _BURST_S * _BURST_S * (stretch - 1), fix


def _shuffled(fixes: Iterator[tuple[float, Fix]]) -> Iterator[tuple[float, Fix]]:
    draw = random.Random(0)
    while block := list(itertools.islice(fixes, 200_000)):
        draw.shuffle(block)
        yield from block


def _replay(fixes: Iterator[tuple[float, Fix]], *options: str) -> tuple[float, float]:
    """The seconds taken, and the peak resident megabytes."""
    with tempfile.TemporaryDirectory() as folder:
        write_log(log := Path(folder, "log.csv"), fixes)
        command = [sys.executable, "-c", _TELLING_PEAK, "replay", str(_SITE), str(log), "--add-noise=0.13"]
        start_s = time.perf_counter()
        done = subprocess.run([*command, *options], check=True, stdout=subprocess.PIPE)
        return time.perf_counter() - start_s, int(done.stdout.split(b"VmHWM:")[1].split()[0]) / 1000


def run() -> list[Row]:
    return _measure(60, 40)


def _measure(length_s: int, stretch: int) -> list[Row]:
    _replay(_fixes(1, 1))  # compiles the kernels
    speed = length_s / _replay(_fixes(length_s, 1))[0]
    (one_s, one_mb), (ten_s, ten_mb) = (
        _replay(_shuffled(_fixes(hours * _HOUR_S, stretch)), *_ALONE) for hours in (1, 10)
    )
    return [
        Row(f"{length_s} s of ten terminals, all rivals", f"{speed:.1f}× real time", "over 1×", speed > 1),
        Row(
            "Time for ten times the log's length",
            f"{ten_s / one_s:.1f}× ({one_s:.1f} s and {ten_s:.1f} s)",
            "at most 10×",
            ten_s <= 10 * one_s,
        ),
        Row(
            "Peak memory, an hour and ten",
            f"{one_mb:.0f} MB and {ten_mb:.0f} MB",
            "flat",
            ten_mb - one_mb < _FLAT_MB,
        ),
    ]


if __name__ == "__main__":
    print(markdown(_measure(_HOUR_S, 1)))
