"""What the tracker believes at one moment, for pages, metrics and handovers."""

from dataclasses import dataclass

from beamd.units import Vector, Weights


@dataclass(frozen=True, slots=True)
class PathView:
    points_m: tuple[Vector, ...]  # the access point, each interaction, the terminal
    interactions: str  # a letter each: R, T, D or S
    objects: tuple[int, ...]  # what each touches, into Tracer.object_names
    gain_db: float  # with both antennas, without the array and without people
    blockage_db: float  # what people take from that; zero or more


@dataclass(frozen=True, slots=True)
class BeamView:
    weights: Weights  # (elements,) as sent
    path: int | None  # into TerminalView.paths: the one that this beam is for
    predicted_snr_db: float


@dataclass(frozen=True, slots=True)
class Switch:
    """A change to another path, as opposed to steering along the same one."""

    time_s: float
    reason: str


@dataclass(frozen=True, slots=True)
class PersonView:
    id: str
    position_m: Vector
    velocity_m_s: Vector
    sigma_m: float  # horizontal standard error per axis
    age_s: float  # of the last fix


@dataclass(frozen=True, slots=True)
class TerminalView:
    id: str
    position_m: Vector
    velocity_m_s: Vector
    sigma_m: float
    age_s: float
    paths: tuple[PathView, ...]  # strongest first
    beams: tuple[BeamView, ...]  # the serving beam, then its fallbacks
    active: int
    outage: bool  # no path reaches the terminal
    predicted_snr_db: float  # of the active beam; every SNR is at least budget.NO_SIGNAL_DB
    radial_snr_db: float  # predicted for a beam aimed straight at the terminal
    cinr_db: float | None  # only when terminals are served at once
    reported_snr_db: float | None  # the driver's last word on the active beam
    switches: int
    last_switch: Switch | None


@dataclass(frozen=True, slots=True)
class Snapshot:
    time_s: float
    terminals: tuple[TerminalView, ...]
    people: tuple[PersonView, ...]
