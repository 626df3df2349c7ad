"""What goes into the tracker and what comes out. Nothing here is changed once it is made."""

from dataclasses import dataclass
from typing import Literal

from beamd.units import Vector, Weights

Kind = Literal["terminal", "person"]


@dataclass(slots=True)
class Fix:
    """A measured position in the room frame."""

    id: str
    position_m: Vector
    kind: Kind = "terminal"
    stamp_s: float | None = None  # on the feed's clock, which may differ from ours and may step
    sigma_m: float | None = None  # standard error per axis
    lag_s: float = 0.0  # how far the feed trails the truth


@dataclass(slots=True)
class LinkReport:
    terminal: str
    beam: int
    snr_db: float


@dataclass(slots=True)
class ObjectState:
    """Where a movable object is: `open` of the way along its travel, then turned and shifted."""

    name: str
    open: float = 0.0
    turn_deg: float = 0.0
    offset_m: Vector = (0.0, 0.0, 0.0)


@dataclass(slots=True)
class DriverLimits:
    """What the driver's `welcome` says of the array. None means no limit."""

    slots: int | None = None
    phase_bits: int | None = None
    amplitude_bits: int | None = None  # 0: phase only


Event = Fix | LinkReport | ObjectState | DriverLimits


@dataclass(slots=True)
class Beams:
    """Store these beams for a terminal, in place of its earlier ones, and use one."""

    terminal: str
    weights: Weights  # (beams, elements): the serving beam, then its fallbacks by rank
    active: int
    reason: str


@dataclass(slots=True)
class Select:
    """Switch to a beam that is already stored."""

    terminal: str
    active: int
    reason: str


@dataclass(slots=True)
class Release:
    terminal: str
    reason: str


Command = Beams | Select | Release
