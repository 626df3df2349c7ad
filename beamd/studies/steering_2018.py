"""The 2018 paper: profiles and steering from a circular array, in a basement and an office at 29 GHz."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from beamd import analysis
from beamd.analysis.channel_plot import DELAY_LABEL
from beamd.analysis.moments import decibels
from beamd.analysis.profiles import AngleDelayProfile
from beamd.antenna.array import build_array
from beamd.site.array import ArraySettings
from beamd.site.propagation import Antenna, Propagation
from beamd.studies.common import SCHEMES, grid, paper_scene, steer
from beamd.studies.report import Cell, Report, Table
from beamd.tracing.tracer import Tracer
from beamd.units import Floats, Vector

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FREQUENCY_HZ, BANDWIDTH_HZ, THRESHOLD_DB = 29e9, 2e9, 35.0
HORN = Antenna(pattern="horn", beamwidth_deg=21, gain_dbi=18.5)
BICONE = Antenna(pattern="bicone", beamwidth_deg=15, gain_dbi=5.5)
PROPAGATION = Propagation(diffraction=True, scattering=True, scattering_reflections=1, tile_m=0.25)
USED = ("radial", "single", "4 uniform", "4 proportional")
POSITION_ERROR_M, SEEDS = 0.05, 8


class Case(NamedTuple):
    scene: str
    without: tuple[str, ...]
    ap_m: Vector
    positions_m: Floats
    shown: int  # the position whose profile the paper prints
    paper_spread: str = "–"


_BASEMENT_M = np.vstack([grid([4, 5, 6, 7], [4.4], 0.81), grid([8.7], [7.3, 6.3], 0.81)])
_OFFICE_M = grid([1.2, 1.6], [3.6, 4.0, 4.4], 0.91)
CASES = {
    "Basement, in sight": Case("2018-basement", (), (2, 2.87, 0.81), _BASEMENT_M[:5], 3, "6.6 / 5.0"),
    "Basement, out of sight": Case("2018-basement", (), (2, 2.87, 0.81), _BASEMENT_M[5:], 0),
    "Office, in sight": Case("2018-office", ("plate",), (1.12, 1.09, 0.91), _OFFICE_M, 0),
    "Office, obstructed": Case("2018-office", (), (1.12, 1.09, 0.91), _OFFICE_M, 3),
}
# What the steering model of the office lacks, and how wrong its positions are.
MODELS = {
    "No small objects, as in the paper": (("small",), 0.0),
    "No furniture at all": (("small", "furniture"), 0.0),
    f"Positions {POSITION_ERROR_M * 100:g} cm out": ((), POSITION_ERROR_M),
}


class Traced(NamedTuple):
    moments: Floats  # (positions, 3): mean delay and delay spread in ns, and angle spread
    shown: AngleDelayProfile
    gains_db: Floats  # (schemes, positions, 2): equalised and wideband
    losses_db: list[Floats]  # for each model, (schemes, draws): under equalisation


def jobs() -> list[Callable[[], Traced]]:
    return [partial(_trace, case) for case in CASES.values()]


def _tracer(case: Case, lacking: tuple[str, ...] = ()) -> Tracer:
    scene = paper_scene(case.scene, case.without + lacking)
    return Tracer(scene, case.ap_m, FREQUENCY_HZ, 6, propagation=PROPAGATION, terminal_antenna=BICONE)


def _trace(case: Case) -> Traced:
    tracer = _tracer(case)
    traced = [tracer.trace(position, top=2000, range_db=70) for position in case.positions_m]
    profiles = [
        analysis.angle_delay_profile(paths, BANDWIDTH_HZ, "departure", HORN, range(-180, 180, 10)).within(
            THRESHOLD_DB
        )
        for paths in traced
    ]
    moments = [
        (each.by_delay.mean_s * 1e9, each.by_delay.spread_s * 1e9, each.by_angle.spread_deg)
        for each in profiles
    ]
    settings = ArraySettings(
        kind="circular", elements=100, radius_m=0.075, frequency_hz=FREQUENCY_HZ, position_m=case.ap_m
    )
    array = build_array(settings)

    def equalised_db(model: Tracer, believed_m: Floats) -> Floats:
        """(schemes, draws, positions) on the true channel, steering from (draws, positions, 3) in a model."""
        gains_db = []
        for scheme in USED:
            weights = steer(model, settings, scheme, believed_m.reshape(-1, 3)).reshape(
                *believed_m.shape[:2], -1
            )
            lobes = SCHEMES[scheme][1]
            gains_db.append(
                [
                    analysis.equalised_gain_db(paths, array, weights[:, n], lobes)
                    for n, paths in enumerate(traced)
                ]
            )
        return np.swapaxes(gains_db, 1, 2)

    target_db = equalised_db(tracer, case.positions_m[None])
    weights = np.array([steer(tracer, settings, scheme, case.positions_m) for scheme in USED])
    wideband_db = [
        analysis.wideband_gain_db(paths, array, weights[:, n], BANDWIDTH_HZ) for n, paths in enumerate(traced)
    ]
    losses_db = []
    for lacking, error_m in MODELS.values() if case.scene == "2018-office" else ():
        errors = np.random.default_rng(0).normal(size=(SEEDS if error_m else 1, len(traced), 3))
        achieved_db = equalised_db(
            _tracer(case, lacking) if lacking else tracer, case.positions_m + errors * (error_m, error_m, 0)
        )
        losses_db.append((target_db - achieved_db).reshape(len(USED), -1))
    gains_db = np.stack([target_db[:, 0], np.transpose(wideband_db)], axis=-1)
    return Traced(np.array(moments), profiles[case.shown], gains_db, losses_db)


def _means_and_highest(values_db: Floats) -> list[float]:
    return [float(figure) for row in values_db for figure in (row.mean(), row.max())]


def report(results: list[Traced]) -> Report:
    traced = dict(zip(CASES, results, strict=True))
    moments: list[list[Cell]] = []
    gains: list[list[Cell]] = []
    for name, each in traced.items():
        mean_ns, spread_ns, spread_deg = each.moments.mean(axis=0)
        moments.append([name, mean_ns, spread_ns, CASES[name].paper_spread, spread_deg])
        radial, _, *several = each.gains_db - each.gains_db[USED.index("single")]
        for column, counted in enumerate(("equalised", "wideband")):
            figures = _means_and_highest(np.array(several)[..., column])
            paper = "up to 5" if (name, counted) == ("Office, obstructed", "equalised") else "–"
            gains.append([name, counted, radial[:, column].mean(), *figures, paper])
    offices = [each.losses_db for each in results if each.losses_db]
    losses: list[list[Cell]] = [
        [name, *_means_and_highest(np.hstack(parts)[1:])]
        for name, *parts in zip(MODELS, *offices, strict=True)
    ]
    losses.append(["The paper, against its measurements", "–", "about 3", "–", "about 3", "–", "–"])
    lobes = ("Four, uniform", "Highest", "Four, proportional", "Highest")

    def draw(figure: "Figure") -> None:
        panels = figure.subplots(2, 2, sharey=True)
        for axes, (name, each) in zip(panels.flat, traced.items(), strict=True):
            levels_db = np.ma.masked_invalid(decibels(each.shown.power / each.shown.power.max()))
            mesh = axes.pcolormesh(
                each.shown.delay_s * 1e9,
                each.shown.azimuth_deg,
                levels_db,
                cmap="viridis_r",
                vmin=-THRESHOLD_DB,
                vmax=0,
            )
            axes.set(
                title=name,
                xlabel=DELAY_LABEL,
                xlim=(0, 100 if "Basement" in name else 60),
                yticks=range(-180, 181, 90),
            )
        figure.supylabel("Azimuth of the horn (°)", fontsize=9)
        figure.colorbar(mesh, ax=panels, label="Relative gain (dB)", shrink=0.6)

    tables = [
        Table(
            "What the turning horn sees, as means over the positions",
            ("Case", "Mean delay, ns", "Delay spread, ns", "Paper, measured / simulated", "Angle spread, °"),
            moments,
        ),
        Table(
            "Mean and highest gain over a single beam, dB",
            ("Case", "Counted as", "Radial", *lobes, "Paper"),
            gains,
        ),
        Table(
            "Mean and highest equalised gain lost by steering from an imperfect model of the office, dB",
            ("Model", "Single", "Highest", *lobes),
            losses,
        ),
    ]
    return Report(tables, draw, "Power against angle and delay at one position of each case")
