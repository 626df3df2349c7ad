"""The 802.11ad sector sweep, given the benefit of every doubt.

Its sectors are laid out for the room, it measures them without noise, its choice applies at once,
and one sweep by the access point serves every terminal.
"""

import math
from dataclasses import dataclass

import numpy as np

from beamd.antenna.array import Array
from beamd.antenna.quantise import quantise
from beamd.events import DriverLimits
from beamd.feeds.recording import Entry
from beamd.sim.contenders import Contender
from beamd.sim.truth import LONGEST_GAP_S
from beamd.sim.world import Channel
from beamd.tracing.tracer import Tracer
from beamd.units import Floats, Weights

SWEEP_FRAME_S, FEEDBACK_S, SBIFS_S, MBIFS_S = 14.909e-6, 18.255e-6, 1e-6, 9e-6
# A terminal's one-sector answer, then feedback and its acknowledgement.
ANSWER_S = SWEEP_FRAME_S + 2 * FEEDBACK_S + 3 * MBIFS_S

PLANNED_PLACES = 250
PLANNED_HEIGHTS_M = (0.7, 1.8)
RANK_WEIGHTS = (1.0, 0.3, 0.15, 0.1)  # how much a place's strongest paths count when sectors are chosen


def sweep_s(sectors: int) -> float:
    return sectors * SWEEP_FRAME_S + (sectors - 1) * SBIFS_S


def plan_sectors(array: Array, tracer: Tracer, bounds_m: Floats, floor_m: float, count: int) -> Weights:
    """(count, N) beams, each in turn the one that most raises the mean gain in dB over the room's paths."""
    random = np.random.default_rng(0)
    low, high = (
        (*corner[:2], floor_m + up_m) for corner, up_m in zip(bounds_m, PLANNED_HEIGHTS_M, strict=True)
    )
    anywhere = random.normal(size=(max(count, 100), 3))
    directions = [anywhere / np.linalg.norm(anywhere, axis=1, keepdims=True)]
    worth = [0.01] * len(anywhere)
    for x, y, z in random.uniform(low, high, (PLANNED_PLACES, 3)).tolist():
        paths = tracer.trace((x, y, z), top=len(RANK_WEIGHTS), range_db=20)
        directions.append(paths.departure)
        worth += RANK_WEIGHTS[: len(paths)]
    wanted = np.concatenate(directions)
    candidates = array.aim(wanted)
    level = np.log(np.abs(candidates @ candidates.conj().T) ** 2 + 0.01)
    reached, chosen = level.min(axis=0), []
    for _ in range(count):
        chosen.append(int(np.argmax(np.maximum(level, reached) @ np.array(worth, np.float32))))
        reached = np.maximum(reached, level[chosen[-1]])
    return candidates[chosen]


@dataclass(slots=True)
class _Link:
    sector: int
    period: int  # the number of the last periodic sweep
    seen_s: float
    swept_snr_db: float | None = None
    faded: bool = False


class Sweep(Contender):
    """Sweeps every `period_s`. With `fade_db`, also as soon as a link has fallen that far since its sweep."""

    def __init__(
        self, sectors: Weights, period_s: float, step_s: float, fade_db: float | None = None
    ) -> None:
        self._planned = self._sectors = sectors
        self._period_s, self._step_s, self._fade_db = period_s, step_s, fade_db
        self._links: dict[str, _Link] = {}
        self._origin_s: float | None = None
        self._period = 0
        self._extra_sweeps = 0

    def hear(self, time_s: float, entry: Entry) -> None:
        if isinstance(entry, DriverLimits):
            self._sectors = quantise(self._planned, entry.phase_bits, entry.amplitude_bits)

    def advance(self, time_s: float) -> None:
        if self._origin_s is None:
            self._origin_s = time_s
        self._extra_sweeps = 0
        period = math.floor((time_s - self._origin_s) / self._period_s + 1e-4)
        if period != self._period:
            self._period = period
            self._links = {n: link for n, link in self._links.items() if link.seen_s > time_s - LONGEST_GAP_S}

    def beam(self, time_s: float, terminal: str, channel: Channel) -> Weights | None:
        link = self._links.get(terminal)
        if link is None or link.period != self._period or link.faded:
            self._extra_sweeps += link is not None and link.period == self._period
            link = self._links[terminal] = _Link(
                int(channel.gains(self._sectors).argmax()), self._period, time_s
            )
        link.seen_s = time_s
        return self._sectors[link.sector]

    def report(self, time_s: float, terminal: str, snr_db: float) -> None:
        link = self._links[terminal]
        if link.swept_snr_db is None:
            link.swept_snr_db = snr_db
        link.faded = self._fade_db is not None and snr_db < link.swept_snr_db - self._fade_db

    def airtime(self, terminals: int) -> float:
        one_s = sweep_s(len(self._sectors))
        periodic = (one_s + terminals * ANSWER_S) / self._period_s
        return min(periodic + self._extra_sweeps * (one_s + ANSWER_S) / self._step_s, 1.0)
